// The kernel must leave its caller's registers alone, and must not depend on what it finds there.

#include <fmt/core.h>

#include "checks/checks.hpp"

namespace preflash::properties {
namespace {

constexpr int kContexts = 3;

// Whether the outputs are those of `usual` in this foreign context. Stops where they are not.
bool same_in_context(Run& run, const Moves& moves, std::uint16_t context,
                     const std::vector<Ticks>& usual) {
  run.reset_in_foreign_context(context);
  auto next = usual.begin();
  return for_each_call(moves, [&](const auto& signals) {
    const std::vector<Ticks>& outputs = run.step(signals).outputs;
    const bool same = std::equal(outputs.begin(), outputs.end(), next);
    next += std::ssize(outputs);
    return same;
  });
}

void report_dependence(Task& task, const std::vector<Ticks>& usual_duty) {
  const std::vector<Fault> reads = task.run.kernel().unset_reads();
  const std::vector<Ticks>& duty = task.run.history().duty;
  task.fail("the result depends on something that nothing set");
  const int usual = usual_duty[duty.size() - 1];
  task.result.size = usual == duty.back()
                         ? "an output other than the duty changes"
                         : fmt::format("call {} gives a duty of {} or of {}, by what ran before it",
                                       duty.size(), usual, duty.back());
  task.result.suggestion =
      "set it in the kernel or, if your start-up code does, in a [[kernel.setup]] step";
  for (std::size_t i = 0; i < std::min<std::size_t>(reads.size(), 3); ++i)
    task.result.cause += (i > 0 ? "; " : "") + reads[i].cause;
  if (!reads.empty()) task.result.place = reads.front().place;
}

void check_context(Task& task) {
  const KernelInfo& info = task.run.kernel().info();
  const Proof& proof = task.subject.proofs().context;
  std::vector<Ticks> usual;
  std::vector<Ticks> usual_duty;
  const auto broken = break_with_inputs(task, proof, 160, [&](const Moves& moves) {
    task.run.reset();
    usual.clear();
    for_each_call(moves, [&](const auto& signals) {
      const std::vector<Ticks>& outputs = task.run.step(signals).outputs;
      usual.insert(usual.end(), outputs.begin(), outputs.end());
      return true;
    });
    usual_duty = task.run.history().duty;
    // Drawn from the case itself, so that it fails again when it is shrunk and replayed.
    std::uint64_t mixed = task.part;
    for (const Counts value : moves.front().signals)
      mixed = mixed * 31 + static_cast<std::uint16_t>(value);
    for (int i = 0; i < (info.machine_code ? kContexts : 1); ++i) {
      if (!same_in_context(task.run, moves,
                           static_cast<std::uint16_t>(i == 0 ? 1 : mixed * kContexts + i), usual))
        return false;
    }
    return true;
  });
  if (broken) return report_dependence(task, usual_duty);
  if (!info.machine_code) return task.hold(proof, "no stray or unset access, trap or endless loop");
  task.hold(proof, info.interrupt_handler ? "restores what it uses; no trap; nothing unset matters"
                                          : "keeps w8 to w15; no trap; nothing unset matters");
}

}  // namespace

const Check kContextCheck{
    .name = "context",
    .description = "The kernel preserves its caller's context and depends on nothing unset.",
    .needs = {},
    .run = check_context,
    .start_order = 9};

}  // namespace preflash::properties
