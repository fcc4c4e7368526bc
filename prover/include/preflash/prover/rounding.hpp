// How far rounding can move a kernel from the linear law that it computes.
#pragma once

#include "preflash/prover/rewrite.hpp"

namespace preflash::prover {

// A bound for all time on root 0's distance from the same graph with no bit dropped, while no limit
// acts. Nothing if the graph is then still not linear, or if an integrator gathers rounding errors.
std::optional<double> rounding_bound(const GraphWithFacts& slice);

}  // namespace preflash::prover
