// A graph's small-signal model: its derivative along the paths of one period of calls.
//
// A right shift or a division is read as exact, and what it drops becomes a Rounding. A wrap passes
// a change on, unless the bits above it are used too: then it is the low word of a wider value, and
// holds only what that shift dropped.
#pragma once

#include <optional>
#include <span>

#include "preflash/prover/path.hpp"

namespace preflash::prover {

class Derivative {
 public:
  // The change of one operand, times `times`, over `over`. Both are exact.
  struct Term {
    graph::NodeId from = 0;
    double times = 0;
    double over = 1;
  };
  struct Slope {
    graph::NodeId node = 0;
    Term a, b;
    bool reaches_output = false;  // in this call or a later one
  };
  // Bits that are dropped, as one more input of the model. The unit is the last bit that is kept.
  struct Rounding {
    struct Entry {
      std::size_t phase = 0;
      graph::NodeId node = 0;
      double weight = 0;
    };
    graph::NodeId node = 0;  // the shift, division or conversion
    double span = 0;         // of the error: just under 1
    std::vector<Entry> entries;
  };

  // The output is the graph's first root. The graph must outlive the derivative.
  Derivative(const graph::Graph& graph, std::span<const Path> period);

  [[nodiscard]] const graph::Graph& graph() const { return *graph_; }
  [[nodiscard]] std::size_t period() const { return slopes_.size(); }
  // In the order of the nodes; a node that is left out does not change.
  [[nodiscard]] const std::vector<Slope>& slopes(std::size_t phase) const { return slopes_[phase]; }
  [[nodiscard]] const std::vector<Rounding>& roundings() const { return roundings_; }
  // The inputs and the state variables.
  [[nodiscard]] const std::vector<graph::NodeId>& leaves() const { return leaves_; }

  // By node: a bit for each input whose change moves it, in the same call or a later one.
  [[nodiscard]] std::vector<std::uint64_t> dependence() const;

  // As if the node's result, or only what its second operand gives, were `factor` times as large.
  void scale(graph::NodeId node, double factor, bool second_operand_only = false);

 private:
  const graph::Graph* graph_;
  std::vector<graph::NodeId> leaves_;
  std::vector<std::vector<Slope>> slopes_;
  std::vector<Rounding> roundings_;
};

// Small changes on their way through a derivative, call after call.
template <class Number>
class Perturbation {
 public:
  enum class Extent { kOutput, kEveryNode };

  explicit Perturbation(const Derivative& derivative, std::size_t phase = 0,
                        Extent extent = Extent::kOutput)
      : state(derivative.graph().states.size()),
        derivative_(&derivative),
        phase_(phase % derivative.period()),
        extent_(extent),
        values_(derivative.graph().nodes.size()) {}

  // One call, in which one input changes by `change`. Returns the change of the output.
  Number step(std::size_t input, const Number& change) { return step(input, change, nullptr); }
  // The same for an error of 1 in one rounding.
  Number step(const Derivative::Rounding& rounding) { return step(0, 0, &rounding); }
  Number step() { return step(0, 0, nullptr); }

  // In the last call.
  [[nodiscard]] const Number& change_of(graph::NodeId node) const { return values_[node]; }

  std::vector<Number> state;

 private:
  Number step(std::size_t input, const Number& change, const Derivative::Rounding* rounding) {
    const graph::Graph& graph = derivative_->graph();
    if (derivative_->period() > 1) std::fill(values_.begin(), values_.end(), Number(0));
    for (const graph::NodeId leaf : derivative_->leaves()) {
      const auto index = static_cast<std::size_t>(graph.nodes[leaf].value);
      if (graph.nodes[leaf].op == graph::Op::kState) {
        values_[leaf] = state[index];
      } else {
        values_[leaf] = index == input ? change : Number(0);
      }
    }
    for (const Derivative::Slope& slope : derivative_->slopes(phase_)) {
      if (!slope.reaches_output && extent_ == Extent::kOutput) continue;
      Number& value = values_[slope.node] = weighed(slope.a);
      if (slope.b.times != 0) value += weighed(slope.b);
      if (rounding == nullptr) continue;
      for (const Derivative::Rounding::Entry& entry : rounding->entries) {
        if (entry.node == slope.node && entry.phase == phase_) value += entry.weight;
      }
    }
    for (std::size_t i = 0; i < state.size(); ++i) state[i] = values_[graph.states[i].next];
    phase_ = (phase_ + 1) % derivative_->period();
    return values_[graph.roots.front()];
  }

  Number weighed(const Derivative::Term& term) const {
    Number value = values_[term.from];
    if (term.times != 1) value *= term.times;
    if (term.over != 1) value /= term.over;
    return value;
  }

  const Derivative* derivative_;
  std::size_t phase_;
  Extent extent_;
  std::vector<Number> values_;
};

}  // namespace preflash::prover
