// The law that the kernel computes must be the design's.

#include <fmt/core.h>

#include "checks/causes.hpp"
#include "checks/checks.hpp"
#include "checks/retrials.hpp"
#include "law/comparison.hpp"
#include "law/wrong_gain.hpp"
#include "preflash/loop/margins.hpp"

namespace preflash::properties {
namespace {

/// More than a 16-bit word with a sensible shift can be off by.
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
  const double allowed = model.allowed_deadband();
  if (reach.high > reach.low && design_regulates && model.integrators > 0 &&
      std::abs(steady.mean - designed.mean) > allowed + steady.ripple + designed.ripple) {
    task.fail("the kernel does not integrate the error away, and the design does");
    task.retrial = with_the_designs_law();
    task.result.size = fmt::format("in closed loop the output sits at {}, not {}",
                                   model.amount(steady.mean), model.amount(designed.mean));
    blame_overflow(task);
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
  task.fail(stuck ? fmt::format("the {} does not answer the error", drive_noun(model))
                  : "the kernel has no linear range, where the design has one");
  task.retrial = with_the_designs_law();
  task.result.cause =
      stuck ? fmt::format("it stays at {} for errors of either sign and any size",
                          task.run.history().duty.back())
            : fmt::format("the smallest error drives the {} to a limit, or it never comes to rest",
                          drive_noun(model));
  task.result.size = "in closed loop the output sits at " + model.amount(steady.mean);
  if (steady.ripple > model.adc_step / 100)
    task.result.size += " and swings by " + model.amount(steady.ripple);
  task.result.suggestion = stuck ? "check [kernel.inputs] and [kernel.outputs], and that set-up "
                                   "loads the coefficients and limits and enables the loop"
                                 : "";
  blame_overflow(task);
}

// Tries the diagnosis on the graph. The place is the operation at which it mends the law.
void place_wrong_gain(Task& task, const Diagnosis& diagnosis,
                      const std::vector<PathRatio>& ratios) {
  const GraphLaw* const law = task.subject.identification().graph.get();
  if (law == nullptr || task.subject.production()) return;
  std::vector<double> factors;
  const auto add = [&](double factor) {
    if (std::isnormal(factor) && std::count(factors.begin(), factors.end(), factor) == 0)
      factors.push_back(factor);
  };
  add(diagnosis.factor);
  add(-1);
  for (const PathRatio& path : ratios) {
    if (std::abs(path.ratio - 1) > task.model.design.require.scaling_tolerance) add(1 / path.ratio);
  }
  const std::optional<WrongGain> wrong =
      find_wrong_gain(task.model, *law, task.run.kernel(), factors);
  if (!wrong) return;
  const Site site = task.run.kernel().site(wrong->sites.front());
  std::string others;
  for (const graph::Site other : wrong->sites) {
    const Place place = task.place_of(other);
    if (place != site.place) others += fmt::format(", or at line {}", place.line);
  }
  const double bits = std::log2(wrong->factor);
  const std::string change =
      wrong->factor == -1 ? "reverse the sign in"
      : bits == std::round(bits)
          ? fmt::format("shift {} by {} more bit{} in", bits > 0 ? "left" : "right", std::abs(bits),
                        std::abs(bits) == 1 ? "" : "s")
          : fmt::format("make the gain {:.4g} times as large in", wrong->factor);
  task.result.suggestion = fmt::format(
      "{} {} at line {}{}; the transfer function is then the design's within {:.2g}%", change,
      site.operation, site.place.line, others, std::max(0.01, 100 * wrong->deviation));
  if (others.empty()) task.result.place = site.place;
}

void report_other_law(Task& task, const Deviation& deviation,
                      const std::vector<PathRatio>& ratios) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  const Diagnosis diagnosis =
      diagnose(model, identified.stages, uncompared_signals(model, identified));
  show_difference(task, deviation.signal);
  task.fail(diagnosis.cause);
  task.result.suggestion = diagnosis.suggestion;
  place_wrong_gain(task, diagnosis, ratios);
  // A loop that runs at another rate has other gains, and those are not what is wrong.
  // Nor are they where CORCON doubles or halves each product.
  const bool may_be_corcon =
      task.run.kernel().machine() != nullptr && (diagnosis.factor == 2 || diagnosis.factor == 0.5);
  if ((task.result.place.file.empty() && !diagnosis.names_words) || may_be_corcon ||
      identified.stages.front().divider != model.divider)
    task.retrial = with_the_designs_law();
  if (!worst_margins(model, model.synthesis.stages, model.nominal).stable) {
    task.result.suggestion =
        "the design's own controller is unstable, so check [controller] first: its `units`, and a "
        "PID's "
        "`per_sample`";
    task.result.place = model.design.controller.place;
    task.retrial = {};
  }
  task.result.size = fmt::format(
      "poles {}; {}",
      format_poles(
          reference::closed_loop_poles(small_signal_plant(model, model.nominal), identified.stages),
          2),
      scaling_harm(task));
}

void report_leak(Task& task, double deviation) {
  const Identification& identified = task.subject.identification();
  task.conclude(Status::warning,
                fmt::format("the integrator's pole is at z = {:.6f}, not 1; gains within {:.2g}%",
                            1 + identified.pole_error, 100 * deviation));
  task.result.size = fmt::format("at zero error a {} of {} drifts by {:+.3g} ticks in 1000 samples",
                                 drive_noun(task.model), identified.rest->duty,
                                 1000 * identified.pole_error * identified.rest->duty);
  task.result.suggestion = "round the `a` words so that they sum to exactly 1";
}

void check_scaling(Task& task) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  if (identified.stages.empty()) return report_no_law(task, identified.reach);

  const std::vector<bool> left_out = uncompared_signals(model, identified);
  const Deviation deviation = worst_deviation(model, identified.stages, left_out);
  const double certain = certain_deviation(model, identified);
  const std::vector<PathRatio> ratios = path_ratios(model, identified.stages, left_out);
  task.cases = identified.graph ? 1 : identified.experiments;
  task.result.method = identified.graph ? ""
                                        : "fitted to the kernel's outputs, since the transfer "
                                          "function could not be read from its code";
  std::string ratio_text = "kernel over design: ";
  for (PathRatio path : ratios) {
    ratio_text += fmt::format("{}{} {:.3g}", path.name == ratios[0].name ? "" : ", ", path.name,
                              path.ratio + 0.0);
    std::replace(path.name.begin(), path.name.end(), ' ', '_');
    task.metric("ratio_" + path.name, path.ratio);
  }
  task.metric("deviation", deviation.size);
  task.metric("integrator_pole_error", identified.pole_error);

  const double tolerance = model.design.require.scaling_tolerance;
  const int divider = identified.stages.front().divider;
  if (certain > tolerance) {
    task.result.cause = ratio_text;
    report_other_law(task, deviation, ratios);
  } else if (deviation.size > tolerance) {
    task.conclude(Status::unknown, fmt::format("the kernel's rounding hides its transfer function: "
                                               "{:.2g}% to {:.2g}% off the design's",
                                               100 * certain, 100 * deviation.size));
  } else if (identified.pole_error != 0) {
    report_leak(task, deviation.size);
  } else if (!left_out.empty() && left_out[kSetpointSignal]) {
    task.conclude(
        Status::warning,
        "the feedback is the design's, and the setpoint passes a filter that the design lacks");
    task.result.suggestion = "state it as controller.reference_filter, and it is checked too";
  } else if (certain > kNoticeableDeviation) {
    task.conclude(Status::warning,
                  fmt::format("the kernel's transfer function is {:.2g}% off the design's",
                              100 * deviation.size));
    task.result.cause = ratio_text;
  } else if (identified.as_expected && !task.subject.production()) {
    task.conclude(
        Status::passed,
        "the design's transfer function explains the kernel's outputs to within their rounding");
  } else {
    task.conclude(
        Status::passed,
        fmt::format(
            "the transfer function is the design's within {:.2g}%{}",
            std::max(100 * deviation.size, 0.01),
            divider == model.divider ? "" : fmt::format(", run once in {} calls", divider)));
  }
}

}  // namespace

const Check kScalingCheck{.name = "scaling",
                          .description = "The kernel's transfer function is the design's.",
                          .needs = {"plant", "loop", "sensors", "pwm", "controller"},
                          .run = check_scaling,
                          .start_order = 1,
                          .parts = {1, 1, 1},
                          .run_periodic = check_periodic_scaling};

}  // namespace preflash::properties
