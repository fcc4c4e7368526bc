#pragma once

// All of a kernel that its duty depends on, as a graph, and ways to run it.

#include <bit>
#include <set>

#include "preflash/loop/model.hpp"
#include "preflash/prover/path.hpp"

namespace preflash::properties {

using graph::NodeId;

struct KernelGraph {
  graph::Graph graph;  ///< Its inputs are the signals, by name. Its one root is the duty's word.
  std::vector<NodeId> decisions;
  std::set<graph::Site> saturating;  ///< Where a decision is the hardware's, not the programmer's.
};

std::optional<KernelGraph> duty_graph(const Kernel& kernel, std::span<const std::string> signals,
                                      std::span<const CountRange> ranges);

/// A product or a quotient, of integers or in floating point.
bool is_product(const graph::Graph& graph, const graph::Node& node);

/// Whether a state variable holds the bits of a `float`.
bool holds_a_float(const graph::Graph& graph, std::size_t variable);
inline double number_in(std::int64_t word, bool is_float) {
  return is_float ? std::bit_cast<float>(static_cast<std::uint32_t>(word))
                  : static_cast<double>(word);
}

/// A decision, and one of its two ways.
struct Choice {
  NodeId decision = 0;
  bool first_arm = false;

  auto operator<=>(const Choice&) const = default;
};

/// A state variable that ramps to a multiple of the setpoint.
struct Follower {
  std::size_t variable = 0;
  double per_count = 1;  ///< Whole, unless it `is_float`.
  bool is_float = false;
};

/// What is tried on a graph.
struct GraphChange {
  std::vector<Choice> forced;     ///< These decisions always go that way,
  std::vector<Follower> arrived;  ///< and these variables are always at their aim.
};

/// Those that matter to the duty or the state, in any of these calls.
std::set<Choice> choices_on(const KernelGraph& kernel, std::span<const prover::Path> paths);

using GraphState = std::vector<std::int64_t>;

class GraphRun {
 public:
  /// At reset. The graph must outlive it.
  explicit GraphRun(const graph::Graph& graph) : graph_(&graph), evaluator_(graph) {}

  Ticks step(std::span<const Counts> signals);
  /// From reset: those calls, or the first `most` of them.
  void replay(const Counterexample& calls, std::size_t most = SIZE_MAX);
  GraphState state() const { return {evaluator_.state().begin(), evaluator_.state().end()}; }
  void set_state(const GraphState& state) {
    std::copy(state.begin(), state.end(), evaluator_.state().begin());
  }

  // Of the last call.
  prover::Path path() const { return prover::path_taken(*graph_, evaluator_); }
  Choice choice(NodeId decision) const {
    return {decision, prover::takes_first_arm(*graph_, evaluator_, decision)};
  }
  Counts input(std::size_t signal) const { return static_cast<Counts>(inputs_[signal]); }
  Ticks output(std::size_t root) const { return static_cast<Ticks>(evaluator_.root(root)); }
  std::int64_t value(NodeId node) const { return evaluator_.value(node); }

 private:
  const graph::Graph* graph_;
  mutable graph::Evaluator evaluator_;
  std::vector<std::int64_t> inputs_;
};

/// The graph as a kernel, on which a change can be tried. Its State is a GraphState.
class GraphKernel final : public Kernel {
 public:
  /// With a change, which may take its limits away, the duty is kept within `legal` instead.
  /// Throws graph::GraphError where a value could then outgrow the graph.
  GraphKernel(const KernelGraph& kernel, const Actuator& legal, const GraphChange& change = {});
  /// A graph with a root for each of the outputs in `info`.
  GraphKernel(graph::Graph graph, KernelInfo info);

  const KernelInfo& info() const override { return info_; }
  void reset() override;
  const Step& step(std::span<const Counts> signals) override;
  State save() const override { return run_.state(); }
  void restore(const State& state) override;
  void append_state(std::vector<std::uint16_t>& words) const override;
  Site site(std::uint32_t /*id*/) const override { return {}; }
  std::unique_ptr<Kernel> clone() const override;

  /// As if the code clamped its duty last of all.
  void keep_within(const Actuator& legal) { legal_ = legal; }
  const GraphRun& run() const { return run_; }

 private:
  std::shared_ptr<const graph::Graph> graph_;
  std::optional<Actuator> legal_;
  GraphRun run_;
  KernelInfo info_;
  std::size_t duty_ = 0;
  Step step_;
};

}  // namespace preflash::properties
