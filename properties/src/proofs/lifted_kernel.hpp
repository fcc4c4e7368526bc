// A kernel's call as the prover reads it.
#pragma once

#include "preflash/properties/kernel_proofs.hpp"
#include "preflash/prover/prover.hpp"

namespace preflash::properties::proof {

using namespace prover;

class LiftedKernel {
 public:
  LiftedKernel(graph::LiftedCall call, const Limits& limits);

  [[nodiscard]] const graph::LiftedCall& call() const { return call_; }
  // Its graph has an input for each signal and then each unknown value, and the call's roots.
  Prover& prover() { return prover_; }
  [[nodiscard]] Samples samples_of(const InputSequence& inputs) const;

  // In reopen(prover().graph()): the nodes that stand for the call's inputs and for its state.
  [[nodiscard]] std::vector<NodeId> inputs_in(const Reopened& extended) const;
  [[nodiscard]] std::vector<NodeId> state_in(const Reopened& extended) const;

  // The roots that the world outside the kernel sees.
  [[nodiscard]] std::vector<std::size_t> visible_roots() const;
  // The state variables that some roots depend on, now or in a later call.
  [[nodiscard]] std::vector<std::size_t> state_behind(const std::vector<std::size_t>& roots) const;

 private:
  graph::LiftedCall call_;
  Prover prover_;
};

}  // namespace preflash::properties::proof
