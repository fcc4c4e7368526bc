#include <array>

#include "preflash/graph/graph.hpp"

namespace preflash::graph {
namespace {

void require(bool holds, std::size_t node, const char* broken) {
  if (!holds) throw GraphError("node " + std::to_string(node) + " " + broken);
}

void check_node(const Graph& graph, NodeId id) {
  constexpr Range kShiftCounts{0, 62};
  const Node& node = graph.nodes[id];
  require(!node.range.empty() && Range{-kLargest, kLargest}.contains(node.range), id,
          "has a range that is empty or too wide");
  const std::array operands{node.a, node.b, node.c};
  for (int i = 0; i < std::ssize(operands); ++i) {
    require(i < operand_count(node.op) ? operands[i] < id : operands[i] == 0, id,
            "has an operand that does not come before it");
  }
  const Range second = graph.nodes[node.b].range;
  if (node.op == Op::kConstant)
    require(node.range == Range{node.value, node.value}, id, "is a constant outside its range");
  if (node.op == Op::kInput || node.op == Op::kState) {
    const auto count = node.op == Op::kInput ? std::ssize(graph.inputs) : std::ssize(graph.states);
    require(node.value >= 0 && node.value < count, id, "reads what the graph does not have");
  }
  if (node.op == Op::kShiftLeft || node.op == Op::kShiftRight)
    require(kShiftCounts.contains(second), id, "may shift by too much");
  if (node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned) {
    require(second.is_point() && second.low > 0 && kShiftCounts.contains(second), id,
            "wraps to no fixed width");
  }
  if (node.op == Op::kSelect)
    require(Range{0, 1}.contains(graph.nodes[node.a].range), id, "selects by no truth value");
  if (node.op == Op::kFloat) {
    const Range named = graph.nodes[node.c].range;
    require(named.is_point() && Range{0, static_cast<int>(FloatOp::kToInteger)}.contains(named), id,
            "names no floating-point operation");
  }
}

}  // namespace

void check_invariants(const Graph& graph) {
  require(!graph.nodes.empty() && graph.nodes[0].op == Op::kConstant && graph.nodes[0].value == 0,
          0, "is not the constant 0");
  for (NodeId id = 0; id < graph.nodes.size(); ++id) check_node(graph, id);
  for (const StateVariable& state : graph.states) {
    require(state.next < graph.nodes.size(), state.next, "is a next state, and does not exist");
    require(state.range.contains(state.initial), state.next, "follows a state outside its range");
  }
  for (const NodeId root : graph.roots)
    require(root < graph.nodes.size(), root, "is a root, and does not exist");
}

}  // namespace preflash::graph
