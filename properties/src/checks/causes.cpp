#include "checks/causes.hpp"

#include <fmt/core.h>

#include "identification/prediction.hpp"
#include "law/comparison.hpp"
#include "preflash/loop/polynomials.hpp"
#include "proofs/lost_bits.hpp"

namespace preflash::properties {
namespace {

bool comes_of_illegal_duty(const Task& task) {
  const Actuator& pwm = task.model.duty();
  const GraphLaw* const law = task.subject.identification().graph.get();
  if (law == nullptr || !task.retrial.comes_out_right || has_wrong_law(task) ||
      std::ranges::all_of(task.run.history().duty,
                          [&](Ticks word) { return pwm.allows_word(word); }))
    return false;
  GraphKernel clamped(*law->kernel, pwm);
  clamped.keep_within(pwm);
  Task changed(task.subject, clamped, {}, 0);
  return task.retrial.comes_out_right(changed);
}

}  // namespace

std::vector<bool> uncompared_signals(const Model& model, const Identification& identified) {
  if (!identified.graph) return {};
  std::vector<bool> left_out = identified.graph->schedules;
  left_out[kSetpointSignal] = softens_setpoint(model, identified.stages);
  return left_out;
}

double certain_deviation(const Model& model, const Identification& identified) {
  double least =
      worst_deviation(model, identified.stages, uncompared_signals(model, identified)).size;
  for (const Stages& fold : identified.folds)
    least = std::min(least, worst_deviation(model, fold).size);
  return least;
}

bool has_wrong_law(const Task& task) {
  const Identification& identified = task.subject.identification();
  return identified.stages.empty() ||
         certain_deviation(task.model, identified) > task.model.design.require.scaling_tolerance;
}

int drive_sign(const Model& model) {
  int sign = 1;
  for (const reference::Stage& stage : model.synthesis.stages) {
    const reference::SplitLaw parts = reference::split(stage.law);
    const double gain = parts.integrators.empty() ? at_one(stage.law.t) / at_one(stage.law.a)
                                                  : parts.integrators.back().t;
    if (gain < 0) sign = -sign;
  }
  return sign;
}

void show_difference(Task& task, std::size_t signal) {
  const Identification& identified = task.subject.identification();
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

std::vector<const Mode*> protections(const Task& task) {
  std::vector<const Mode*> found;
  if (const Modes* const modes = task.subject.modes()) {
    for (const Mode& mode : modes->all) {
      if (mode.kind != Mode::Kind::limit) found.push_back(&mode);
    }
  }
  return found;
}

std::vector<const Mode*> modes_after(const Task& task, const Counterexample& calls) {
  const Modes* const modes = task.subject.modes();
  if (modes == nullptr || calls.calls() == 0) return {};
  const KernelGraph& kernel = *task.subject.identification().graph->kernel;
  GraphRun run(kernel.graph);
  run.replay(calls);
  return modes->active(kernel, run);
}

std::vector<const Mode*> modes_lately(const Task& task, const Counterexample& calls) {
  const Modes* const modes = task.subject.modes();
  if (modes == nullptr) return {};
  const GraphLaw& law = *task.subject.identification().graph;
  const std::size_t first = calls.calls() - std::min(calls.calls(), law.derivative.period());
  const std::size_t width = calls.signals.size();
  GraphRun run(law.kernel->graph);
  run.replay(calls, first);
  std::vector<const Mode*> found;
  for (std::size_t call = first; call < calls.calls(); ++call) {
    run.step(std::span(calls.inputs).subspan(call * width, width));
    for (const Mode* mode : modes->active(*law.kernel, run)) {
      if (std::ranges::count(found, mode) == 0) found.push_back(mode);
    }
  }
  return found;
}

void blame_overflow(Task& task) {
  CheckResult& result = task.result;
  if (task.subject.production() || !result.counterexample || !result.caused_by.empty()) return;
  const std::optional<LostBits> lost = first_lost_bits(task.subject, *result.counterexample);
  if (!lost) {
    if (comes_of_illegal_duty(task)) result.caused_by = "actuator";
    return;
  }
  const GraphLaw* const law = task.subject.identification().graph.get();
  const bool has_own_cause = !result.place.file.empty();
  // A saturation is as often the result of a fault as its cause.
  if (has_own_cause && law != nullptr && law->kernel->saturating.contains(lost->id)) return;
  result.caused_by = "overflow";
  if (has_own_cause) {
    if (lost->site.place != result.place)
      result.cause += fmt::format("; before that, {} loses bits at line {}", lost->site.operation,
                                  lost->site.place.line);
    return;
  }
  result.cause = fmt::format("{} loses bits in call {}, and that changes the {}",
                             lost->site.operation, lost->call, drive_noun(task.model));
  result.place = lost->site.place;
  result.suggestion.clear();
}

std::unique_ptr<GraphKernel> without(const Task& task, std::span<const Mode* const> modes) {
  try {
    return std::make_unique<GraphKernel>(*task.subject.identification().graph->kernel,
                                         task.model.duty(), avoiding(modes));
  } catch (const graph::GraphError&) {
    return nullptr;
  }
}

const Mode* mode_at_fault(const Task& task, std::span<const Mode* const> suspects,
                          const std::function<bool(Run&)>& is_mended) {
  for (const Mode* mode : suspects) {
    const auto kernel = without(task, {&mode, 1});
    if (!kernel) continue;
    Run run(*kernel, task.model.signals);
    if (is_mended(run)) return mode;
  }
  return nullptr;
}

void blame_difference(Task& task, const std::function<bool(Run&)>& meets) {
  if (has_wrong_law(task)) {
    task.result.caused_by = "scaling";
    return;
  }
  task.retrial.comes_out_right = [meets](Task& changed) { return meets(changed.run); };
  const Mode* const mode = mode_at_fault(task, protections(task), meets);
  if (mode == nullptr) return blame_overflow(task);
  task.result.cause = fmt::format("{}; {}", mode->text(), task.result.cause);
  task.result.place = mode->place;
  task.result.suggestion =
      mode->followers.empty() ? "move this condition further out; without it the requirement is met"
                              : "make the ramp faster; without it the requirement is met";
}

void blame(Task& task, const Mode& mode) {
  task.result.cause = mode.text();
  task.result.place = mode.place;
}

}  // namespace preflash::properties
