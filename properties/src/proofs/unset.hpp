// Runs the call again from the same state, with whatever the application left unset at 0. If no
// call can make the two differ, then by induction they agree for all time.
#pragma once

#include "proofs/lifted_kernel.hpp"

namespace preflash::properties::proof {

// Truth values: these differ, or some state that they will see does.
struct Dependence {
  NodeId outputs = 0;
  NodeId cycles = 0;
};

// Adds its nodes to reopen(kernel.prover().graph()).
Dependence dependence_on_unknowns(const LiftedKernel& kernel, Reopened& extended);

}  // namespace preflash::properties::proof
