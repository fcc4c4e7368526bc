#include "proofs/twin.hpp"

namespace preflash::properties::proof {
namespace {

using Copy = std::vector<NodeId>;

// Nothing says whether an output is meant as signed or unsigned, so either reading may match.
NodeId word_differs(Builder& builder, NodeId real, NodeId twin) {
  const NodeId as_signed = builder.equal(twin, real);
  if (real == twin || builder.range(twin).high <= graph::signed_range(16).high) {
    return builder.logical_not(as_signed);
  }
  const NodeId as_unsigned = builder.equal(twin, builder.wrap_unsigned(real, 16));
  return builder.logical_not(builder.bit_or(as_signed, as_unsigned));
}

// `stored` has each state variable's next value in the call's graph.
Twin compare_copies(const LiftedKernel& kernel, Builder& builder, const Copy& real,
                    const Copy& twin, const std::vector<NodeId>& stored) {
  const graph::LiftedCall& call = kernel.call();
  const std::vector<NodeId>& roots = call.graph.roots;
  Twin result;
  const auto add = [&](NodeId differs) {
    result.differs = builder.bit_or(result.differs, differs);
  };
  const auto differs = [&](NodeId id) {
    return builder.logical_not(builder.equal(real[id], twin[id]));
  };
  const auto output_differs = [&](std::size_t root) {
    return word_differs(builder, real[roots[root]], twin[roots[root]]);
  };
  for (const std::size_t output : call.outputs) {
    result.outputs.push_back(twin[roots[output]]);
    add(output_differs(output));
  }
  for (const graph::LiftedCall::Write& write : call.writes) {
    add(differs(roots[write.happens]));
    add(builder.bit_and(real[roots[write.happens]], output_differs(write.value)));
  }
  for (const graph::LiftedCall::Trap& trap : call.traps) {
    add(differs(roots[trap.happens]));
  }
  for (const std::size_t variable : kernel.visible_state()) {
    add(differs(stored[variable]));
  }
  return result;
}

// The bit that convergent rounding looks at: the lowest of an accumulator's upper word.
bool is_rounding_bit(const Graph& graph, const Node& wrap) {
  const Node& operand = graph.nodes[wrap.a];
  return graph.nodes[wrap.b].value == 1 && operand.op == Op::kShiftRight &&
         graph.nodes[operand.b].value != 15;
}

constexpr Range kWordDifferences{-0xFFFF, 0xFFFF};

// The difference that a compare instruction's Z flag tests the low word of.
std::optional<NodeId> compared_words(const Graph& graph, const Node& test) {
  const Node& word = graph.nodes[test.a];
  const bool is_z_flag = test.op == Op::kEqual && graph.nodes[test.b].range == Range{0, 0} &&
                         word.op == Op::kWrapSigned && graph.nodes[word.b].value == 16;
  return is_z_flag ? std::optional(word.a) : std::nullopt;
}

// Reading a word as unsigned, or taking a field of it, must not quietly undo the twin's wider
// arithmetic: a value that fits neither reading goes on as it is, and so stays different.
NodeId wrap_unless_it_hides(Builder& builder, const Node& wrap, int bits, NodeId real,
                            NodeId exact) {
  const NodeId wrapped = builder.make(wrap.op, exact, builder.constant(bits));
  const NodeId too_wide =
      builder.outside(exact, hull(graph::signed_range(bits), graph::unsigned_range(bits)));
  const NodeId changed = builder.logical_not(builder.equal(exact, real));
  return builder.select(builder.bit_and(too_wide, changed), exact, wrapped);
}

// Operations are listed in the order in which they run, so the two calls are alike up to `first`.
// That also covers what an earlier operation would give on a path that neither takes.
NodeId first_node_that_can_differ(const graph::LiftedCall& call, std::size_t first) {
  auto least = static_cast<NodeId>(call.graph.nodes.size());
  for (const auto& operation : std::span(call.operations).subspan(first)) {
    const NodeId exact = call.graph.roots[operation.exact];
    const Range range = call.graph.nodes[exact].range;
    if (!range.is_point() && !graph::signed_range(operation.bits).contains(range)) {
      least = std::min(least, exact);
    }
  }
  return least;
}

NodeId exact_copy(Builder& builder, const Graph& graph, const Node& node, const Copy& real,
                  const Copy& twin) {
  if (const auto difference = compared_words(graph, node);
      difference && kWordDifferences.contains(builder.range(real[*difference]))) {
    return builder.equal(twin[*difference], builder.constant(0));
  }
  // Bit 15 of a word is its sign.
  if (node.op == Op::kShiftRight && graph.nodes[node.b].range == Range{15, 15} &&
      twin[node.a] != real[node.a] &&
      graph::signed_range(16).contains(builder.range(real[node.a]))) {
    return builder.negate(builder.less(twin[node.a], builder.constant(0)));
  }
  if ((node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned) &&
      !is_rounding_bit(graph, node)) {
    return wrap_unless_it_hides(builder, node, static_cast<int>(graph.nodes[node.b].value),
                                real[node.a], twin[node.a]);
  }
  return builder.make(node.op, twin[node.a], twin[node.b], twin[node.c]);
}

}  // namespace

Twin twin_in_exact_arithmetic(LiftedKernel& kernel, Reopened& extended, NodeId given,
                              std::size_t first) {
  const graph::LiftedCall& call = kernel.call();
  const Graph& graph = call.graph;
  Builder& builder = extended.builder;
  const Copy real =
      copy_call(graph, builder, kernel.inputs_in(extended), kernel.state_in(extended));

  const NodeId parting = first_node_that_can_differ(call, first);
  const auto is_switch = [&](const Node& node) {
    return node.op == Op::kInput && node.value + 1 == std::ssize(graph.inputs);
  };
  // Wherever the two are shown to be equal, the twin goes on from the real node. All that follows
  // is then shared, and the solver never has to compare two multipliers.
  RangeAnalysis analysis(builder.graph());
  std::size_t analysed = 0;
  bool possible = true;
  const auto always_equal = [&](NodeId a, NodeId b) {
    if (a != b && std::max(a, b) >= analysed) {
      Facts facts = extended.carry(kernel.prover().facts());
      facts[given] = meet(facts[given], {1, 1});
      analysed = facts.size();
      analysis = RangeAnalysis(builder.graph());
      possible = analysis.propagate(facts);
    }
    return a == b || !possible || analysis.difference(a, b) == Range{0, 0};
  };
  const Copy twin = copy_nodes(graph, builder, [&](NodeId id, const Copy& copied) {
    const Node& node = graph.nodes[id];
    if (operand_count(node.op) == 0 || id < parting) {
      return is_switch(node) ? builder.constant(1) : real[id];
    }
    const NodeId exact = exact_copy(builder, graph, node, real, copied);
    const bool can_rejoin = node.op == Op::kSelect || node.op == Op::kMin || node.op == Op::kMax ||
                            node.op == Op::kLess || node.op == Op::kEqual;
    return can_rejoin && always_equal(exact, real[id]) ? real[id] : exact;
  });
  std::vector<NodeId> stored;
  stored.reserve(call.stored.size());
  for (const std::size_t root : call.stored) {
    stored.push_back(graph.roots[root]);
  }
  return compare_copies(kernel, builder, real, twin, stored);
}

Twin twin_with_unknowns_cleared(const LiftedKernel& kernel, Reopened& extended,
                                std::size_t signal_inputs) {
  const Graph& graph = kernel.call().graph;
  Builder& builder = extended.builder;
  std::vector<NodeId> inputs = kernel.inputs_in(extended);
  const Copy real = copy_call(graph, builder, inputs, kernel.state_in(extended));
  for (std::size_t i = signal_inputs; i < inputs.size(); ++i) {
    const Range range = graph.inputs[i].range;
    inputs[i] = builder.constant(std::clamp<std::int64_t>(0, range.low, range.high));
  }
  const Copy twin = copy_call(graph, builder, inputs, kernel.state_in(extended));
  std::vector<NodeId> stored;
  stored.reserve(graph.states.size());
  for (const graph::StateVariable& variable : graph.states) {
    stored.push_back(variable.next);
  }
  return compare_copies(kernel, builder, real, twin, stored);
}

}  // namespace preflash::properties::proof
