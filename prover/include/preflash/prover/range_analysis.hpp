// The ranges of one call's values, given what is known about some of them.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "preflash/prover/linear_form.hpp"

namespace preflash::prover {

// A range for each node of a graph.
using Facts = std::vector<Range>;

// What holds whatever the state: the nodes' own ranges.
Facts local_facts(const Graph& graph);

// Works out a range and a linear form for each node. A node that is not linear in its operands
// stands in the forms as a symbol: its own id. So do inputs and state variables. The bits that a
// right shift drops or a wrap keeps are the symbol `id + graph.nodes.size()`.
class RangeAnalysis {
 public:
  // The graph must outlive the analysis.
  explicit RangeAnalysis(const Graph& graph);

  // Carries the facts from operands to results. False if no call can satisfy them.
  bool forward(const Facts& facts);
  // The same, and from results back to operands.
  bool propagate(const Facts& facts);

  [[nodiscard]] Facts facts() const;
  [[nodiscard]] Range range(Symbol symbol) const { return ranges_[symbol]; }
  [[nodiscard]] const LinearForm& form(NodeId id) const { return values_[id].form; }
  [[nodiscard]] Range difference(NodeId a, NodeId b) const;
  // For each node, the first one that has the same form and so the same value.
  [[nodiscard]] std::vector<NodeId> first_equal_nodes() const;
  [[nodiscard]] const Graph& graph() const { return *graph_; }

 private:
  struct Value {
    LinearForm form;
    // The value is congruent to `unwrapped` modulo 2^modulus_bits, where that is not 0. This is how
    // a wrap that a later one undoes is seen through.
    LinearForm unwrapped;
    int modulus_bits = 0;
    Range from_operands;
  };
  struct Derived {
    std::optional<LinearForm> form;
    Range range = kAnyValue;
  };

  bool forward_pass();
  Derived derive(NodeId id);
  Derived derive_wrap(NodeId id);
  Derived derive_choice(NodeId id);
  void derive_congruence(NodeId id);
  [[nodiscard]] std::optional<LinearForm> linear_result(const Node& node, const LinearForm& a,
                                                        const LinearForm& b) const;
  std::optional<LinearForm> shifted_right(NodeId id, const LinearForm& operand);
  // The low bits of the user's first operand plus `offset`.
  Symbol remainder(NodeId user, int bits, std::int64_t offset = 0);

  void backward_pass();
  void narrow_operands(const Node& node, Range result);
  void narrow_logic(const Node& node, Range result);
  void narrow_difference(NodeId a, NodeId b, Range allowed);
  void narrow(NodeId id, Range allowed);

  const Graph* graph_;
  std::vector<Range> ranges_;  // by symbol
  std::vector<Value> values_;
  // By bit count and operand, so that congruent operands share one.
  std::map<std::pair<int, LinearForm>, Symbol> remainders_;
};

// How much a wrap node adds to an operand in this range, if that is the same all through it.
std::optional<std::int64_t> wrap_offset(Op op, Range operand, std::int64_t bits);

}  // namespace preflash::prover
