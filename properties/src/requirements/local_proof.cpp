#include "requirements/local_proof.hpp"

#include <climits>
#include <deque>

namespace preflash::properties {
namespace {

// Operations between each node and the root. A state variable is one from its next value.
std::vector<int> distances_from_root(const graph::Graph& graph) {
  std::vector<int> distances(graph.nodes.size(), INT_MAX);
  distances[graph.roots[0]] = 0;
  for (std::deque<graph::NodeId> pending{graph.roots[0]}; !pending.empty(); pending.pop_front()) {
    const graph::Node& node = graph.nodes[pending.front()];
    std::vector<graph::NodeId> sources{node.a, node.b, node.c};
    sources.resize(operand_count(node.op));
    if (node.op == graph::Op::kState) sources.push_back(graph.states[node.value].next);
    for (const graph::NodeId source : sources) {
      if (distances[source] != INT_MAX) continue;
      distances[source] = distances[pending.front()] + 1;
      pending.push_back(source);
    }
  }
  return distances;
}

// From `depth` on, each value is an input that takes anything in its proved range. That graph can
// do all that the kernel can, so what is proved of it holds for the kernel.
graph::Graph near_root(const prover::Prover& prover, const std::vector<int>& distances, int depth) {
  const graph::Graph& whole = prover.graph();
  graph::Builder builder;
  std::vector<std::pair<graph::NodeId, const graph::StateVariable*>> kept;
  const std::vector<graph::NodeId> copied = copy_nodes(
      whole, builder, [&](graph::NodeId id, const auto&) -> std::optional<graph::NodeId> {
        const graph::Node& node = whole.nodes[id];
        if (node.op == graph::Op::kConstant) return std::nullopt;
        if (distances[id] > depth) return builder.constant(node.range.low);  // Nothing reads it.
        if (distances[id] == depth || node.op == graph::Op::kInput)
          return builder.input("value " + std::to_string(id), prover.facts()[id]);
        if (node.op != graph::Op::kState) return std::nullopt;
        const graph::StateVariable& variable = whole.states[node.value];
        kept.emplace_back(builder.state(variable.name, prover.facts()[id], variable.initial),
                          &variable);
        return kept.back().first;
      });
  for (const auto& [state, variable] : kept)
    builder.set_next(state, builder.saturate(copied[variable->next], builder.range(state)));
  builder.add_root(copied[whole.roots[0]]);
  return builder.graph();
}

// Ranges alone lose a state that follows another value, as a slew limiter's does. So what each
// such variable was seen to cover is proved by itself, and then written into the graph.
std::optional<graph::Graph> with_proved_state_ranges(prover::Prover& prover, std::int64_t steps) {
  constexpr int kMostVariables = 4;
  const graph::Graph& old = prover.graph();
  std::vector<graph::StateVariable> variables = old.states;
  int tried = 0;
  bool narrowed = false;
  for (graph::NodeId id = 0; id < old.nodes.size() && tried < kMostVariables; ++id) {
    if (old.nodes[id].op != graph::Op::kState) continue;
    graph::StateVariable& variable = variables[old.nodes[id].value];
    const graph::Range known = prover.facts()[id], seen = prover.seen()[id];
    if (known == seen || !seen.contains(variable.initial)) continue;
    ++tried;
    prover::Reopened extended = prover::reopen(old);
    const graph::NodeId leaves = extended.builder.outside(extended.copied[id], seen);
    std::int64_t own_steps = steps;
    if (prover.never(extended, leaves, own_steps).outcome != prover::Outcome::kProved) continue;
    variable.range = seen;
    narrowed = true;
  }
  if (!narrowed) return std::nullopt;
  graph::Builder builder;
  const GraphCopy copy = copy_with_state(old, variables, builder);
  builder.add_root(copy.nodes[old.roots[0]]);
  return builder.graph();
}

}  // namespace

GraphCopy copy_with_state(const graph::Graph& old,
                          const std::vector<graph::StateVariable>& variables,
                          graph::Builder& builder) {
  GraphCopy copy;
  std::vector<graph::NodeId> state;
  state.reserve(variables.size());
  for (const graph::Input& input : old.inputs)
    copy.inputs.push_back(builder.input(input.name, input.range));
  for (const graph::StateVariable& variable : variables)
    state.push_back(builder.state(variable.name, variable.range, variable.initial));
  copy.nodes = copy_call(old, builder, copy.inputs, state);
  for (std::size_t i = 0; i < state.size(); ++i)
    builder.set_next(state[i], builder.saturate(copy.nodes[variables[i].next], variables[i].range));
  return copy;
}

prover::Verdict prove_never(const graph::Graph& graph, const prover::Limits& limits) {
  prover::Prover whole(graph, limits);
  prover::Verdict verdict = whole.never(0);
  if (verdict.outcome != prover::Outcome::kUnknown) return verdict;
  const std::vector<int> distances = distances_from_root(whole.graph());
  for (const int depth : {10, 13, 16, 20, 26, 40}) {
    prover::Prover part(near_root(whole, distances, depth), limits);
    prover::Verdict of_part = part.never(0);
    if (of_part.outcome == prover::Outcome::kUnknown) {
      if (const auto narrower = with_proved_state_ranges(part, limits.solver_steps))
        of_part = prover::Prover(*narrower, limits).never(0);
    }
    if (of_part.outcome == prover::Outcome::kProved) return of_part;
    // A run that breaks a part may be one that the kernel cannot make. A larger part is no easier.
    if (of_part.outcome == prover::Outcome::kUnknown) break;
  }
  return verdict;
}

}  // namespace preflash::properties
