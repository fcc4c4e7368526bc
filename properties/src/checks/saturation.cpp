#include "preflash/properties/saturation.hpp"

#include <algorithm>
#include <cmath>

#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

/// Without the pole or zero at z = `root`, if it has one there.
std::optional<Polynomial> without_root(const Polynomial& taps, double root) {
  constexpr double kRounding = 1e-7;
  Polynomial rest;
  double carried = 0;
  for (const double tap : taps) rest.push_back(carried = tap + root * carried);
  if (std::abs(carried) > kRounding * absolute_sum(taps)) return std::nullopt;
  if (!rest.empty()) rest.pop_back();
  return rest;
}

/// A pole that only the setpoint meets, as a filter of its own ahead of the rest. The integral that
/// is clamped is then another than in the same law taken whole.
std::optional<Stages> with_setpoint_filter_ahead(const reference::Stage& stage) {
  for (const reference::Complex pole : reference::roots(reference::split(stage.law).remainder.a)) {
    if (pole.imag() != 0 || pole.real() <= 0 || pole.real() >= 1) continue;
    reference::Stage rest = stage;
    const auto divides = [&](Polynomial& taps) {
      const std::optional<Polynomial> quotient = without_root(taps, pole.real());
      if (quotient) taps = *quotient;
      return quotient.has_value();
    };
    if (!divides(rest.law.a) || !std::ranges::all_of(rest.law.b, divides)) continue;
    rest.law.t = scaled(rest.law.t, 1 / (1 - pole.real()));
    constexpr double kNoLimit = 1e100;
    return Stages{{.law = {{1, -pole.real()}, {1 - pole.real()}, {}},
                   .measurement = stage.measurement,
                   .min = -kNoLimit,
                   .max = kNoLimit},
                  rest};
  }
  return std::nullopt;
}

}  // namespace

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
  if (law.size() == 1 && law.front().divider == 1) {
    if (auto filtered = with_setpoint_filter_ahead(references.front().front()))
      references.push_back(*std::move(filtered));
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
