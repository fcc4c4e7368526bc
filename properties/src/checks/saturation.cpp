#include "preflash/properties/saturation.hpp"

#include <algorithm>
#include <cmath>

namespace preflash::properties {

const std::vector<Disturbance>& saturating_upsets() {
  static const std::vector<Disturbance> kKinds{Disturbance::brownout, Disturbance::overload,
                                               Disturbance::setpoint_high,
                                               Disturbance::setpoint_low, Disturbance::back_feed};
  return kKinds;
}

std::vector<Stages> windup_references(const Stages& law, const Reach& reach) {
  std::vector<Stages> references;
  for (const auto kind :
       {reference::AntiWindup::kClampedIntegral, reference::AntiWindup::kBackCalculation}) {
    references.push_back(law);
    for (reference::Stage& stage : references.back()) stage.anti_windup = kind;
    if (reach.clamp_low < reach.clamp_high) {
      references.back().back().min = reach.clamp_low;
      references.back().back().max = reach.clamp_high;
    }
  }
  return references;
}

bool apply_upset(ClosedLoop& loop, const Scenario& scenario, int samples, const Reach& reach,
                 const std::function<void(double duty)>& after_each) {
  loop.set(scenario.during);
  bool saturated = false;
  for (int i = 0; i < samples; ++i) {
    const double duty = loop.step();
    saturated = saturated || duty <= reach.clamp_low || duty >= reach.clamp_high;
    if (after_each) after_each(duty);
  }
  loop.set(conditions_at(scenario.before));
  return saturated;
}

Recovery watch_recovery(const Model& model, ClosedLoop& loop, double level, double band,
                        int most_samples, const std::function<void(double duty)>& after_each) {
  const double side = loop.output() < level ? 1 : -1;
  Recovery recovery;
  for (int i = 0; i < most_samples && !recovery.recovered; ++i) {
    const double error = loop.output() - level;
    recovery.overshoot = std::max(recovery.overshoot, side * error);
    if (!(std::abs(error) <= band)) recovery.samples = i + 1;
    recovery.recovered = i - recovery.samples >= model.horizon / 2;
    const double duty = loop.step();
    if (after_each) after_each(duty);
  }
  return recovery;
}

}  // namespace preflash::properties
