#include <fmt/format.h>

#include "checks/causes.hpp"
#include "checks/noise.hpp"
#include "checks/offset.hpp"

namespace preflash::properties {
namespace {

double allowed_miss(const Model& model) {
  const design::Requirements& require = model.design.require;
  return require.deadband.value_or(
      std::max(model.allowed_deadband(), require.steady_state_error.value_or(0)));
}

/// By how much the loop stays off its setpoint, beyond its ripple; 0 if it is within the
/// requirement, or still on its way there.
double lasting_miss(const Model& model, ClosedLoop& loop, Steady& steady) {
  constexpr int kMostRounds = 64;
  const auto miss = [&] {
    return std::abs(steady.mean - loop.conditions().setpoint) - steady.ripple / 2;
  };
  steady = loop.bring_up();
  for (int round = 0; round < kMostRounds && miss() > allowed_miss(model); ++round) {
    const double before = miss();
    loop.run(2 * model.horizon);
    steady = loop.settle();
    if (miss() > before - model.adc_step / 4) return miss() > allowed_miss(model) ? miss() : 0;
  }
  return 0;
}

bool holds(const Model& model, const OperatingPoint& point, Run& run) {
  ClosedLoop loop(model, point, run);
  Steady steady;
  return lasting_miss(model, loop, steady) == 0 && steady.at_setpoint;
}

/// Takes away the modes that act, and then those that act in their place, until the loop holds.
bool holds_without(const Task& task, const OperatingPoint& point, std::vector<const Mode*>& modes) {
  const Model& model = task.model;
  const std::vector<const Mode*> first = modes;
  for (std::size_t tried = 0; tried < modes.size();) {
    tried = modes.size();
    const auto kernel = without(task, modes);
    if (!kernel) return false;
    Run run(*kernel, model.signals);
    if (holds(model, point, run)) return true;
    for (const Mode* mode : modes_lately(task, run.history())) {
      if (std::count(modes.begin(), modes.end(), mode) == 0) modes.push_back(mode);
    }
  }
  modes = first;
  return false;
}

void blame_mode(Task& task, const OperatingPoint& point, std::vector<const Mode*> modes) {
  const Model& model = task.model;
  const double needed = model.steady_duty(point).value_or(0) * model.duty().period;
  const int duty = model.duty().meant(task.run.history().duty.back());
  // A limit may only be the end of what a protection began.
  const auto protection = std::find_if(modes.rbegin(), modes.rend(), [](const Mode* mode) {
    return mode->kind != Mode::Kind::limit;
  });
  const Mode& mode = protection != modes.rend() ? **protection : *modes.back();
  const bool is_limit = mode.kind == Mode::Kind::limit;
  const bool mended = holds_without(task, point, modes);
  if (mended || !is_limit) blame(task, mode);
  if (!mended) return;
  if (is_limit)
    task.result.cause = fmt::format("a limit holds the {} at {}, and the loop needs {:.0f}",
                                    drive_noun(model), duty, needed);
  std::set<int> lines;
  for (const Mode* one : modes) lines.insert(one->place.line);
  if (!mode.followers.empty()) {
    task.result.suggestion = "let it end at the setpoint; the loop then holds that";
    return;
  }
  task.result.suggestion =
      fmt::format("{} at line{} {} out of the operating range; the loop then holds the setpoint",
                  is_limit ? "move the limit" : "move the condition", lines.size() > 1 ? "s" : "",
                  fmt::join(lines, " and "));
}

void explain_miss(Task& task, const OperatingPoint& point, double miss) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  const int duty = model.duty().meant(task.run.history().duty.back());
  if (has_wrong_law(task)) {
    task.result.cause = "its transfer function is not the design's";
    task.result.caused_by = "scaling";
    return;
  }
  if (const auto modes = modes_lately(task, task.run.history()); !modes.empty())
    blame_mode(task, point, modes);
  // A trip that comes and goes need not have acted in the last call.
  if (task.result.cause.empty()) {
    if (const Mode* const mode = mode_at_fault(task, protections(task),
                                               [&](Run& run) { return holds(model, point, run); }))
      blame_mode(task, point, {mode});
  }
  if (!task.result.cause.empty() || explain_standing_error(task, miss / model.adc_step, duty))
    return;
  const double needed = model.steady_duty(point).value_or(0) * model.duty().period;
  const Reach& integral = identified.integral_reach;
  if (needed > integral.high || needed < integral.low) {
    task.result.cause = fmt::format("the integrator stops at {} ticks, and the loop needs {:.0f}",
                                    needed > integral.high ? integral.high : integral.low, needed);
  }
}

}  // namespace

bool misses_setpoint(Task& task, const OperatingPoint& point) {
  const Model& model = task.model;
  if (!model.steady_duty(point)) return false;
  ClosedLoop loop(model, point, task.run);
  Steady steady;
  const double miss = lasting_miss(model, loop, steady);
  if (miss == 0) return false;
  const Steady ideal =
      ClosedLoop(model, point, model.synthesis.stages, ClosedLoop::Converters::quantised)
          .bring_up();
  if (!ideal.at_setpoint || std::abs(ideal.mean - point.setpoint) > allowed_miss(model) ||
      std::abs(ideal.mean - steady.mean) <= model.adc_step)
    return false;
  if (NoiseTrial::is_stated(model) &&
      NoiseTrial(task).lasting_error(point, 2 * miss) <= allowed_miss(model))
    return false;
  task.fail(
      fmt::format("the output settles at {}, not {}, at {}",
                  model.amount(std::abs(steady.mean) < model.adc_step / 100 ? 0 : steady.mean),
                  model.amount(point.setpoint), model.describe(point)));
  task.result.size = fmt::format("{} off, where {} is allowed; the ideal controller holds {}",
                                 model.amount(std::abs(steady.mean - point.setpoint)),
                                 model.amount(allowed_miss(model)), model.amount(ideal.mean));
  task.result.cause = task.result.suggestion = "";
  task.retrial.comes_out_right = [point](Task& changed) {
    return holds(changed.model, point, changed.run);
  };
  explain_miss(task, point, miss);
  blame_overflow(task);
  return true;
}

}  // namespace preflash::properties
