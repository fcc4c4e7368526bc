// The way that one call takes through a graph's decisions: its selects, minima and maxima.
#pragma once

#include <vector>

#include "preflash/graph/graph.hpp"

namespace preflash::prover {

inline bool is_decision(const graph::Node& node) {
  return node.op == graph::Op::kSelect || node.op == graph::Op::kMin || node.op == graph::Op::kMax;
}

// A select's first arm is the one for a true condition. An extreme's is `a`, which wins a tie.
inline graph::NodeId arm(const graph::Node& node, bool first) {
  if (node.op == graph::Op::kSelect) return first ? node.b : node.c;
  return first ? node.a : node.b;
}

inline bool takes_first_arm(const graph::Graph& graph, const graph::Evaluator& call,
                            graph::NodeId decision) {
  const graph::Node& node = graph.nodes[decision];
  return node.op == graph::Op::kSelect ? call.value(node.a) != 0
                                       : call.value(decision) == call.value(node.a);
}

struct Path {
  std::vector<std::int64_t> values;  // by node
  std::vector<bool> first_arm;       // by node; of use only for decisions
};

// Of the evaluator's last call.
Path path_taken(const graph::Graph& graph, const graph::Evaluator& call);

// By node: whether its value flows into a root or a next state, rather than only into a condition
// or an arm that was not taken.
std::vector<bool> on_path(const graph::Graph& graph, const Path& path);

}  // namespace preflash::prover
