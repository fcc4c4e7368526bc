// The ranges of one call's values, given what is known about some of them.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "preflash/graph/graph.hpp"

namespace preflash::prover {

using graph::Builder;
using graph::Graph;
using graph::GraphError;
using graph::kLargest;
using graph::Node;
using graph::NodeId;
using graph::Op;
using graph::Range;

inline constexpr Range kAnyValue{-kLargest, kLargest};

// An integer unknown, as an index into a table of ranges. A node's id is one.
using Symbol = std::uint32_t;

// A range for each node of a graph.
using Facts = std::vector<Range>;

// What holds whatever the state: the nodes' own ranges.
Facts local_facts(const Graph& graph);

class LinearForm;
struct Knowledge;

// Works out a range and a linear form for each node. A node that is not linear in its operands
// stands in the forms as a symbol: its own id. So do inputs and state variables. The bits that a
// right shift drops or a wrap keeps are the symbol `id + graph.nodes.size()`.
class RangeAnalysis {
 public:
  // The graph must outlive the analysis.
  explicit RangeAnalysis(const Graph& graph);
  RangeAnalysis(RangeAnalysis&& other) noexcept;
  RangeAnalysis& operator=(RangeAnalysis&& other) noexcept;
  ~RangeAnalysis();

  // Carries the facts from operands to results. False if no call can satisfy them. Throws
  // GraphError for floating point.
  bool forward(const Facts& facts);
  // The same, and from results back to operands.
  bool propagate(const Facts& facts);

  [[nodiscard]] Facts facts() const;
  [[nodiscard]] Range range(Symbol symbol) const;
  [[nodiscard]] const LinearForm& form(NodeId id) const;
  [[nodiscard]] Range difference(NodeId a, NodeId b) const;
  // For each node, the first one that has the same form and so the same value.
  [[nodiscard]] std::vector<NodeId> first_equal_nodes() const;
  [[nodiscard]] const Graph& graph() const;

 private:
  bool forward_pass();
  void backward_pass();

  std::unique_ptr<Knowledge> known_;
};

// How much a wrap node adds to an operand in this range, if that is the same all through it.
std::optional<std::int64_t> wrap_offset(Op op, Range operand, std::int64_t bits);

}  // namespace preflash::prover
