#include "preflash/prover/zero_input.hpp"

#include "linear_model.hpp"
#include "preflash/prover/rewrite.hpp"

namespace preflash::prover {
namespace {

// Numbers the states inside some bounds.
class StateGrid {
 public:
  explicit StateGrid(std::vector<Range> bounds) : bounds_(std::move(bounds)) {}

  void load(std::int64_t index, std::span<std::int64_t> state) const {
    for (std::size_t i = 0; i < bounds_.size(); ++i) {
      state[i] = bounds_[i].low + index % width(i);
      index /= width(i);
    }
  }

  [[nodiscard]] std::optional<std::int64_t> index_of(std::span<const std::int64_t> state) const {
    std::int64_t index = 0;
    for (std::size_t i = bounds_.size(); i-- > 0;) {
      if (!bounds_[i].contains(state[i])) {
        return std::nullopt;
      }
      index = index * width(i) + state[i] - bounds_[i].low;
    }
    return index;
  }

  [[nodiscard]] std::optional<std::int64_t> size(std::int64_t most) const {
    std::int64_t count = 1;
    for (std::size_t i = 0; i < bounds_.size() && count > 0; ++i) {
      if (width(i) > most / count) {
        return std::nullopt;
      }
      count *= width(i);
    }
    return count;
  }

 private:
  [[nodiscard]] std::int64_t width(std::size_t i) const {
    return std::max<std::int64_t>(0, bounds_[i].high - bounds_[i].low + 1);
  }

  std::vector<Range> bounds_;
};

// The bounds for each state variable, or nothing if one of them is in no stable linear loop.
std::optional<std::vector<Range>> settled_bounds(const Graph& graph,
                                                 const std::vector<std::int64_t>& inputs) {
  std::vector<NodeId> limiters;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (pass_range(graph, id) && graph.nodes[id].op != Op::kWrapUnsigned) {
      limiters.push_back(id);
    }
  }
  const std::optional<Graph> ideal = without_limiters(graph, limiters);
  if (!ideal) {
    return std::nullopt;
  }
  Facts facts = local_facts(*ideal);
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (const Node& node = graph.nodes[id]; node.op == Op::kInput) {
      facts[id] = {inputs[node.value], inputs[node.value]};
    }
  }
  RangeAnalysis analysis(*ideal);
  analysis.forward(facts);
  PowerSums power_sums;
  const LinearModel model = stable_model(analysis, power_sums);
  if (model.states.size() != graph.states.size()) {
    return std::nullopt;
  }
  const std::vector<Range> by_node =
      linear_bounds(analysis, facts, model.states, power_sums, Horizon::kSettled);
  std::vector<Range> bounds(by_node.size());
  for (std::size_t i = 0; i < by_node.size(); ++i) {
    const Node& node = graph.nodes[model.states[i]];
    bounds[node.value] = meet(by_node[i], node.range);
  }
  return bounds;
}

// The evaluator's state is on the cycle.
StateCycle trace_cycle(graph::Evaluator& evaluator, const std::vector<std::int64_t>& inputs) {
  StateCycle cycle{0, {evaluator.state().begin(), evaluator.state().end()}, {kLargest, -kLargest}};
  do {
    evaluator.step(inputs);
    cycle.output = hull(cycle.output, {evaluator.root(0), evaluator.root(0)});
    ++cycle.period;
  } while (!std::equal(cycle.state.begin(), cycle.state.end(), evaluator.state().begin()));
  return cycle;
}

}  // namespace

ZeroInputSearch search_zero_input(const Graph& graph, const std::vector<std::int64_t>& inputs,
                                  std::size_t root, std::int64_t max_states) {
  const Graph section = without_dead_state(
      with_unsigned_low_words(slice_for_root(graph, local_facts(graph), root).graph));
  graph::Evaluator evaluator(section);
  evaluator.step(inputs);  // rejects inputs that do not fit
  ZeroInputSearch search;
  for (const graph::StateVariable& variable : section.states) {
    search.names.push_back(variable.name);
  }
  const std::optional<std::vector<Range>> bounds = settled_bounds(section, inputs);
  if (!bounds) {
    search.refusal = "the section is not a stable linear filter";
    return search;
  }
  search.bounds = *bounds;
  const StateGrid grid(*bounds);
  const std::optional<std::int64_t> size = grid.size(max_states);
  if (!size) {
    search.refusal = "the bound holds more than " + std::to_string(max_states) + " states";
    return search;
  }
  search.states_searched = *size;

  // Each state is stepped once. A walk that meets its own trail has found a new cycle.
  std::vector<std::int64_t> walk_of(*size, -1);
  for (std::int64_t start = 0; start < *size; ++start) {
    std::optional<std::int64_t> index = start;
    grid.load(start, evaluator.state());
    while (index && walk_of[*index] < 0) {
      walk_of[*index] = start;
      evaluator.step(inputs);
      index = grid.index_of(evaluator.state());
    }
    if (index && walk_of[*index] == start) {
      search.cycles.push_back(trace_cycle(evaluator, inputs));
    }
  }
  std::stable_sort(search.cycles.begin(), search.cycles.end(), [](const auto& a, const auto& b) {
    return a.output.high - a.output.low > b.output.high - b.output.low;
  });
  return search;
}

}  // namespace preflash::prover
