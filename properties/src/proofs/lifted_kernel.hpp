// A machine kernel's call as the prover reads it.
#pragma once

#include "kernels/machine.hpp"
#include "proof/kernel_proofs.hpp"
#include "proof/prover.hpp"

namespace preflash::properties::proof {

class LiftedKernel {
 public:
  // The call's first inputs are `plan.inputs`. Any others are the application's unknown values, or
  // else the exact switch.
  LiftedKernel(dspic::LiftedCall call, const CallPlan& plan, const std::vector<CountRange>& signals,
               bool has_exact_switch, const Limits& limits);

  [[nodiscard]] const dspic::LiftedCall& call() const { return call_; }
  // Its graph has an input for each signal and then each unknown value, and the call's roots.
  Prover& prover() { return prover_; }
  [[nodiscard]] bool has_exact_switch() const { return has_exact_switch_; }
  [[nodiscard]] Samples samples_of(const InputSequence& inputs) const;

  // In reopen(prover().graph()): the nodes that stand for the call's inputs and for its state.
  [[nodiscard]] std::vector<NodeId> inputs_in(const Reopened& extended) const;
  [[nodiscard]] std::vector<NodeId> state_in(const Reopened& extended) const;

  // The roots that the world outside the kernel sees.
  [[nodiscard]] std::vector<std::size_t> visible_roots() const;
  // The state variables that they depend on, now or in a later call.
  [[nodiscard]] std::vector<std::size_t> visible_state() const;

 private:
  dspic::LiftedCall call_;
  std::size_t signal_count_;
  bool has_exact_switch_;
  Prover prover_;
};

}  // namespace preflash::properties::proof
