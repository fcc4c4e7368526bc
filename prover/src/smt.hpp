// Z3, asked whether one node can be other than 0. Its limit is a count of its own steps and never a
// time, so that an answer does not depend on the machine or its load.
#pragma once

#include "preflash/prover/prover.hpp"

namespace preflash::prover {

// Looks only among calls that satisfy the facts; state variables are free within theirs. Takes the
// steps that it used from `steps_left`.
Solution solve_with_z3(const Graph& graph, const Facts& facts, NodeId goal,
                       std::int64_t& steps_left, const SmtLog& log = {});

}  // namespace preflash::prover
