// The law that the kernel computes must be the design's.

#include <fmt/core.h>

#include "checks/checks.hpp"
#include "identification/comparison.hpp"
#include "identification/prediction.hpp"
#include "preflash/loop/margins.hpp"

namespace preflash::properties {
namespace {

constexpr double kNoticeableDeviation = 0.01;

// The worst excursion of the telling event, with the kernel and as designed.
std::string scaling_harm(Task& task) {
  const Model& model = task.model;
  const Scenario scenario = make_scenario(model, telling_disturbance(model), model.nominal);
  const auto excursion = [&](ClosedLoop loop) {
    Trace trace;
    const std::size_t start = play(model, scenario, loop, 1, trace);
    const bool load = scenario.kind == Disturbance::load_step;
    const Excursion found =
        measure_excursion(std::span(trace.output).subspan(start),
                          load ? trace.output.front() : scenario.during.setpoint, 0);
    return model.amount(load ? std::max(found.above, found.below) : found.above);
  };
  return fmt::format("a {} {} by {}, not {}", spoken(scenario.kind),
                     scenario.kind == Disturbance::load_step ? "moves the output" : "overshoots",
                     excursion(ClosedLoop(model, scenario.before, task.run)),
                     excursion(ClosedLoop(model, scenario.before, model.synthesis.stages)));
}

void report_no_law(Task& task, const Reach& reach) {
  const Model& model = task.model;
  const Steady designed = ClosedLoop(model, model.nominal, model.synthesis.stages).bring_up();
  const bool design_regulates = designed.at_setpoint;
  const Steady steady = ClosedLoop(model, model.nominal, task.run).bring_up();
  const double allowed = std::max({0.01 * std::abs(model.nominal.setpoint), 2 * model.adc_step,
                                   model.design.require.deadband.value_or(0)});
  if (reach.high > reach.low && design_regulates && model.integrators > 0 &&
      std::abs(steady.mean - designed.mean) > allowed + steady.ripple + designed.ripple) {
    task.fail("the kernel does not integrate the error away, and the design does");
    task.result.cause = "its integrator is missing, leaks or has the wrong sign";
    task.result.size = fmt::format("in closed loop the output sits at {}, not {}",
                                   model.amount(steady.mean), model.amount(designed.mean));
    task.result.suggestion =
        "check that the state is stored as it is loaded, and that the `a` words sum to exactly 1";
    if (!task.run.kernel().info().reads_signal[kSetpointSignal]) {
      task.result.cause = "no input carries `setpoint`, so the kernel may be following another";
      task.result.suggestion = fmt::format(
          "bind `setpoint` in [kernel.inputs], or set the kernel's own reference to {} counts",
          model.nominal_signals[kSetpointSignal]);
    }
    return;
  }
  if (reach.high > reach.low && (!design_regulates || steady.at_setpoint)) {
    return task.conclude(Status::unknown,
                         "no range of inputs was found in which the kernel is linear");
  }
  const bool stuck = reach.high <= reach.low;
  task.fail(stuck ? "the duty does not answer the error"
                  : "the kernel has no linear range, where the design has one");
  task.result.cause =
      stuck ? fmt::format("it stays at {} for errors of either sign and any size",
                          task.run.history().duty.back())
            : "the smallest error drives the duty to a limit, or it never comes to rest";
  task.result.size = "in closed loop the output sits at " + model.amount(steady.mean);
  if (steady.ripple > model.adc_step / 100)
    task.result.size += " and swings by " + model.amount(steady.ripple);
  task.result.suggestion = stuck ? "check [kernel.inputs] and [kernel.outputs], and that set-up "
                                   "loads the coefficients and limits and enables the loop"
                                 : "check the shifts, and the signs and scale of the `a` terms";
}

}  // namespace

double certain_deviation(const Model& model, const Identification& identified) {
  double least = worst_deviation(model, identified.stages).size;
  for (const Stages& fold : identified.folds)
    least = std::min(least, worst_deviation(model, fold).size);
  return least;
}

void show_difference(Task& task, const Identification& identified, std::size_t signal) {
  const Model& model = task.model;
  const Rest& rest = *identified.rest;
  const CountRange range = model.ranges[signal];
  task.run.replay(rest.calls);
  const Run::Mark at_rest = task.run.mark();
  const int direction =
      rest.signals[signal] - range.min > range.max - rest.signals[signal] ? -1 : 1;
  for (int size = 1; size < 2 * (range.max - range.min); size *= 2) {
    task.run.rewind(at_rest);
    Prediction designed(model.synthesis.stages, rest);
    std::vector<Counts> signals = rest.signals;
    signals[signal] = std::clamp(signals[signal] + direction * size, range.min, range.max);
    for (int call = 0; call < 16 * model.divider; ++call) {
      if (std::abs(model.duty().meant(task.run.step(signals).duty) - designed.step(signals)) >
          3 + 2 * identified.duty_step)
        return;
    }
  }
}

namespace {

void check_scaling(Task& task) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  if (identified.stages.empty()) return report_no_law(task, identified.reach);
  task.cases = identified.experiments;
  const Deviation deviation = worst_deviation(model, identified.stages);
  const double certain = certain_deviation(model, identified);
  std::string ratios;
  for (PathRatio& path : path_ratios(model, identified.stages)) {
    ratios += fmt::format("{}{} {:.3g}", ratios.empty() ? "" : ", ", path.name, path.ratio + 0.0);
    std::replace(path.name.begin(), path.name.end(), ' ', '_');
    task.metric("ratio_" + path.name, path.ratio);
  }
  task.metric("deviation", deviation.size);
  task.metric("integrator_pole_error", identified.pole_error);

  const double tolerance = model.design.require.scaling_tolerance;
  if (certain > tolerance) {
    show_difference(task, identified, deviation.signal);
    task.fail("");
    const Diagnosis diagnosis = diagnose(model, identified.stages);
    task.result.summary = diagnosis.cause;
    task.result.cause = "kernel over design: " + ratios;
    task.result.suggestion = worst_margins(model, model.synthesis.stages, model.nominal).stable
                                 ? diagnosis.suggestion
                                 : "the design's own law is unstable, so check [controller] first: "
                                   "its `units`, and a PID's `per_sample`";
    task.result.size =
        fmt::format("poles {}; {}",
                    format_poles(reference::closed_loop_poles(
                                     small_signal_plant(model, model.nominal), identified.stages),
                                 2),
                    scaling_harm(task));
  } else if (deviation.size > tolerance) {
    task.conclude(
        Status::unknown,
        fmt::format("the kernel's rounding hides its law: {:.2g}% to {:.2g}% off the design's",
                    100 * certain, 100 * deviation.size));
  } else if (identified.pole_error != 0) {
    task.conclude(Status::warning,
                  fmt::format("the integrator's pole is at z = {:.6f}, not 1; gains within {:.2g}%",
                              1 + identified.pole_error, 100 * deviation.size));
    task.result.size =
        fmt::format("at zero error a duty of {} drifts by {:+.3g} ticks in 1000 samples",
                    identified.rest->duty, 1000 * identified.pole_error * identified.rest->duty);
    task.result.suggestion = "round the `a` words so that they sum to exactly 1";
    task.result.place = task.duty_place();
  } else if (certain > kNoticeableDeviation) {
    task.conclude(Status::warning, fmt::format("the kernel's law is {:.2g}% off the design's",
                                               100 * deviation.size));
    task.result.cause = "kernel over design: " + ratios;
    task.result.place = task.duty_place();
  } else if (identified.as_expected && !task.subject.production()) {
    task.conclude(Status::passed,
                  "the design's law explains the kernel's answers to within their rounding");
  } else {
    task.conclude(Status::passed, fmt::format("the kernel's law is the design's within {:.2g}%",
                                              std::max(100 * deviation.size, 0.01)));
  }
}

}  // namespace

const Check kScalingCheck{.name = "scaling",
                          .description = "The law that the kernel computes is the design's.",
                          .needs = {"plant", "loop", "sensors", "pwm", "controller"},
                          .run = check_scaling,
                          .start_order = 1,
                          .parts = {1, 1, 1}};

}  // namespace preflash::properties
