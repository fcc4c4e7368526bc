#include "proofs/overflow/erasures.hpp"

namespace preflash::properties::proof {
namespace {

// The builder moves shifts through wraps.
NodeId unshifted(const Graph& graph, NodeId id) {
  while (graph.nodes[id].op == Op::kShiftLeft || graph.nodes[id].op == Op::kShiftRight ||
         is_wrap(graph.nodes[id])) {
    id = graph.nodes[id].a;
  }
  return id;
}

std::set<graph::Site> overflows_without_a_trace(const graph::LiftedCall& call,
                                                const Ledger& ledger) {
  const Graph& graph = ledger.graph;
  std::set<graph::Site> sites;
  std::set<NodeId> narrowed;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (!ledger.visible[id] || !pass_range(graph, id).has_value()) continue;
    sites.insert(graph.nodes[id].site);
    narrowed.insert(unshifted(graph, graph.nodes[id].a));
  }
  std::set<graph::Site> missing;
  for (const graph::LiftedCall::Operation& operation : call.operations) {
    const NodeId exact = graph.roots[operation.exact];
    const NodeId source = unshifted(graph, exact);
    const bool fits_unsigned = graph::unsigned_range(operation.bits).contains(ledger.facts[exact]);
    const bool is_traced = ledger.visible[exact] || sites.contains(operation.site) ||
                           narrowed.contains(source) || (fits_unsigned && ledger.visible[source]);
    if (!is_traced && !ledger.facts[exact].is_point() &&
        ledger.facts[graph.roots[operation.overflows]].high != 0)
      missing.insert(operation.site);
  }
  return missing;
}

}  // namespace

std::optional<graph::Site> erased_at(
    const graph::LiftedCall& call, const Ledger& ledger,
    const std::function<graph::LiftResult()>& lift_with_exact_switch) {
  for (const graph::LiftedCall::Erasure& erasure : call.erasures) {
    const NodeId id = ledger.graph.roots[erasure.wrap];
    const Node& wrap = ledger.graph.nodes[id];
    if (call.graph.nodes[call.graph.roots[erasure.wrap]].op == Op::kConstant) return erasure.site;
    if (is_wrap(wrap) && !ledger.visible[id] &&
        wrap_offset(wrap.op, ledger.facts[wrap.a], ledger.graph.nodes[wrap.b].value) != 0) {
      return erasure.site;
    }
  }
  const std::set<graph::Site> missing = overflows_without_a_trace(call, ledger);
  if (missing.empty()) return std::nullopt;
  // With the switch each operation stays in the graph for as long as anything reads its result.
  const graph::LiftResult lifted = lift_with_exact_switch();
  if (!lifted.call) return *missing.begin();
  Graph needed = lifted.call->graph;
  needed.roots.clear();
  for (const std::size_t output : lifted.call->outputs)
    needed.roots.push_back(lifted.call->graph.roots[output]);
  needed = without_dead_state(needed);
  const auto is_switch = [&](NodeId id) {
    return needed.nodes[id].op == Op::kInput &&
           needed.nodes[id].value + 1 == std::ssize(needed.inputs);
  };
  for (const Node& node : needed.nodes) {
    if (missing.contains(node.site) && (is_switch(node.a) || is_switch(node.b))) return node.site;
  }
  return std::nullopt;
}

}  // namespace preflash::properties::proof
