#include "law/kernel_graph.hpp"

#include <algorithm>
#include <cmath>

#include "preflash/graph/copy.hpp"

namespace preflash::properties {
namespace {

bool is_empty(const GraphChange& change) { return change.forced.empty() && change.arrived.empty(); }

graph::Graph with_change(const graph::Graph& original, const GraphChange& change) {
  if (is_empty(change)) return original;
  graph::Builder builder;
  std::vector<NodeId> inputs, state;
  for (const graph::Input& input : original.inputs)
    inputs.push_back(builder.input(input.name, input.range));
  for (const graph::StateVariable& variable : original.states)
    state.push_back(builder.state(variable.name, variable.range, variable.initial));
  std::vector<NodeId> read = state;
  for (const Follower& follower : change.arrived) {
    const NodeId setpoint = inputs[kSetpointSignal];
    const auto bits = std::bit_cast<std::uint32_t>(static_cast<float>(follower.per_count));
    const NodeId aim =
        follower.is_float
            ? builder.float_op(graph::FloatOp::kMultiply,
                               builder.float_op(graph::FloatOp::kFromInteger, setpoint),
                               builder.constant(bits))
            : builder.mul(setpoint, builder.constant(std::llround(follower.per_count)));
    read[follower.variable] = builder.saturate(aim, original.states[follower.variable].range);
  }
  const std::vector<NodeId> copied =
      copy_nodes(original, builder,
                 [&](NodeId id, const std::vector<NodeId>& earlier) -> std::optional<NodeId> {
                   const graph::Node& node = original.nodes[id];
                   if (node.op == graph::Op::kInput) return inputs[node.value];
                   if (node.op == graph::Op::kState) return read[node.value];
                   for (const Choice choice : change.forced) {
                     if (choice.decision == id) return earlier[prover::arm(node, choice.first_arm)];
                   }
                   return std::nullopt;
                 });
  for (std::size_t i = 0; i < state.size(); ++i) {
    const graph::StateVariable& variable = original.states[i];
    builder.set_next(state[i], builder.saturate(copied[variable.next], variable.range));
  }
  builder.add_root(copied[original.roots.front()]);
  return without_dead_nodes(builder.graph());
}

}  // namespace

std::optional<KernelGraph> duty_graph(const Kernel& kernel, std::span<const std::string> signals,
                                      std::span<const CountRange> ranges) {
  std::optional<graph::LiftedCall> call = lift(kernel, ranges, {.floating_point = true}).call;
  if (!call) return std::nullopt;
  KernelGraph result;
  for (const graph::LiftedCall::Operation& operation : call->operations) {
    if (operation.overflow == graph::LiftedCall::Overflow::kSaturates)
      result.saturating.insert(operation.site);
  }
  call->graph.roots = {call->graph.roots[call->outputs[duty_output(kernel.info())]]};
  result.graph = without_dead_state(call->graph);
  for (std::size_t i = 0; i < signals.size(); ++i) result.graph.inputs[i].name = signals[i];
  for (NodeId id = 0; id < result.graph.nodes.size(); ++id) {
    if (prover::is_decision(result.graph.nodes[id])) result.decisions.push_back(id);
  }
  return result;
}

bool is_product(const graph::Graph& graph, const graph::Node& node) {
  if (node.op != graph::Op::kFloat)
    return node.op == graph::Op::kMul || node.op == graph::Op::kDivide;
  const auto real = static_cast<graph::FloatOp>(graph.nodes[node.c].value);
  return real == graph::FloatOp::kMultiply || real == graph::FloatOp::kDivide;
}

bool holds_a_float(const graph::Graph& graph, std::size_t variable) {
  return std::ranges::any_of(graph.nodes, [&](const graph::Node& node) {
    const auto is_it = [&](NodeId id) {
      while (graph.nodes[id].op == graph::Op::kWrapUnsigned ||
             graph.nodes[id].op == graph::Op::kWrapSigned)
        id = graph.nodes[id].a;
      return graph.nodes[id].op == graph::Op::kState &&
             graph.nodes[id].value == static_cast<std::int64_t>(variable);
    };
    return node.op == graph::Op::kFloat &&
           graph.nodes[node.c].value == static_cast<int>(graph::FloatOp::kAdd) &&
           (is_it(node.a) || is_it(node.b));
  });
}

std::set<Choice> choices_on(const KernelGraph& kernel, std::span<const prover::Path> paths) {
  std::set<Choice> choices;
  for (const prover::Path& path : paths) {
    const std::vector<bool> matters = on_path(kernel.graph, path);
    for (const NodeId decision : kernel.decisions) {
      if (matters[decision]) choices.insert({decision, path.first_arm[decision]});
    }
  }
  return choices;
}

Ticks GraphRun::step(std::span<const Counts> signals) {
  inputs_.assign(signals.begin(), signals.end());
  evaluator_.step(inputs_);
  return static_cast<Ticks>(evaluator_.root(0));
}

void GraphRun::replay(const Counterexample& calls, std::size_t most) {
  evaluator_.reset();
  const std::size_t width = calls.signals.size();
  for (std::size_t i = 0; i < std::min(calls.calls(), most); ++i)
    step({&calls.inputs[i * width], width});
}

GraphKernel::GraphKernel(const KernelGraph& kernel, const Actuator& legal,
                         const GraphChange& change)
    : graph_(std::make_shared<graph::Graph>(with_change(kernel.graph, change))),
      legal_(is_empty(change) ? std::nullopt : std::optional(legal)),
      run_(*graph_) {
  info_.outputs = {legal.name};
  info_.reads_signal.assign(graph_->inputs.size(), true);
  step_.outputs = {0};
}

GraphKernel::GraphKernel(graph::Graph graph, KernelInfo info)
    : graph_(std::make_shared<graph::Graph>(std::move(graph))),
      run_(*graph_),
      info_(std::move(info)),
      duty_(duty_output(info_)) {
  step_.outputs.resize(info_.outputs.size());
}

void GraphKernel::reset() {
  GraphState initial;
  for (const graph::StateVariable& variable : graph_->states) initial.push_back(variable.initial);
  run_.set_state(initial);
}

const Step& GraphKernel::step(std::span<const Counts> signals) {
  run_.step(signals);
  for (std::size_t i = 0; i < step_.outputs.size(); ++i) step_.outputs[i] = run_.output(i);
  Ticks duty = step_.outputs[duty_];
  if (legal_ && !legal_->allows_word(duty))
    duty = static_cast<Ticks>(std::clamp(legal_->meant(duty), legal_->min, legal_->max));
  step_.duty = step_.lowest_written = step_.highest_written = step_.outputs[duty_] = duty;
  return step_;
}

void GraphKernel::restore(const State& state) {
  run_.set_state(std::any_cast<const GraphState&>(state));
}

void GraphKernel::append_state(std::vector<std::uint16_t>& words) const {
  for (const std::int64_t value : run_.state()) {
    for (int shift = 0; shift < 64; shift += 16)
      words.push_back(static_cast<std::uint16_t>(value >> shift));
  }
}

std::unique_ptr<Kernel> GraphKernel::clone() const {
  auto copy = std::make_unique<GraphKernel>(*this);
  copy->reset();
  return copy;
}

}  // namespace preflash::properties
