#include "checks/upset_comparison.hpp"

#include "checks/overshoot_allowance.hpp"

namespace preflash::properties {
namespace {

// Sound kinds of anti-windup differ among themselves by up to this factor.
constexpr double kWorseRecovery = 2;

}  // namespace

UpsetComparison::UpsetComparison(Task& task, Run& run, bool with_references)
    : task_(task), run_(run), model_(task.model) {
  if (with_references)
    references_ = windup_references(task.subject.law(), task.subject.identification().reach);
}

bool UpsetComparison::settle_at(const OperatingPoint& point) {
  point_ = point;
  settled_.clear();
  if (!model_.steady_duty(point)) return false;
  settled_.emplace_back(model_, point, run_);
  for (const Stages& stages : references_)
    settled_.emplace_back(model_, point, stages, ClosedLoop::Converters::quantised);
  levels_.clear();
  for (ClosedLoop& loop : settled_) levels_.push_back(loop.bring_up());
  mark_ = run_.mark();
  double ripple = 0;
  for (const Steady& steady : levels_) ripple = std::max(ripple, steady.ripple);
  // A kernel with a deadband need not come back to the same level.
  band_ = std::max(0.02 * std::abs(point.setpoint), 3 * model_.adc_step) + 2 * ripple +
          2 * std::abs(levels_[0].mean - (references_.empty() ? point.setpoint : levels_[1].mean));
  return std::all_of(levels_.begin(), levels_.end(),
                     [](const Steady& steady) { return steady.at_setpoint; });
}

std::optional<UpsetOutcome> UpsetComparison::compare(const Upsets& upsets, double stretch) {
  UpsetOutcome found;
  const auto recovery_of = [&](std::size_t index, int most) {
    return apply_upsets(settled_[index], levels_[index].mean, upsets, stretch, most);
  };
  found.samples = length_of(upsets.back(), stretch);
  const int longest_wait = 20 * model_.horizon + 20'000;
  for (std::size_t i = 1; i < settled_.size(); ++i) {
    const Recovery one = recovery_of(i, longest_wait);
    if (!one.recovered && i == 1 && !latched_) {
      run_.rewind(mark_);
      if (!recovery_of(0, longest_wait).recovered) latched_ = upsets.back().kind;
    }
    if (!one.saturated || (!one.recovered && i == 1)) return std::nullopt;
    if (!one.recovered) continue;  // Then the clamped integral alone is the yardstick.
    found.reference.overshoot = std::max(found.reference.overshoot, one.overshoot);
    found.reference.samples = std::max(found.reference.samples, one.samples);
  }
  run_.rewind(mark_);
  found.kernel = recovery_of(0, patience(found.reference));
  ++task_.cases;
  return found;
}

Recovery UpsetComparison::recover(const Upsets& upsets, int most, const Observer& observe) {
  run_.rewind(mark_);
  return apply_upsets(settled_[0], levels_[0].mean, upsets, 1, most, observe);
}

Recovery UpsetComparison::recover_with(reference::AntiWindup method, const Upsets& upsets,
                                       int most) const {
  Stages stages = references_.front();
  for (reference::Stage& stage : stages) stage.anti_windup = method;
  ClosedLoop loop(model_, point_, stages, ClosedLoop::Converters::quantised);
  const double level = loop.bring_up().mean;
  return apply_upsets(loop, level, upsets, 1, most);
}

bool UpsetComparison::overshoots(const Recovery& kernel, const Recovery& yardstick) const {
  return kernel.overshoot > allowed_overshoot(yardstick.overshoot, point_.setpoint) + band_;
}

bool UpsetComparison::is_worse(const std::optional<UpsetOutcome>& outcome) const {
  return outcome &&
         (overshoots(outcome->kernel, outcome->reference) ||
          outcome->kernel.samples > kWorseRecovery * outcome->reference.samples + spare_samples());
}

std::optional<UpsetOutcome> UpsetComparison::confirmed(const Upsets& upsets,
                                                       const std::optional<UpsetOutcome>& first) {
  if (!is_worse(first) || !is_worse(compare(upsets, 1.31)) || !is_worse(compare(upsets, 1.73)))
    return std::nullopt;
  return compare(upsets, 1);
}

bool UpsetComparison::grows(const std::vector<UpsetOutcome>& by_length) const {
  if (by_length.size() < 3) return false;
  const auto growth = [&](Recovery UpsetOutcome::*side, std::size_t i) {
    return (by_length[i].*side).samples - (by_length[i - 1].*side).samples;
  };
  const std::size_t last = by_length.size() - 1;
  return growth(&UpsetOutcome::kernel, last - 1) > 0 &&
         growth(&UpsetOutcome::kernel, last) >
             2 * std::max(0, growth(&UpsetOutcome::reference, last)) + spare_samples() &&
         by_length[last].kernel.samples >
             1.25 * by_length[last].reference.samples + spare_samples();
}

int UpsetComparison::length_of(const Episode::Upset& upset, double stretch) const {
  return std::max(2, static_cast<int>(upset.horizons * stretch * model_.horizon));
}

Recovery UpsetComparison::apply_upsets(ClosedLoop loop, double level, const Upsets& upsets,
                                       double stretch, int most, const Observer& observe) const {
  const auto observer = [&](bool upset_is_over) -> std::function<void(double)> {
    if (!observe) return {};
    return [&observe, upset_is_over](double duty) { observe(duty, upset_is_over); };
  };
  bool saturated = false;
  for (const Episode::Upset& upset : upsets) {
    saturated = apply_upset(loop, make_scenario(model_, upset.kind, point_, upset.depth),
                            length_of(upset, stretch), task_.subject.identification().reach,
                            observer(false)) ||
                saturated;
  }
  Recovery recovery = watch_recovery(model_, loop, level, band_, most, observer(true));
  recovery.saturated = saturated;
  return recovery;
}

}  // namespace preflash::properties
