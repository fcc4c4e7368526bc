#include "proofs/harm.hpp"

#include "proofs/twin.hpp"

namespace preflash::properties::proof {
namespace {

constexpr std::int64_t kCallsForHarm = 10'000;

std::vector<InputSequence> sequences_to_try(const Graph& graph, const Proof& proof) {
  std::vector<InputSequence> sequences = wandering_sequences(graph, kCallsForHarm);
  for (const Samples& candidate : proof.candidates) {
    InputSequence& sequence = sequences.emplace_back();
    for (const std::vector<Counts>& row : candidate) {
      sequence.emplace_back(row.begin(), row.end());
    }
  }
  return sequences;
}

}  // namespace

void put_worst_harm_first(LiftedKernel& kernel, std::size_t duty, Proof& proof) {
  const graph::LiftedCall& call = kernel.call();
  Reopened extended = reopen(kernel.prover().graph());
  const Twin twin = twin_in_exact_arithmetic(kernel, extended, extended.builder.constant(1), 0);
  graph::Evaluator evaluator(extended.builder.graph());
  std::int64_t worst = 0;
  InputSequence worst_inputs;
  for (const InputSequence& sequence : sequences_to_try(extended.builder.graph(), proof)) {
    evaluator.reset();
    for (auto row = sequence.begin(); row != sequence.end(); ++row) {
      evaluator.step(*row);
      const std::int64_t real = evaluator.root(call.outputs[duty]);
      const std::int64_t unbounded = evaluator.value(twin.outputs[duty]);
      const std::int64_t exact = std::clamp<std::int64_t>(unbounded, INT16_MIN, INT16_MAX);
      const auto culprit = std::find_if(
          call.operations.begin(), call.operations.end(),
          [&](const auto& operation) { return evaluator.root(operation.overflows) != 0; });
      if (std::abs(exact - real) > worst && unbounded != static_cast<Ticks>(real) &&
          culprit != call.operations.end()) {
        worst = std::abs(exact - real);
        worst_inputs.assign(sequence.begin(), row + 1);
        proof.harm = {culprit->site, static_cast<Ticks>(real), static_cast<int>(exact)};
      }
    }
  }
  if (proof.harm) {
    proof.candidates.insert(proof.candidates.begin(), kernel.samples_of(worst_inputs));
  }
}

}  // namespace preflash::properties::proof
