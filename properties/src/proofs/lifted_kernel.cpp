#include "proof/lifted_kernel.hpp"

namespace preflash::properties::proof {
namespace {

// The roots of `lifted`, then one for each of its inputs, then one for each state variable.
Graph over_signals(const Graph& lifted, const CallPlan& plan,
                   const std::vector<CountRange>& signals, bool has_exact_switch) {
  Builder builder;
  std::vector<NodeId> signal_nodes;
  signal_nodes.reserve(signals.size());
  for (const CountRange& signal : signals) {
    signal_nodes.push_back(builder.input("signal", {signal.min, signal.max}));
  }
  std::vector<NodeId> inputs;
  for (std::size_t i = 0; i < lifted.inputs.size(); ++i) {
    if (i < plan.inputs.size()) {
      inputs.push_back(plan.inputs[i].word(builder, signal_nodes[plan.inputs[i].signal]));
    } else if (has_exact_switch && i + 1 == lifted.inputs.size()) {
      inputs.push_back(builder.constant(0));
    } else {
      inputs.push_back(builder.input(lifted.inputs[i].name, lifted.inputs[i].range));
    }
    if (!lifted.inputs[i].range.contains(builder.range(inputs.back()))) {
      throw GraphError("a signal's range does not fit " + lifted.inputs[i].name);
    }
  }
  std::vector<NodeId> state;
  state.reserve(lifted.states.size());
  for (const dspic::graph::StateVariable& variable : lifted.states) {
    state.push_back(builder.state(variable.name, variable.range, variable.initial));
  }
  const std::vector<NodeId> copied = copy_call(lifted, builder, inputs, state);
  for (std::size_t i = 0; i < state.size(); ++i) {
    const dspic::graph::StateVariable& variable = lifted.states[i];
    builder.set_next(state[i], builder.saturate(copied[variable.next], variable.range));
  }
  for (const NodeId root : lifted.roots) {
    builder.add_root(copied[root]);
  }
  for (const std::vector<NodeId>* leaves : {&inputs, &state}) {
    for (const NodeId leaf : *leaves) {
      builder.add_root(leaf);
    }
  }
  return builder.graph();
}

std::vector<NodeId> run_of_roots(const Reopened& extended, std::size_t first, std::size_t count) {
  const auto begin = extended.builder.graph().roots.begin() + static_cast<std::ptrdiff_t>(first);
  return {begin, begin + static_cast<std::ptrdiff_t>(count)};
}

}  // namespace

LiftedKernel::LiftedKernel(dspic::LiftedCall call, const CallPlan& plan,
                           const std::vector<CountRange>& signals, bool has_exact_switch,
                           const Limits& limits)
    : call_(std::move(call)),
      signal_count_(signals.size()),
      has_exact_switch_(has_exact_switch),
      prover_(over_signals(call_.graph, plan, signals, has_exact_switch), limits) {}

Samples LiftedKernel::samples_of(const InputSequence& inputs) const {
  Samples samples;
  for (const std::vector<std::int64_t>& row : inputs) {
    samples.emplace_back(signal_count_);
    std::transform(row.begin(), row.begin() + static_cast<std::ptrdiff_t>(signal_count_),
                   samples.back().begin(),
                   [](std::int64_t value) { return static_cast<Counts>(value); });
  }
  return samples;
}

std::vector<NodeId> LiftedKernel::inputs_in(const Reopened& extended) const {
  return run_of_roots(extended, call_.graph.roots.size(), call_.graph.inputs.size());
}

std::vector<NodeId> LiftedKernel::state_in(const Reopened& extended) const {
  return run_of_roots(extended, call_.graph.roots.size() + call_.graph.inputs.size(),
                      call_.graph.states.size());
}

std::vector<std::size_t> LiftedKernel::visible_roots() const {
  std::vector<std::size_t> roots = call_.outputs;
  for (const dspic::LiftedCall::Write& write : call_.writes) {
    roots.insert(roots.end(), {write.happens, write.value});
  }
  for (const dspic::LiftedCall::Trap& trap : call_.traps) {
    roots.push_back(trap.happens);
  }
  return roots;
}

std::vector<std::size_t> LiftedKernel::visible_state() const {
  Graph visible = call_.graph;
  visible.roots.clear();
  for (const std::size_t root : visible_roots()) {
    visible.roots.push_back(call_.graph.roots[root]);
  }
  // Let each variable's index ride through the renumbering in the place of its initial value.
  for (std::size_t i = 0; i < visible.states.size(); ++i) {
    visible.states[i].initial = static_cast<std::int64_t>(i);
  }
  std::vector<std::size_t> indices;
  for (const dspic::graph::StateVariable& variable : without_dead_state(visible).states) {
    indices.push_back(variable.initial);
  }
  return indices;
}

}  // namespace preflash::properties::proof
