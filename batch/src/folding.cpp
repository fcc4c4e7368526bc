#include "preflash/batch/folding.hpp"

#include "preflash/prover/prover.hpp"

namespace preflash::batch {
namespace {

using graph::Graph;
using graph::Node;
using graph::NodeId;
using graph::Op;
using graph::Range;

// The operand that a node always equals.
std::optional<NodeId> operand_passed_on(const Graph& graph, const Node& node) {
  const Range a = graph.nodes[node.a].range;
  const Range b = graph.nodes[node.b].range;
  switch (node.op) {
    case Op::kMin:
    case Op::kMax:
      if (a.high <= b.low) return node.op == Op::kMin ? node.a : node.b;
      if (b.high <= a.low) return node.op == Op::kMin ? node.b : node.a;
      break;
    case Op::kWrapSigned:
      if (graph::signed_range(static_cast<int>(b.low)).contains(a)) return node.a;
      break;
    case Op::kWrapUnsigned:
      if (graph::unsigned_range(static_cast<int>(b.low)).contains(a)) return node.a;
      break;
    case Op::kSelect:
      if (a.is_point()) return a.low != 0 ? node.b : node.c;
      break;
    case Op::kConstant:
    case Op::kInput:
    case Op::kState:
    case Op::kAdd:
    case Op::kSub:
    case Op::kMul:
    case Op::kDivide:
    case Op::kShiftLeft:
    case Op::kShiftRight:
    case Op::kAnd:
    case Op::kOr:
    case Op::kXor:
    case Op::kLess:
    case Op::kEqual:
    case Op::kBitLength:
    case Op::kFloat:
      break;
  }
  return std::nullopt;
}

}  // namespace

Graph fold_by_proved_ranges(const Graph& graph) {
  const prover::Prover prover(graph);
  Graph folded = prover.graph();
  std::vector<NodeId> same(folded.nodes.size());
  for (NodeId id = 0; id < folded.nodes.size(); ++id) {
    Node& node = folded.nodes[id];
    node.range = meet(node.range, prover.facts()[id]);
    for (NodeId* operand : {&node.a, &node.b, &node.c}) *operand = same[*operand];
    if (node.range.is_point() && operand_count(node.op) > 0)
      node = {Op::kConstant, 0, 0, 0, node.range.low, node.range};
    same[id] = operand_passed_on(folded, node).value_or(id);
  }
  for (NodeId& root : folded.roots) root = same[root];
  for (graph::StateVariable& variable : folded.states) variable.next = same[variable.next];
  return without_dead_state(folded);
}

}  // namespace preflash::batch
