// Graphs made from other graphs.
#pragma once

#include "preflash/graph/copy.hpp"
#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {

using graph::copy_call;
using graph::copy_nodes;

// A graph in a builder again, so that more can be added to it.
struct Reopened {
  Builder builder;
  std::vector<NodeId> copied;

  [[nodiscard]] NodeId root(std::size_t index) const { return builder.graph().roots[index]; }
  // The facts of the original graph, for all that the builder now holds.
  [[nodiscard]] Facts carry(const Facts& facts) const;
};
Reopened reopen(const Graph& graph);

// The same behaviour, with each signed word of state that the code reads as unsigned stored as
// unsigned. The low word of a wide value is then linear in what it was split from.
Graph with_unsigned_low_words(const Graph& graph);

struct GraphWithFacts {
  Graph graph;
  Facts facts;
};

// Only what one root depends on, now or in a later call. It becomes root 0.
GraphWithFacts slice_for_root(const Graph& graph, const Facts& facts, std::size_t root);

// `calls` calls in a row as one graph without state. Input i of call k is input k * inputs + i, and
// root r of call k is root k * roots + r. They begin at reset, or else at any state within the
// facts; the last inputs are then that state.
enum class Start { kReset, kAnyState };
GraphWithFacts unroll(const Graph& graph, const Facts& facts, int calls, Start start);

// The values that a wrap, or a limit against a constant, lets through unchanged.
std::optional<Range> pass_range(const Graph& graph, NodeId id);

// The same nodes, but those listed pass their operand unchanged. Nothing if a value could then
// grow too large.
std::optional<Graph> without_limiters(const Graph& graph, const std::vector<NodeId>& limiters);

}  // namespace preflash::prover
