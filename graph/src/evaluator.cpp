#include "preflash/graph/graph.hpp"

namespace preflash::graph {

Evaluator::Evaluator(const Graph& graph) : graph_(&graph), values_(graph.nodes.size()) {
  check_invariants(graph);
  reset();
}

void Evaluator::reset() {
  state_.clear();
  for (const StateVariable& variable : graph_->states) {
    state_.push_back(variable.initial);
  }
}

void Evaluator::step(std::span<const std::int64_t> inputs) {
  if (inputs.size() != graph_->inputs.size()) {
    throw GraphError("a call needs one value for each input");
  }
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    if (!graph_->inputs[i].range.contains(inputs[i])) {
      throw GraphError("input " + graph_->inputs[i].name + " is outside its range");
    }
  }
  for (std::size_t id = 0; id < values_.size(); ++id) {
    const Node& node = graph_->nodes[id];
    values_[id] = node.op == Op::kConstant ? node.value
                  : node.op == Op::kInput  ? inputs[node.value]
                  : node.op == Op::kState
                      ? state_[node.value]
                      : apply(node.op, values_[node.a], values_[node.b], values_[node.c]);
  }
  for (std::size_t i = 0; i < state_.size(); ++i) {
    state_[i] = values_[graph_->states[i].next];
  }
}

}  // namespace preflash::graph
