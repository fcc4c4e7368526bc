// Runs a second version of a call beside the real one, from the same state. If no call can make
// their outputs or their next states differ, then by induction they agree for all time.
#pragma once

#include "proofs/lifted_kernel.hpp"

namespace preflash::properties::proof {

struct Twin {
  std::vector<NodeId> outputs;  // as LiftedCall::outputs
  NodeId differs = 0;  // an output, or state that an output will see, is not the real one's
};

// Each adds its nodes to reopen(kernel.prover().graph()).

// In the twin no operation wraps or saturates. The kernel must have the exact switch. The twin is
// right for calls in which the truth value `given` is 1, and no operation before the one with index
// `first` overflows.
Twin twin_in_exact_arithmetic(LiftedKernel& kernel, Reopened& extended, NodeId given,
                              std::size_t first);

// In the twin every input after the first `signal_inputs` is 0.
Twin twin_with_unknowns_cleared(const LiftedKernel& kernel, Reopened& extended,
                                std::size_t signal_inputs);

}  // namespace preflash::properties::proof
