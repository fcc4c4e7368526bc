#include "preflash/graph/print.hpp"

#include <fmt/core.h>

#include <array>

namespace preflash::graph {
namespace {

std::string operand_text(const Graph& graph, NodeId id) {
  const Node& node = graph.nodes[id];
  if (node.op == Op::kConstant) return std::to_string(node.value);
  if (node.op == Op::kInput) return graph.inputs[node.value].name;
  if (node.op == Op::kState) return graph.states[node.value].name;
  return fmt::format("%{}", id);
}

std::string range_text(Range range) { return fmt::format("{}..{}", range.low, range.high); }

std::string operation_text(const Graph& graph, const Node& node) {
  std::string text(name(node.op));
  const std::array operands{node.a, node.b, node.c};
  for (int i = 0; i < operand_count(node.op); ++i)
    text += (i == 0 ? " " : ", ") + operand_text(graph, operands[i]);
  return text;
}

std::string line_of(const Node& node, const Legend& legend) {
  return node.site != kNoSite && legend.source_line ? legend.source_line(node.site) : "";
}

std::string root_name(const Legend& legend, std::size_t root) {
  return root < legend.roots.size() ? legend.roots[root] : fmt::format("root {}", root);
}

// Names come from users' files.
std::string dot_string(std::string_view text) {
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    result += c == '\n' ? "\\n" : std::string(1, c);
  }
  return result + '"';
}

}  // namespace

std::string_view name(Op op) {
  switch (op) {
    case Op::kConstant:
      return "constant";
    case Op::kInput:
      return "input";
    case Op::kState:
      return "state";
    case Op::kAdd:
      return "add";
    case Op::kSub:
      return "sub";
    case Op::kMul:
      return "mul";
    case Op::kDivide:
      return "divide";
    case Op::kShiftLeft:
      return "shift_left";
    case Op::kShiftRight:
      return "shift_right";
    case Op::kAnd:
      return "and";
    case Op::kOr:
      return "or";
    case Op::kXor:
      return "xor";
    case Op::kLess:
      return "less";
    case Op::kEqual:
      return "equal";
    case Op::kMin:
      return "min";
    case Op::kMax:
      return "max";
    case Op::kWrapSigned:
      return "wrap_signed";
    case Op::kWrapUnsigned:
      return "wrap_unsigned";
    case Op::kBitLength:
      return "bit_length";
    case Op::kSelect:
      return "select";
    case Op::kFloat:
      return "float";
  }
  throw GraphError("there is no such operation");
}

std::string to_text(const Graph& graph, const Legend& legend) {
  std::string text;
  for (const Input& input : graph.inputs)
    text += fmt::format("input {} in {}\n", input.name, range_text(input.range));
  for (const StateVariable& state : graph.states) {
    text += fmt::format("state {} in {}, from {}\n", state.name, range_text(state.range),
                        state.initial);
  }
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (operand_count(node.op) == 0) continue;
    const std::string line = line_of(node, legend);
    text += fmt::format("{:<40} ; {}{}\n", fmt::format("%{} = {}", id, operation_text(graph, node)),
                        range_text(node.range), line.empty() ? "" : "  " + line);
  }
  for (const StateVariable& state : graph.states)
    text += fmt::format("next {} = {}\n", state.name, operand_text(graph, state.next));
  for (std::size_t i = 0; i < graph.roots.size(); ++i)
    text += fmt::format("{} = {}\n", root_name(legend, i), operand_text(graph, graph.roots[i]));
  return text;
}

std::string to_graphviz(const Graph& graph, const Legend& legend) {
  std::string text = "digraph kernel {\n  node [shape=box];\n";
  const auto edge = [&](NodeId from, const std::string& to, const char* style) {
    if (graph.nodes[from].op != Op::kConstant)
      text += fmt::format("  n{} -> {}{};\n", from, to, style);
  };
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (node.op == Op::kConstant) continue;
    const bool is_leaf = operand_count(node.op) == 0;
    const std::string label = is_leaf ? operand_text(graph, id)
                                      : fmt::format("%{} = {}\n{}", id, operation_text(graph, node),
                                                    line_of(node, legend));
    text +=
        fmt::format("  n{} [label={}{}];\n", id, dot_string(label + '\n' + range_text(node.range)),
                    is_leaf ? ", shape=ellipse" : "");
    for (const NodeId operand : {node.a, node.b, node.c}) edge(operand, fmt::format("n{}", id), "");
    if (node.op == Op::kState)
      edge(graph.states[node.value].next, fmt::format("n{}", id), " [style=dashed]");
  }
  for (std::size_t i = 0; i < graph.roots.size(); ++i) {
    text +=
        fmt::format("  r{} [label={}, shape=ellipse];\n", i,
                    dot_string(root_name(legend, i) + " = " + operand_text(graph, graph.roots[i])));
    edge(graph.roots[i], fmt::format("r{}", i), "");
  }
  return text + "}\n";
}

}  // namespace preflash::graph
