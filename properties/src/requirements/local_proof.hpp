#pragma once

// An assertion usually rests on the last few operations before an output, such as a clamp or a slew
// limiter, and the compensator behind them only tires the solver.

#include "preflash/prover/prover.hpp"

namespace preflash::properties {

struct GraphCopy {
  std::vector<graph::NodeId> inputs, nodes;
};

/// Builds the graph again. Its state must never leave the ranges of `variables`.
GraphCopy copy_with_state(const graph::Graph& old,
                          const std::vector<graph::StateVariable>& variables,
                          graph::Builder& builder);

/// Whether root 0 is always 0. Where the whole graph gives no answer, parts of it are tried.
prover::Verdict prove_never(const graph::Graph& graph, const prover::Limits& limits);

}  // namespace preflash::properties
