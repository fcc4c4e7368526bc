#include "proofs/unset.hpp"

namespace preflash::properties::proof {

Dependence dependence_on_unknowns(const LiftedKernel& kernel, Reopened& extended) {
  const graph::LiftedCall& call = kernel.call();
  const Graph& graph = call.graph;
  Builder& builder = extended.builder;
  std::vector<NodeId> inputs = kernel.inputs_in(extended);
  const std::vector<NodeId> real = copy_call(graph, builder, inputs, kernel.state_in(extended));
  for (std::size_t i = call.signal_count; i < inputs.size(); ++i) {
    const Range range = graph.inputs[i].range;
    inputs[i] = builder.constant(std::clamp<std::int64_t>(0, range.low, range.high));
  }
  const std::vector<NodeId> cleared = copy_call(graph, builder, inputs, kernel.state_in(extended));

  const auto any_differs = [&](const std::vector<std::size_t>& roots) {
    NodeId any = builder.constant(0);
    const auto add = [&](NodeId id, NodeId only_if) {
      const NodeId differs = builder.logical_not(builder.equal(real[id], cleared[id]));
      any = builder.bit_or(any, builder.bit_and(only_if, differs));
    };
    for (const std::size_t root : roots) {
      const auto write = std::find_if(call.writes.begin(), call.writes.end(),
                                      [&](const auto& each) { return each.value == root; });
      add(graph.roots[root],
          write == call.writes.end() ? builder.constant(1) : real[graph.roots[write->happens]]);
    }
    for (const std::size_t variable : kernel.state_behind(roots))
      add(graph.states[variable].next, builder.constant(1));
    return any;
  };
  Dependence result{any_differs(kernel.visible_roots())};
  if (call.cycles) result.cycles = any_differs({call.cycles->total, call.cycles->to_duty});
  return result;
}

}  // namespace preflash::properties::proof
