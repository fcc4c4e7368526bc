#include "checks/held_limits.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "checks/causes.hpp"
#include "checks/retrials.hpp"
#include "identification/prediction.hpp"
#include "law/drive_words.hpp"
#include "preflash/properties/saturation.hpp"

namespace preflash::properties {
namespace {

/// Of the duty's range. Conditional integration chatters by one call's integration, which is less.
constexpr double kVisibleFall = 0.1;
/// One fall may be the rebound of the error's own step.
constexpr int kFallsOfASawtooth = 2;
constexpr int kLongestHeldError = 20'000;

/// The operating point, with the reading moved so as to ask for more duty (`side` 1) or less (-1).
std::vector<Counts> pushing_towards(const Task& task, int side, int error) {
  const Model& model = task.model;
  std::vector<Counts> signals = task.subject.identification().rest->signals;
  const CountRange range = model.ranges[model.regulated_signal];
  Counts& reading = signals[model.regulated_signal];
  reading = std::clamp(reading - side * drive_sign(model) * error, range.min, range.max);
  return signals;
}

/// Each is eight times the last, up to the sensor's range.
std::vector<int> errors_to_hold(const Model& model) {
  const CountRange range = model.ranges[model.regulated_signal];
  std::vector<int> errors{std::max(1, slight_error(model))};
  while (errors.back() < range.max - range.min) errors.push_back(8 * errors.back());
  return errors;
}

/// Counts the times that the duty leaves a limit which it has reached.
class FallCounter {
 public:
  FallCounter(int limit, int side, double least) : limit_(limit), side_(side), least_(least) {}

  /// Returns whether it is a sawtooth by now.
  bool see(double duty) {
    const double short_of = side_ * (limit_ - duty);
    if (at_limit_ && short_of > least_) ++falls_;
    at_limit_ = short_of <= 0 || (at_limit_ && short_of <= least_);
    if (falls_ > 0) deepest_ = std::max(deepest_, short_of);
    return falls_ >= kFallsOfASawtooth;
  }
  double deepest() const { return deepest_; }

 private:
  int limit_;
  int side_;
  double least_;
  bool at_limit_ = false;
  int falls_ = 0;
  double deepest_ = 0;
};

/// Holds the inputs until the kernel's state stops changing or `is_done` says so of a duty.
template <typename IsDone>
bool hold_until(Task& task, const std::vector<Counts>& signals, const IsDone& is_done) {
  const int stride = 64 * task.model.divider;
  std::vector<std::uint16_t> before;
  for (int call = 0; call < kLongestHeldError * task.model.divider; ++call) {
    if (call % stride == 0) {
      if (before == task.run.state()) break;
      before = task.run.state();
    }
    if (is_done(task.model.duty().meant(task.run.step(signals).duty))) return true;
  }
  return false;
}

bool a_protection_acted(const Task& task) {
  const Identification& identified = task.subject.identification();
  const KernelGraph& kernel = *identified.graph->kernel;
  const Counterexample& calls = task.run.history();
  const std::size_t width = calls.signals.size();
  GraphRun run(kernel.graph);
  run.replay(calls, identified.rest->calls.calls());
  for (std::size_t call = identified.rest->calls.calls(); call < calls.calls(); ++call) {
    run.step(std::span(calls.inputs).subspan(call * width, width));
    for (const Mode* mode : task.subject.modes()->active(kernel, run)) {
      if (mode->kind != Mode::Kind::limit) return true;
    }
  }
  return false;
}

bool serves_regulation(const GraphLaw& law, std::size_t variable) {
  constexpr std::size_t kPeriodsToTheDuty = 4;
  prover::Perturbation<double> change(law.derivative);
  change.state[variable] = 1;
  for (std::size_t call = 0; call < kPeriodsToTheDuty * law.derivative.period(); ++call) {
    if (change.step() != 0) return true;
  }
  return false;
}

/// A timer that ends in a restart may be no known mode. It shows as a state that normal regulation
/// does not use, and that is still moving just before the run's last call throws the duty back.
bool a_timer_ran(const Task& task) {
  constexpr std::size_t kCallsOfTheThrow = 2;  // The state may change a call before the duty does.
  const GraphLaw& law = *task.subject.identification().graph;
  const Counterexample& calls = task.run.history();
  const auto period = static_cast<std::size_t>(task.model.divider);
  if (calls.calls() < kCallsOfTheThrow + period) return true;
  const auto state_after = [&](std::size_t count) {
    GraphRun run(law.kernel->graph);
    run.replay(calls, count);
    return run.state();
  };
  const GraphState earlier = state_after(calls.calls() - kCallsOfTheThrow - period);
  const GraphState later = state_after(calls.calls() - kCallsOfTheThrow);
  for (std::size_t variable = 0; variable < later.size(); ++variable) {
    if (later[variable] != earlier[variable] && !serves_regulation(law, variable)) return true;
  }
  return false;
}

/// As a controller with unstable poles may, whatever its anti-windup.
bool the_ideal_falls_too(const Task& task, const std::vector<Counts>& signals, FallCounter fresh) {
  const Identification& identified = task.subject.identification();
  for (const Stages& stages : windup_references(task.subject.law(), identified.reach)) {
    Prediction ideal(stages, *identified.rest);
    FallCounter falls = fresh;
    for (int call = 0; call < kLongestHeldError * task.model.divider; ++call) {
      if (falls.see(ideal.step(signals))) return true;
    }
  }
  return false;
}

/// `transient` fails such a clamp, for the setpoint that it misses.
bool some_corner_needs_more(const Model& model, int side, int clamp) {
  const std::vector<OperatingPoint> points = model.extreme_points();
  return std::any_of(points.begin(), points.end(), [&](const OperatingPoint& point) {
    const std::optional<double> drive = model.steady_duty(point);
    return drive && side * (*drive * model.duty().period - clamp) > 0;
  });
}

/// A limit that ramps up or follows the line is no such clamp, and a run could not tell.
bool never_passes(const Task& task, int side, int clamp) {
  Actuator tighter = task.model.duty();
  (side > 0 ? tighter.max : tighter.min) = clamp;
  if (tighter.is_signed() != task.model.duty().is_signed()) return false;
  std::string why_not;
  const auto prover = make_prover(task.subject.kernel(), task.model.ranges, 1, why_not);
  return prover && prover->actuator({&tighter, 1}).proved;
}

}  // namespace

void judge_tight_clamp(Task& task) {
  const Model& model = task.model;
  const Actuator& pwm = model.duty();
  const Identification& identified = task.subject.identification();
  if (task.subject.modes() == nullptr || task.result.status != Status::passed) return;
  for (const int side : {1, -1}) {
    const int limit = side > 0 ? pwm.max : pwm.min;
    const int clamp = side > 0 ? identified.reach.clamp_high : identified.reach.clamp_low;
    // The ends of the period are what a design has that states no limit.
    const bool is_stated = limit != 0 && std::abs(limit) != pwm.period;
    if (!is_stated ||
        side * (limit - clamp) <= model.design.require.scaling_tolerance * pwm.span() ||
        some_corner_needs_more(model, side, clamp) || !never_passes(task, side, clamp))
      continue;

    bool reached = false;
    for (const int error : errors_to_hold(model)) {
      if (reached) break;
      task.run.replay(identified.rest->calls);
      reached = hold_until(task, pushing_towards(task, side, error),
                           [&](int duty) { return duty == clamp; });
    }
    if (!reached) continue;
    const char* const key = side > 0 ? "pwm.max" : "pwm.min";
    const std::string_view noun = drive_noun(model);
    task.fail(fmt::format("no input takes the {} {} {}, and {} is {}", noun,
                          side > 0 ? "above" : "below", clamp, key, limit));
    task.result.status = Status::warning;
    task.result.size = fmt::format("{:.3g}% of the {}'s range is never used",
                                   100.0 * std::abs(limit - clamp) / pwm.span(), noun);
    const std::vector<const Mode*> acting = modes_after(task, task.run.history());
    if (!acting.empty()) blame(task, *acting.back());
    task.result.suggestion = fmt::format(
        "move the clamp to {}; or, if it is meant, set {} = {}, so that the ideal controller has "
        "it too",
        limit, key, clamp);
    return;
  }
}

bool falls_from_limit(Task& task) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  // With no modes to read, a fall could be a protection.
  if (task.subject.modes() == nullptr || model.integrators == 0) return false;
  task.run.replay(identified.rest->calls);
  const Run::Mark at_rest = task.run.mark();
  for (const int error : errors_to_hold(model)) {
    for (const int side : {1, -1}) {
      const std::vector<Counts> signals = pushing_towards(task, side, error);
      const int limit = side > 0 ? identified.reach.high : identified.reach.low;
      const FallCounter fresh(limit, side, kVisibleFall * model.duty().span());
      FallCounter falls = fresh;
      task.run.rewind(at_rest);
      ++task.cases;
      if (!hold_until(task, signals, [&](int duty) { return falls.see(duty); }) ||
          a_protection_acted(task) || a_timer_ran(task) ||
          the_ideal_falls_too(task, signals, fresh))
        continue;
      const std::string_view noun = drive_noun(model);
      task.fail(
          fmt::format("held at {}, the {} reaches {} and falls back to {:.0f}, again and again",
                      model.describe(signals), noun, limit, limit - side * falls.deepest()));
      task.result.size = fmt::format("{:.3g}% of the {}'s range, for as long as the error lasts",
                                     100 * falls.deepest() / model.duty().span(), noun);
      task.result.cause = "a state is thrown back at the limit, where the ideal controller stays";
      task.retrial = ending_otherwise(task);
      blame_overflow(task);
      return true;
    }
  }
  return false;
}

}  // namespace preflash::properties
