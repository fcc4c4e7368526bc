#include "law/wrong_gain.hpp"

#include <map>

#include "law/comparison.hpp"

namespace preflash::properties {
namespace {

using graph::Op;

/// The graph holds a product by a power of two as a shift.
bool names_product(const Site& site) {
  constexpr std::string_view kWords[] = {"`mul", "`mpy", "`mac", "`msc",   "_mul",
                                         "_mpy", "_mac", "_msc", "product"};
  return std::any_of(std::begin(kWords), std::end(kWords), [&](std::string_view word) {
    return site.operation.find(word) != std::string::npos;
  });
}

/// How well the operation fits the error: 0 best. Nothing if no edit of it gives that factor.
std::optional<int> suspicion(const graph::Graph& graph, const graph::Node& node,
                             bool written_as_product, double factor) {
  const auto real = static_cast<graph::FloatOp>(graph.nodes[node.c].value);
  const bool is_float = node.op == Op::kFloat;
  const bool sum =
      node.op == Op::kAdd || node.op == Op::kSub ||
      (is_float && (real == graph::FloatOp::kAdd || real == graph::FloatOp::kSubtract));
  const bool product =
      node.op == Op::kMul || node.op == Op::kDivide ||
      (is_float && (real == graph::FloatOp::kMultiply || real == graph::FloatOp::kDivide));
  const bool shift = node.op == Op::kShiftLeft || node.op == Op::kShiftRight;
  if (sum) return factor != -1 ? std::nullopt : std::optional(node.op == Op::kAdd ? 1 : 0);
  if (!product && !shift) return std::nullopt;
  const bool is_shift_error = factor > 0 && std::exp2(std::round(std::log2(factor))) == factor;
  if (product || written_as_product) return 1;
  if (!is_shift_error) return std::nullopt;
  // The multiplier's own shift, and the step from one word to the next, are nobody's choice.
  const bool implied = graph.nodes[node.b].value == 16 || graph.nodes[node.a].site == node.site;
  return implied ? 2 : 0;
}

}  // namespace

std::optional<WrongGain> find_wrong_gain(const Model& model, const GraphLaw& law,
                                         const Kernel& kernel, std::span<const double> factors) {
  const graph::Graph& graph = law.kernel->graph;
  std::set<NodeId> nodes;
  for (std::size_t phase = 0; phase < law.derivative.period(); ++phase) {
    for (const prover::Derivative::Slope& slope : law.derivative.slopes(phase)) {
      if (slope.reaches_output && graph.nodes[slope.node].site != graph::kNoSite)
        nodes.insert(slope.node);
    }
  }
  const auto deviation_with = [&](NodeId node, double factor, bool second_operand_only) {
    prover::Derivative changed = law.derivative;
    changed.scale(node, factor, second_operand_only);
    double pole_error = 0;
    const Stages stages = stages_of(model, changed, pole_error);
    return stages.empty() ? HUGE_VAL : worst_deviation(model, stages, law.schedules).size;
  };
  for (const double factor : factors) {
    std::map<int, std::vector<NodeId>> by_suspicion;
    for (const NodeId node : nodes) {
      if (const auto rank = suspicion(graph, graph.nodes[node],
                                      names_product(kernel.site(graph.nodes[node].site)), factor))
        by_suspicion[*rank].push_back(node);
    }
    for (const auto& [rank, suspects] : by_suspicion) {
      WrongGain found{{}, factor, 0};
      for (const NodeId node : suspects) {
        double left = deviation_with(node, factor, false);
        if (factor == -1) left = std::min(left, deviation_with(node, factor, true));
        if (!(left <= model.design.require.scaling_tolerance)) continue;
        found.sites.push_back(graph.nodes[node].site);
        found.deviation = std::max(found.deviation, left);
      }
      if (!found.sites.empty()) return found;
    }
  }
  return std::nullopt;
}

}  // namespace preflash::properties
