// The kernel must equal its twin, and follow the reference to within its rounding.

#include <fmt/core.h>

#include "checks/checks.hpp"
#include "identification/comparison.hpp"
#include "identification/follower.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

bool twins_differ(Task& task) {
  const auto twin = task.subject.production()->c->clone();
  Ticks twin_duty = 0;
  const auto same = [&](const std::vector<Counts>& signals, const Step& step) {
    twin_duty = twin->step(signals).duty;
    return twin_duty == step.duty;
  };
  const auto same_for = [&](const Moves& moves) {
    return for_each_call(
        moves, [&](const auto& signals) { return same(signals, task.run.step(signals)); });
  };
  bool differ = break_with_inputs(task, {}, 300, [&](const Moves& moves) {
                  task.run.reset();
                  twin->reset();
                  return same_for(moves);
                }).has_value();
  // Most inputs saturate the duty, which hides the last bits; in closed loop they show.
  for (const Disturbance kind :
       {telling_disturbance(task.model), Disturbance::brownout, Disturbance::setpoint_low}) {
    if (differ || !task.is_first()) break;
    const Scenario scenario = make_scenario(task.model, kind, task.model.nominal);
    ClosedLoop loop(task.model, scenario.before, task.run);
    Trace trace;
    play(task.model, scenario, loop, 0, trace);
    const Counterexample calls = task.run.history();
    twin->reset();
    ++task.cases;
    for (std::size_t call = 0; call < calls.calls() && !differ; ++call) {
      twin_duty = twin->step(std::span(calls.inputs)
                                 .subspan(call * calls.signals.size(), calls.signals.size()))
                      .duty;
      differ = twin_duty != calls.duty[call];
      if (differ) task.run.replay(calls, call + 1);
    }
  }
  if (!differ) return false;
  task.fail(fmt::format("the assembly answers {} and its C twin {}, in call {}",
                        task.run.history().duty.back(), twin_duty, task.run.history().calls()));
  task.result.cause = "the two forms of the production kernel are not bit-identical";
  task.result.suggestion =
      "this is a fault in Preflash: do not flash this kernel, and report it with the design file";
  return true;
}

// Whether a held error leaves the duty where it is, while the law moves it well past its rounding.
bool is_ignored(Task& task, Follower& follower, int error) {
  constexpr int kLongestWait = 20'000;
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  const Rest& rest = *identified.rest;
  std::vector<Counts> signals = rest.signals;
  signals[model.regulated_signal] -= error;
  const CountRange range = model.ranges[model.regulated_signal];
  if (signals[model.regulated_signal] < range.min || signals[model.regulated_signal] > range.max)
    return false;
  follower.rewind();
  Prediction law = Prediction::linear(identified.stages, rest);
  double law_before = 0;
  for (int call = 0; call < rest.quiet_samples; ++call) law_before = law.step(signals);
  const int before = model.duty().meant(task.run.hold(signals, rest.quiet_samples).duty);
  if (before <= identified.reach.low || before >= identified.reach.high) return false;
  // A cascade's duty moves only once its inner reference has, by a whole count.
  const int least_calls =
      identified.stages.size() == 1
          ? 0
          : static_cast<int>(std::min<double>(
                kLongestWait,
                2 * model.divider / std::abs(error * at_one(identified.stages[0].law.t))));
  for (int call = 0; call < kLongestWait; ++call) {
    if (std::abs(model.duty().meant(task.run.step(signals).duty) - before) > identified.duty_step)
      return false;
    if (std::abs(law.step(signals) - law_before) > 8.0 * identified.duty_step &&
        call >= least_calls)
      return true;
  }
  return false;
}

// The largest error, in counts and with its sign, that never integrates.
int find_deadband(Task& task, Follower& follower) {
  int widest = 0;
  for (const int sign : {1, -1}) {
    int ignored = 0;
    int seen = 1;
    for (; is_ignored(task, follower, sign * seen); seen *= 2) ignored = seen;
    while (seen - ignored > 1) {
      const int between = (ignored + seen) / 2;
      (is_ignored(task, follower, sign * between) ? ignored : seen) = between;
    }
    if (ignored > std::abs(widest)) widest = sign * ignored;
  }
  return widest;
}

void judge_deadband(Task& task, Follower& follower) {
  const Model& model = task.model;
  const int counts = model.integrators > 0 ? find_deadband(task, follower) : 0;
  const double deadband = std::abs(counts) * model.adc_step;
  task.metric("deadband", deadband);
  if (counts == 0) return;
  const double limit = model.allowed_deadband();
  is_ignored(task, follower, counts);
  task.fail(fmt::format("a deadband: errors of up to {} count{} never integrate", std::abs(counts),
                        std::abs(counts) == 1 ? "" : "s"));
  task.result.cause = "the state is too narrow, so an increment below its last bit is lost";
  task.result.size = fmt::format("the output can rest {} from the setpoint; require.deadband is {}",
                                 model.amount(deadband), model.amount(limit));
  task.result.suggestion =
      "keep the fraction: a 32-bit integrator, or carry the remainder to the next call";
  if (deadband <= limit) task.result.status = Status::warning;
}

void judge_bias(Task& task, Follower& follower) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  if (identified.bias_ticks == 0) return;
  const reference::Stage& stage = identified.stages.back();
  const double gain =
      model.integrators > 0 ? std::abs(at_one(path(stage.law, measured_signal(stage)))) : 0;
  const bool large = std::abs(identified.bias_ticks) > gain;
  if (task.result.status == Status::failed || (!large && task.result.status == Status::warning))
    return;
  follower.rewind();
  std::vector<Counts> signals = identified.rest->signals;
  for (int call = 0; call < 200; ++call) {
    signals[model.regulated_signal] = std::clamp(
        identified.rest->signals[model.regulated_signal] + std::array{1, 0, -1, 0}[call % 4],
        model.ranges[model.regulated_signal].min, model.ranges[model.regulated_signal].max);
    task.run.step(signals);
  }
  task.fail(fmt::format("a bias: rounding adds {:+.2f} ticks a call, and the state sums it",
                        identified.bias_ticks));
  task.result.cause = "a truncated value is fed back";
  task.result.size =
      gain > 0 ? fmt::format("it takes a standing error of {} to cancel it",
                             model.amount(std::abs(identified.bias_ticks) / gain * model.adc_step))
               : fmt::format("the duty drifts by {:+.0f} ticks in 200 samples, without end",
                             200 * identified.bias_ticks);
  task.result.suggestion = "round rather than truncate (`sac.r`), or feed back the unrounded value";
  if (!large) task.result.status = Status::warning;
}

// A timer or a counter that wraps can upset a kernel whose inputs never move.
bool jumps_at_rest(Task& task, Follower& follower) {
  constexpr int kCalls = 70'000;
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  // Two integrators in a row, or an unstable law, do not stay at rest.
  const Polynomial others = reference::split(identified.stages[0].law).remainder.a;
  if (identified.stages.size() > 1 || model.integrators > 1 ||
      reference::spectral_radius(reference::roots(others)) >= 1)
    return false;
  const double jump = 0.02 * model.duty().span() + 8 * identified.duty_step;
  follower.rewind();
  int before = model.duty().meant(
      task.run.hold(identified.rest->signals, identified.rest->quiet_samples).duty);
  for (int call = 0; call < task.scaled(kCalls) && before > identified.reach.low &&
                     before < identified.reach.high;
       ++call) {
    const int duty = model.duty().meant(task.run.step(identified.rest->signals).duty);
    if (std::abs(duty - before) > jump) {
      task.fail(fmt::format("with its inputs at rest, the duty jumps from {} to {} in call {}",
                            before, duty, task.run.history().calls()));
      task.result.cause =
          "something in the kernel counts calls, and acts when it runs out or wraps";
      task.result.size =
          fmt::format("{:.3g}% of the PWM period, after {}",
                      100.0 * std::abs(duty - before) / model.design.pwm.period,
                      model.duration(static_cast<double>(task.run.history().calls())));
      task.result.suggestion = "stop the counter at its end value, or widen it";
      return true;
    }
    before = duty;
  }
  return false;
}

// An integrator may have tighter limits than the duty, so long as every operating point is inside.
bool integral_falls_short(Task& task) {
  const Model& model = task.model;
  const Reach& reach = task.subject.identification().reach;
  const Reach& integral = task.subject.identification().integral_reach;
  if (integral.low == reach.low && integral.high == reach.high) return false;
  task.result.summary +=
      fmt::format("; its integrator stays within {}..{}", integral.low, integral.high);
  for (const OperatingPoint& point : model.extreme_points()) {
    const double needed = model.steady_duty(point).value_or(-1) * model.design.pwm.period;
    const bool too_high = needed > integral.high && integral.high < reach.high;
    if (needed < 0 || !(too_high || (needed < integral.low && integral.low > reach.low))) continue;
    const double level = ClosedLoop(model, point, task.run).bring_up().mean;
    if (std::abs(level - point.setpoint) <= model.allowed_deadband()) continue;
    task.fail(fmt::format("the integrator stops at {} ticks, and the loop needs {:.0f}",
                          too_high ? integral.high : integral.low, needed));
    task.result.cause = "its limit is inside the operating range, at " + model.describe(point);
    task.result.size = fmt::format("the output sits at {}, not {}", model.amount(level),
                                   model.amount(point.setpoint));
    task.result.suggestion = "widen the integrator's limits, or its variable, to the duty range";
    return true;
  }
  return false;
}

void report_stray(Task& task, const Stray& stray) {
  const Model& model = task.model;
  const Counterexample& calls = task.run.history();
  task.fail(
      fmt::format("the kernel answers {} where its law gives {:.1f}; rounding explains {:.1f}",
                  stray.duty, stray.expected, stray.allowed));
  task.result.cause = fmt::format(
      "it is not linear at {}", model.describe(std::span(calls.inputs).last(calls.signals.size())));
  task.result.size =
      fmt::format("{:.3g}% of the PWM period",
                  100 * std::abs(stray.duty - stray.expected) / model.design.pwm.period);
  task.result.suggestion =
      "look for a limit, a sign test or a narrow variable that the design does not have";
  if (!stray.event) return;
  const Site site = task.run.kernel().site(stray.event->site);
  task.result.cause += ": " + site.operation + " wraps";
  task.result.place = site.place;
  task.result.suggestion = "see `overflow`";
}

void check_equivalence(Task& task) {
  const Model& model = task.model;
  const Production* const own = task.subject.production().get();
  if (own != nullptr && twins_differ(task)) return;
  const Identification& identified = task.subject.identification();
  if (identified.stages.empty())
    return task.conclude(Status::unknown,
                         "the kernel has no linear range to compare in; see `scaling`");

  Follower follower(model, identified, task.run,
                    own != nullptr ? std::optional(own->error_bound_ticks) : std::nullopt);
  if (certain_deviation(model, identified) > model.design.require.scaling_tolerance) {
    const std::size_t signal = worst_deviation(model, identified.stages).signal;
    show_difference(task, identified, signal);
    return task.fail("it strays from the reference because its law is another: see `scaling`");
  }
  const auto smallest = falsify_deviations(
      model, identified.rest->signals, task.search(task.scaled(600)), [&](const Moves& moves) {
        ++task.cases;
        return !follower.follow(moves, Follower::Limits::stop_short);
      });
  if (smallest)
    return report_stray(task, follower.follow(*smallest, Follower::Limits::stop_short).value());

  task.severity = task.is_first() ? 1 : 0;
  task.metric("largest_error_ticks", follower.largest_error());
  if (own != nullptr) task.metric("error_bound_ticks", own->error_bound_ticks);
  task.metric("bias_ticks", identified.bias_ticks);
  task.metric("drift_ticks", identified.pole_error * identified.rest->duty + identified.bias_ticks);
  if (follower.compared_calls() == 0)
    return task.conclude(
        Status::unknown,
        "the kernel's rounding spans its whole duty range, so nothing could be compared");
  task.conclude(Status::passed, fmt::format("{}within {:.4g} ticks of the reference",
                                            own != nullptr ? "C and assembly identical, " : "",
                                            std::ceil(100 * follower.largest_error()) / 100));
  if (!task.is_first() || jumps_at_rest(task, follower) || integral_falls_short(task)) return;
  judge_deadband(task, follower);
  judge_bias(task, follower);
}

}  // namespace

const Check kEquivalenceCheck{
    .name = "equivalence",
    .description = "The kernel follows the reference to within its rounding.",
    .needs = {"plant", "loop", "sensors", "pwm"},
    .run = check_equivalence,
    .start_order = 4};

}  // namespace preflash::properties
