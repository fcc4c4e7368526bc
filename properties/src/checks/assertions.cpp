// Each [[assert]] must hold after every call.

#include <fmt/core.h>

#include "checks/checks.hpp"
#include "requirements/assertion_graph.hpp"

namespace preflash::properties {
namespace {

// Leaves the run and the watch at the call that breaks it.
bool breaks_assertion(Task& task, AssertionWatch& watch, const Proof& proof) {
  const auto holds_with = [&](const Moves& moves, const std::string& background) {
    task.run.reset();
    watch.reset();
    for (std::size_t i = 0; i < moves.size(); ++i) {
      if (!background.empty() && i == moves.size() / 2) task.run.schedule(background);
      for (int call = 0; call < moves[i].calls; ++call) {
        if (!watch.holds(moves[i].signals, task.run.step(moves[i].signals).outputs)) return false;
      }
    }
    return true;
  };
  const auto holds = [&](const Moves& moves) {
    return holds_with(moves, "") &&
           std::ranges::all_of(task.model.design.kernel.application, [&](const auto& step) {
             return !step.in_background || holds_with(moves, step.name);
           });
  };
  if (break_with_inputs(task, proof, task.effort == Effort::thorough ? 16'000 : 800, holds))
    return true;
  if (!task.is_first() || proof.proved) return false;
  return std::ranges::any_of(extreme_inputs(task.model), [&](const std::vector<Counts>& signals) {
    watch.reset();
    return !hold_for_long(task, signals,
                          [&](const Step& step) { return watch.holds(signals, step.outputs); });
  });
}

void report_assertion(Task& task, const design::Assertion& assertion, const AssertionWatch& watch) {
  const Counterexample& calls = task.run.history();
  task.fail(fmt::format("\"{}\" is false after call {}", assertion.name, calls.calls()));
  task.result.place = assertion.place;
  task.result.cause =
      fmt::format("`{}` {}{}{}", assertion.text,
                  watch.is_undefined() ? "divides by zero or shifts by a negative count" : "is 0",
                  watch.values().empty() ? "" : " with ", watch.values());
  task.result.size = "the last call has " +
                     task.model.describe(std::span(calls.inputs).last(calls.signals.size()));
  if (!calls.interludes.empty()) return;
  task.retrial.comes_out_right = [assertion, calls](Task& changed) {
    AssertionWatch again(assertion, changed.model, changed.run.kernel().info());
    const std::size_t width = calls.signals.size();
    for (std::size_t call = 0; call < calls.calls(); ++call) {
      const auto signals = std::span(calls.inputs).subspan(call * width, width);
      if (!again.holds(signals, changed.run.step(signals).outputs)) return false;
    }
    return true;
  };
}

void check_assertions(Task& task) {
  const design::Design& design = task.model.design;
  const KernelInfo& info = task.run.kernel().info();
  const graph::LiftResult lifted = lift(task.subject.kernel(), task.model.ranges);
  Proof all{true, "", {}};
  std::size_t proved = 0, broken = 0;
  for (const design::Assertion& assertion : design.assertions) {
    AssertionWatch watch(assertion, task.model, info);
    if (task.looks_past(assertion.place)) continue;
    Proof proof{false, lifted.reason, {}};
    if (lifted.call)
      proof = prove_assertion(assertion, task.model, info, *lifted.call, task.effort);
    if (proof.proved && design.has_table("kernel.background"))
      proof = {false, "it holds for the kernel alone, but background calls change its memory", {}};
    if (breaks_assertion(task, watch, proof)) {
      if (broken++ == 0)
        report_assertion(task, assertion, watch);
      else
        task.result.summary += fmt::format("; so can \"{}\" be", assertion.name);
    } else if (proof.proved) {
      ++proved;
      if (all.proved && all.how.find(proof.how) == std::string::npos)
        all.how += (all.how.empty() ? "" : "; ") + proof.how;
    } else if (all.proved) {
      all = {false, fmt::format("\"{}\": {}", assertion.name, proof.how), {}};
    }
  }
  const std::size_t count = design.assertions.size();
  task.metric("assertions", static_cast<double>(count));
  task.metric("proved", static_cast<double>(proved));
  if (broken > 0) return;
  task.hold(all,
            count == 1
                ? fmt::format("\"{}\" holds after every call", design.assertions[0].name)
                : fmt::format(
                      "all {} hold after every call{}", count,
                      all.proved || proved == 0 ? "" : fmt::format(", {} of them proved", proved)));
}

}  // namespace

const Check kAssertionsCheck{.name = "assertions",
                             .description = "Each [[assert]] holds after every call.",
                             .needs = {},
                             .run = check_assertions,
                             .start_order = 1,
                             .parts = {1, 1, 1},
                             .only_with = "assert"};

}  // namespace preflash::properties
