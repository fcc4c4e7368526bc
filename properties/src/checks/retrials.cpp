#include "checks/retrials.hpp"

#include "identification/prediction.hpp"
#include "law/comparison.hpp"
#include "law/roundings.hpp"
#include "preflash/loop/kernel_start.hpp"

namespace preflash::properties {
namespace {

/// Reading a law takes long, and most that are wrong answer a held error wrongly too.
bool answers_roughly_as_designed(const Model& model, const Rest& rest, Run& run) {
  constexpr int kPeriods = 16;
  constexpr double kRoughly = 0.25, kRoundingTicks = 4;  // A median or a slow loop answers late.
  const std::vector<Counts> signals = with_error(model, slight_error(model));
  Prediction designed(model.synthesis.stages, rest);
  double expected = 0;
  for (int call = 0; call < kPeriods * model.divider; ++call) expected = designed.step(signals);
  if (run.history().calls() != rest.calls.calls()) run.replay(rest.calls);
  const int duty = model.duty().meant(run.hold(signals, kPeriods * model.divider).duty);
  return std::abs(duty - expected) <= kRoughly * std::abs(expected - rest.duty) + kRoundingTicks;
}

std::optional<GraphLaw> the_designs_law(Task& changed) {
  Model model = changed.model;
  const std::optional<int> start = find_kernel_start(model, changed.run);
  if (!start) return std::nullopt;
  model.kernel_start_samples = *start;
  const std::optional<Rest> rest = rest_in_closed_loop(model, changed.run);
  if (!rest || !answers_roughly_as_designed(model, *rest, changed.run)) return std::nullopt;
  std::optional<KernelGraph> graph = duty_graph(changed.run.kernel(), model.signals, model.ranges);
  if (!graph) return std::nullopt;
  const auto kernel = std::make_shared<const KernelGraph>(*std::move(graph));
  GraphRun run(kernel->graph);
  run.replay(rest->calls);
  std::optional<GraphLaw> law = read_law(model, kernel, run.state(), rest->signals);
  if (law && worst_deviation(model, law->stages, law->schedules).size >
                 model.design.require.scaling_tolerance)
    law.reset();
  return law;
}

}  // namespace

Retrial ending_otherwise(const Task& task) {
  return {[calls = task.run.history()](Task& changed) {
    changed.run.replay(calls);
    return changed.run.history().duty.back() != calls.duty.back() &&
           rest_in_closed_loop(changed.model, changed.run);
  }};
}

Retrial with_the_designs_law() {
  return {[](Task& changed) { return the_designs_law(changed).has_value(); }};
}

Retrial with_finer_rounding(double standing_counts) {
  return {[standing_counts](Task& changed) {
    const std::optional<GraphLaw> law = the_designs_law(changed);
    if (!law) return false;
    const std::vector<RoundingEffect> effects = rounding_effects(changed.model, *law);
    return effects.empty() ||
           (!effects.front().piles_up && 2 * effects.front().standing_counts < standing_counts);
  }};
}

}  // namespace preflash::properties
