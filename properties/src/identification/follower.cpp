#include "identification/follower.hpp"

#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr std::size_t kFollowedCalls = 256;

Stages with_limits_drawn_in(const Identification& identified) {
  constexpr double kMargin = 0.1;
  Stages stages = identified.stages;
  for (reference::Stage& stage : stages) {
    const bool last = &stage == &stages.back();
    const double centre =
        last ? identified.rest->duty : identified.rest->signals[measured_signal(stages.back())];
    if (last) stage.min = identified.integral_reach.low;
    if (last) stage.max = identified.integral_reach.high;
    stage.min += kMargin * (centre - stage.min);
    stage.max += kMargin * (centre - stage.max);
    stage.anti_windup = reference::AntiWindup::kClampedIntegral;
  }
  return stages;
}

// The running sum of |impulse response| of numerator / a.
std::vector<double> gain_so_far(const Polynomial& numerator, const Polynomial& a) {
  std::vector<double> response(kFollowedCalls);
  std::vector<double> sums;
  for (std::size_t n = 0; n < kFollowedCalls; ++n) {
    response[n] = tap(numerator, n);
    for (std::size_t i = 1; i < a.size() && i <= n; ++i) response[n] -= a[i] * response[n - i];
    sums.push_back((n > 0 ? sums.back() : 0) + std::abs(response[n]));
  }
  return sums;
}

// Two runs are compared, so every rounding counts twice.
std::vector<double> rounding_allowance(const Identification& identified,
                                       std::optional<double> error_bound_ticks) {
  const reference::Law& last = identified.stages.back().law;
  std::vector<double> allowance =
      scaled(gain_so_far({1}, last.a), 2 * std::max(1.0, 3.5 * identified.residual_ticks));
  if (error_bound_ticks && std::isfinite(*error_bound_ticks))
    allowance.assign(kFollowedCalls, 2 * *error_bound_ticks + 0.01);
  if (identified.stages.size() > 1) {
    // The outer stage's rounding is an error in the inner's reference.
    const std::vector<double> outer = gain_so_far({1}, identified.stages.front().law.a);
    const std::vector<double> inner = gain_so_far(last.t, last.a);
    for (std::size_t n = 0; n < kFollowedCalls; ++n)
      allowance[n] +=
          2 * inner[n] * (error_bound_ticks ? 1 : outer[n / identified.stages.front().divider]);
  }
  return allowance;
}

}  // namespace

void blame(std::optional<Event>& culprit, const Event& event) {
  if (!culprit || (culprit->kind == Event::Kind::saturation && event.kind == Event::Kind::wrap))
    culprit = event;
}

Follower::Follower(const Model& model, const Identification& identified, Run& run,
                   std::optional<double> error_bound_ticks)
    : model_(model),
      identification_(identified),
      rest_(*identified.rest),
      run_(run),
      guard_(with_limits_drawn_in(identified), rest_),
      laws_{Prediction::linear(identified.stages, rest_)},
      rounding_(rounding_allowance(identified, error_bound_ticks)),
      relative_error_(error_bound_ticks ? 1e-6 : 0.01) {
  for (const Stages& fold : identified.folds) laws_.push_back(Prediction::linear(fold, rest_));
  run.replay(rest_.calls);
  at_rest_ = run.mark();
  std::vector<Prediction> idle = laws_;
  while (idle_duty_.size() < kFollowedCalls) {
    const int duty = model.duty().meant(run.step(rest_.signals).duty);
    if (duty <= identified.reach.low || duty >= identified.reach.high) break;
    idle_duty_.push_back(duty);
    idle_laws_.emplace_back();
    for (Prediction& law : idle) idle_laws_.back().push_back(law.step(rest_.signals));
  }
  find_routine_sites();
}

void Follower::find_routine_sites() {
  rewind();
  std::vector<Counts> signals = rest_.signals;
  const std::size_t signal = model_.regulated_signal;
  for (int call = 0; call < 400; ++call) {
    const int offset = (call / 25 % 2 == 0 ? 1 : -1) * (call % 3);
    signals[signal] = std::clamp(rest_.signals[signal] + offset, model_.ranges[signal].min,
                                 model_.ranges[signal].max);
    const Step& step = run_.step(signals);
    const int duty = model_.duty().meant(step.duty);
    if (duty <= identification_.reach.low || duty >= identification_.reach.high) return;
    for (const Event& event : step.events) routine_sites_.insert(event.site);
  }
}

std::vector<Counts> Follower::steered(const Prediction& guard,
                                      const std::vector<Counts>& wanted) const {
  std::vector<Counts> signals = wanted;
  for (double part = 1; signals != rest_.signals; part *= 0.6) {
    for (std::size_t i = 0; i < signals.size(); ++i)
      signals[i] = rest_.signals[i] + static_cast<Counts>(part * (wanted[i] - rest_.signals[i]));
    Prediction trial = guard;
    trial.step(signals);
    if (!trial.saturated()) break;
  }
  return signals;
}

// The least and most that the usual kinds of anti-windup answer to the last `calls` of the run.
std::pair<double, double> Follower::saturated_answers(std::size_t calls,
                                                      const std::vector<Stages>& laws) const {
  using reference::AntiWindup;
  const std::size_t width = rest_.signals.size();
  const std::span<const Counts> inputs = std::span(run_.history().inputs).last(calls * width);
  std::pair<double, double> hull{1e9, -1e9};
  for (const AntiWindup kind :
       {AntiWindup::kNone, AntiWindup::kConditional, AntiWindup::kClampedIntegral}) {
    for (Stages stages : laws) {
      for (reference::Stage& stage : stages) stage.anti_windup = kind;
      Prediction law(stages, rest_);
      double duty = 0;
      for (std::size_t call = 0; call < calls; ++call)
        duty = law.step(inputs.subspan(call * width, width));
      hull = {std::min(hull.first, duty), std::max(hull.second, duty)};
    }
  }
  return hull;
}

std::optional<Stray> Follower::follow(const Moves& moves, Limits limits) {
  rewind();
  const Reach& reach = identification_.reach;
  Prediction guard = guard_;
  std::vector<Prediction> laws = laws_;
  std::optional<Event> culprit;
  double swing = 0;
  double area = 0;
  std::size_t n = 0;
  for (const Move& move : moves) {
    for (int call = 0; call < move.calls && n < idle_duty_.size(); ++call, ++n) {
      const std::vector<Counts> signals =
          limits == Limits::steer_clear ? steered(guard, move.signals) : move.signals;
      guard.step(signals);
      const double change = laws[0].step(signals) - idle_laws_[n][0];
      double doubt = 0;
      for (std::size_t i = 1; i < laws.size(); ++i)
        doubt = std::max(doubt, std::abs(laws[i].step(signals) - idle_laws_[n][i] - change));
      swing = std::max(swing, std::min<double>(std::abs(change), model_.duty().span()));
      const double expected = idle_duty_[n] + change;
      const double allowed = rounding_[n] + 3 * doubt + relative_error_ * swing +
                             2 * std::abs(identification_.pole_error) * area;
      area += std::abs(change);
      const bool last =
          guard.saturated() || expected - allowed <= reach.low || expected + allowed >= reach.high;
      if (last && limits == Limits::stop_short) return std::nullopt;

      const Step& step = run_.step(signals);
      for (const Event& event : step.events) {
        if (event.kind == Event::Kind::saturation && limits == Limits::stop_short)
          return std::nullopt;
        if (!is_routine(event)) blame(culprit, event);
      }
      const int duty =
          std::clamp(model_.duty().meant(step.duty), model_.design.pwm.min, model_.design.pwm.max);
      ++compared_calls_;
      if (last) {
        const auto [low, high] = saturated_answers(
            n + 1, {identification_.stages, with_limits_drawn_in(identification_)});
        const double slack =
            allowed + std::abs(idle_duty_[n] - idle_laws_[n][0]) + 0.02 * model_.duty().span();
        if (duty >= low - slack && duty <= high + slack) return std::nullopt;
        const auto [least, most] = saturated_answers(n + 1, {identification_.stages});
        return Stray{duty, duty < low ? least : most, slack, culprit};
      }
      if (std::abs(duty - expected) > allowed) return Stray{duty, expected, allowed, culprit};
      largest_error_ = std::max(largest_error_, std::abs(duty - expected));
    }
  }
  return std::nullopt;
}

}  // namespace preflash::properties
