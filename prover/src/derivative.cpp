#include "preflash/prover/derivative.hpp"

#include <bit>
#include <cmath>
#include <map>
#include <set>

#include "word_splits.hpp"

namespace preflash::prover {
namespace {

using graph::Op;
using Slope = Derivative::Slope;

bool wraps(const graph::Node& node) {
  return node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned;
}

Slope float_slope(graph::NodeId id, const graph::Node& node, const Path& path) {
  const auto real = [&](graph::NodeId operand) -> double {
    const auto value = std::bit_cast<float>(static_cast<std::uint32_t>(path.values[operand]));
    return std::isfinite(value) ? value : 0;
  };
  const double a = real(node.a), b = real(node.b);
  switch (static_cast<graph::FloatOp>(path.values[node.c])) {
    case graph::FloatOp::kAdd:
      return {id, {node.a, 1}, {node.b, 1}};
    case graph::FloatOp::kSubtract:
      return {id, {node.a, 1}, {node.b, -1}};
    case graph::FloatOp::kMultiply:
      return {id, {node.a, b}, {node.b, a}};
    case graph::FloatOp::kDivide:
      if (b == 0) break;
      return {id, {node.a, 1, b}, {node.b, -a, b * b}};
    case graph::FloatOp::kFromInteger:
    case graph::FloatOp::kToInteger:
      return {id, {node.a, 1}, {}};
    case graph::FloatOp::kLess:
    case graph::FloatOp::kEqual:
      break;
  }
  return {id, {}, {}};
}

// Code without branches chooses by masks of all ones or all zeros, and packs fields by `or`.
Slope bitwise_slope(const graph::Graph& graph, graph::NodeId id, const Path& path) {
  const graph::Node& node = graph.nodes[id];
  for (const auto& [word, mask] : {std::pair(node.a, node.b), std::pair(node.b, node.a)}) {
    const std::int64_t bits = path.values[mask];
    if (node.op == Op::kXor && graph::Range{0, 1}.contains(node.range) &&
        graph.nodes[mask].op == Op::kConstant) {
      return {id, {word, -1}, {}};
    }
    const graph::Range range = graph.nodes[mask].range;
    if (range != graph::Range{-1, 0} && !range.is_point()) continue;
    const double passed = node.op == Op::kXor   ? (bits == -1 ? -1 : 1)
                          : node.op == Op::kAnd ? (bits == 0 ? 0 : 1)
                                                : (bits == -1 ? 0 : 1);
    return {id, {word, passed}, {}};
  }
  const std::int64_t a = path.values[node.a], b = path.values[node.b];
  if (node.op == Op::kAnd) return {id, {node.a, b == -1 ? 1.0 : 0}, {node.b, a == -1 ? 1.0 : 0}};
  return (a & b) == 0 ? Slope{id, {node.a, 1}, {node.b, 1}} : Slope{id, {}, {}};
}

// With each wrap passing its change on, and each comparison of two words read as a borrow.
Slope slope_of(const graph::Graph& graph, graph::NodeId id, const Path& path, WordSplit split) {
  const graph::Node& node = graph.nodes[id];
  const auto a = static_cast<double>(path.values[node.a]);
  const auto b = static_cast<double>(path.values[node.b]);
  if (is_sign_test(graph, node)) return {id, {}, {}};
  switch (node.op) {
    case Op::kAdd:
      return {id, {node.a, 1}, {node.b, 1}};
    case Op::kSub:
      return {id, {node.a, 1}, {node.b, -1}};
    case Op::kMul:
      return {id, {node.a, b}, {node.b, a}};
    case Op::kDivide:
      if (b == 0) break;
      return {id, {node.a, 1, b}, {node.b, -a, b * b}};
    case Op::kShiftLeft:
      return {id, {node.a, std::exp2(b)}, {}};
    case Op::kShiftRight:
      return {id, {node.a, std::exp2(-b)}, {}};
    case Op::kWrapSigned:
    case Op::kWrapUnsigned:
      return {id, {node.a, 1}, {}};
    case Op::kMin:
    case Op::kMax:
    case Op::kSelect:
      return {id, {arm(node, path.first_arm[id]), 1}, {}};
    case Op::kLess:
      if (split.number < 0) break;
      return {id, {node.a, -0x1p-16}, {node.b, 0x1p-16}};
    case Op::kAnd:
    case Op::kOr:
    case Op::kXor:
      return bitwise_slope(graph, id, path);
    case Op::kFloat:
      return float_slope(id, node, path);
    case Op::kConstant:
    case Op::kInput:
    case Op::kState:
    case Op::kEqual:
    case Op::kBitLength:
      break;
  }
  return {id, {}, {}};
}

// Marks what reaches the output, going back through the period until no more state does.
void mark_live(const graph::Graph& graph, std::span<const graph::NodeId> leaves,
               std::vector<std::vector<Slope>>& slopes) {
  std::vector<bool> at_end(graph.states.size());
  for (bool grew = true; grew;) {
    std::vector<bool> live_state = at_end;
    for (auto call = slopes.rbegin(); call != slopes.rend(); ++call) {
      std::vector<bool> live(graph.nodes.size());
      live[graph.roots.front()] = true;
      for (std::size_t i = 0; i < live_state.size(); ++i) {
        if (live_state[i]) live[graph.states[i].next] = true;
      }
      for (auto slope = call->rbegin(); slope != call->rend(); ++slope) {
        slope->reaches_output = live[slope->node];
        for (const Derivative::Term& term : {slope->a, slope->b}) {
          if (slope->reaches_output && term.times != 0) live[term.from] = true;
        }
      }
      for (const graph::NodeId leaf : leaves) {
        if (graph.nodes[leaf].op == Op::kState) live_state[graph.nodes[leaf].value] = live[leaf];
      }
    }
    grew = live_state != at_end;
    at_end = live_state;
  }
}

// Where both parts of a cut are used, the upper one carries the change and the lower one none.
// Where only a comparison is, it is no borrow.
void read_splits(const graph::Graph& graph, std::size_t phase, std::span<const WordSplit> splits,
                 std::vector<Slope>& slopes,
                 std::map<graph::NodeId, Derivative::Rounding>& roundings) {
  std::set<int> with_low_part;
  for (const Slope& slope : slopes) {
    if (slope.reaches_output && wraps(graph.nodes[slope.node]))
      with_low_part.insert(splits[slope.node].number);
  }
  std::map<int, graph::NodeId> upper_parts;
  const auto enter = [&](graph::NodeId cause, double span, graph::NodeId node, double weight) {
    auto& rounding =
        roundings.try_emplace(cause, Derivative::Rounding{cause, span, {}}).first->second;
    rounding.entries.push_back({phase, node, weight});
  };
  for (Slope& slope : slopes) {
    const graph::Node& node = graph.nodes[slope.node];
    const WordSplit split = splits[slope.node];
    if (node.op == Op::kLess && !with_low_part.contains(split.number)) slope.a = slope.b = {};
    if (!slope.reaches_output || slope.a.times == 0) continue;
    const bool converts = node.op == Op::kFloat &&
                          graph.nodes[node.c].value == static_cast<int>(graph::FloatOp::kToInteger);
    // Rounding toward zero errs either way.
    if (node.op == Op::kDivide || converts) enter(slope.node, 2, slope.node, 1);
    if (split.number < 0 || wraps(node)) continue;
    enter(upper_parts.try_emplace(split.number, slope.node).first->second,
          1 - std::exp2(-split.bits), slope.node, (node.op == Op::kLess) != split.negated ? -1 : 1);
  }
  for (Slope& slope : slopes) {
    const graph::Node& node = graph.nodes[slope.node];
    const auto upper = upper_parts.find(splits[slope.node].number);
    if (!wraps(node) || upper == upper_parts.end()) continue;
    slope.a = {};
    enter(upper->second, 0, slope.node,
          (splits[slope.node].negated ? 1 : -1) * std::exp2(graph.nodes[node.b].value));
  }
}

}  // namespace

Derivative::Derivative(const graph::Graph& graph, std::span<const Path> period) : graph_(&graph) {
  if (period.empty() || graph.roots.empty())
    throw graph::GraphError("a derivative needs a call and an output");
  for (graph::NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (graph.nodes[id].op == Op::kInput || graph.nodes[id].op == Op::kState) leaves_.push_back(id);
  }
  std::vector<std::vector<WordSplit>> splits;
  for (const Path& path : period) {
    splits.push_back(word_splits(graph, path));
    std::vector<Slope>& call = slopes_.emplace_back();
    for (graph::NodeId id = 0; id < graph.nodes.size(); ++id) {
      Slope slope = slope_of(graph, id, path, splits.back()[id]);
      for (Term* term : {&slope.a, &slope.b}) {
        if (graph.nodes[term->from].op == Op::kConstant) *term = {};
      }
      if (slope.a.times == 0) std::swap(slope.a, slope.b);
      if (slope.a.times != 0) call.push_back(slope);
    }
  }
  mark_live(graph, leaves_, slopes_);
  std::map<graph::NodeId, Rounding> roundings;
  for (std::size_t phase = 0; phase < period.size(); ++phase)
    read_splits(graph, phase, splits[phase], slopes_[phase], roundings);
  for (auto& [node, rounding] : roundings) roundings_.push_back(std::move(rounding));
}

std::vector<std::uint64_t> Derivative::dependence() const {
  std::vector<std::uint64_t> inputs(graph_->nodes.size());
  for (std::vector<std::uint64_t> before; before != inputs;) {
    before = inputs;
    for (const graph::NodeId leaf : leaves_) {
      const graph::Node& node = graph_->nodes[leaf];
      inputs[leaf] |= node.op == Op::kState ? inputs[graph_->states[node.value].next]
                                            : std::uint64_t{1} << (node.value % 64);
    }
    for (const std::vector<Slope>& call : slopes_) {
      for (const Slope& slope : call)
        inputs[slope.node] |= inputs[slope.a.from] | inputs[slope.b.from];
    }
  }
  return inputs;
}

void Derivative::scale(graph::NodeId node, double factor, bool second_operand_only) {
  for (std::vector<Slope>& call : slopes_) {
    for (Slope& slope : call) {
      if (slope.node != node) continue;
      slope.b.times *= factor;
      if (!second_operand_only) slope.a.times *= factor;
    }
  }
}

}  // namespace preflash::prover
