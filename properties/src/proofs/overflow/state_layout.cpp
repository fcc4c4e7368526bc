#include "proofs/overflow/state_layout.hpp"

#include <map>
#include <set>

#include "preflash/graph/copy.hpp"
#include "proofs/overflow/idioms.hpp"

namespace preflash::properties::proof {
namespace {

constexpr int kByteBits = 8;

// How one variable is stored.
enum class Layout { kAsItIs, kTwoBytes, kUnsigned };

int signed_width(const graph::StateVariable& variable) {
  for (const int bits : {kByteBits, 2 * kByteBits}) {
    if (variable.range == graph::signed_range(bits)) return bits;
  }
  return 0;
}

// wrap(word >> offset), taken from each arm so that the builder sees through the packing.
NodeId field_of(Builder& builder, NodeId word, int offset, Op wrap, int bits,
                std::map<NodeId, NodeId>& known) {
  if (known.contains(word)) return known[word];
  const Node node = builder.node(word);
  builder.at(node.site);
  if (node.op != Op::kSelect)
    return builder.make(wrap, builder.shift_right(word, offset), builder.constant(bits));
  const NodeId if_true = field_of(builder, node.b, offset, wrap, bits, known);
  const NodeId if_false = field_of(builder, node.c, offset, wrap, bits, known);
  return known[word] = builder.select(node.a, if_true, if_false);
}

Graph laid_out(const Graph& graph, const std::vector<Layout>& layouts) {
  if (std::count(layouts.begin(), layouts.end(), Layout::kAsItIs) == std::ssize(layouts))
    return graph;
  struct Field {
    NodeId state = 0, next = 0;
    int offset = 0, bits = 0;
    Op wrap = Op::kWrapSigned;
  };
  Builder builder(graph.keeps_losses);
  std::vector<NodeId> inputs, read;
  std::vector<Field> fields;
  inputs.reserve(graph.inputs.size());
  for (const graph::Input& input : graph.inputs)
    inputs.push_back(builder.input(input.name, input.range));
  for (std::size_t i = 0; i < layouts.size(); ++i) {
    const graph::StateVariable& variable = graph.states[i];
    const auto field = [&](int offset, Op wrap, int bits) {
      const NodeId state =
          builder.state(variable.name + (offset > 0 ? "+1" : ""), range_of_wrap(wrap, bits),
                        apply(wrap, variable.initial >> offset, bits, 0));
      fields.push_back({state, variable.next, offset, bits, wrap});
      return state;
    };
    // What does not fit as it is read back was lost where it was stored.
    builder.at(graph::kNoSite);
    for (const NodeId arm : arms_of(graph, variable.next)) {
      if (is_wrap(graph.nodes[arm])) builder.at(graph.nodes[arm].site);
    }
    if (layouts[i] == Layout::kTwoBytes) {
      const NodeId low = builder.wrap_unsigned(field(0, Op::kWrapSigned, kByteBits), kByteBits);
      const NodeId high = field(kByteBits, Op::kWrapSigned, kByteBits);
      read.push_back(builder.add(builder.shift_left(high, kByteBits), low));
    } else if (const int bits = signed_width(variable); layouts[i] == Layout::kUnsigned) {
      read.push_back(builder.wrap_signed(field(0, Op::kWrapUnsigned, bits), bits));
    } else {
      read.push_back(builder.state(variable.name, variable.range, variable.initial));
      fields.push_back({read.back(), variable.next});
    }
  }
  const std::vector<NodeId> copied = copy_call(graph, builder, inputs, read);
  for (const NodeId root : graph.roots) builder.add_root(copied[root]);
  for (const Field& field : fields) {
    std::map<NodeId, NodeId> known;
    NodeId next = copied[field.next];
    if (field.bits != 0)
      next = field_of(builder, next, field.offset, field.wrap, field.bits, known);
    builder.set_next(field.state, builder.saturate(next, builder.range(field.state)));
  }
  return without_dead_nodes(builder.graph());
}

// One of its bytes is put back beside a new one.
bool keeps_a_byte(const Graph& graph, NodeId id, std::int64_t variable) {
  const std::vector<Node>& nodes = graph.nodes;
  const auto is_own = [&](NodeId of) {
    return nodes[of].op == Op::kState && nodes[of].value == variable;
  };
  const auto by_a_byte = [&](NodeId of, Op op) {
    return nodes[of].op == op && nodes[nodes[of].b].range == Range{kByteBits, kByteBits};
  };
  if (nodes[id].op != Op::kAdd) return false;
  for (const auto& [high, low] :
       {std::pair(nodes[id].a, nodes[id].b), std::pair(nodes[id].b, nodes[id].a)}) {
    if (!by_a_byte(high, Op::kShiftLeft) ||
        !graph::unsigned_range(kByteBits).contains(nodes[low].range))
      continue;
    return std::any_of(nodes.begin(), nodes.end(), [&](const Node& node) {
      return (is_wrap(node) || node.op == Op::kShiftRight) && is_own(node.a) &&
             nodes[node.b].value == kByteBits;
    });
  }
  return false;
}

Graph with_bytes_apart(const Graph& graph) {
  std::vector<Layout> layouts(graph.states.size());
  for (std::size_t i = 0; i < layouts.size(); ++i) {
    if (signed_width(graph.states[i]) != 2 * kByteBits) continue;
    for (const NodeId arm : arms_of(graph, graph.states[i].next)) {
      if (keeps_a_byte(graph, arm, static_cast<std::int64_t>(i))) layouts[i] = Layout::kTwoBytes;
    }
  }
  return laid_out(graph, layouts);
}

Graph with_unsigned_numbers(const Graph& graph) {
  const std::vector<bool> is_signed = read_as_signed(graph);
  std::set<std::pair<NodeId, std::int64_t>> read_as_unsigned;
  for (const Node& node : graph.nodes) {
    if (node.op == Op::kWrapUnsigned) read_as_unsigned.emplace(node.a, graph.nodes[node.b].value);
  }
  std::vector<Layout> layouts(graph.states.size());
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (graph.nodes[id].op != Op::kState || is_signed[id]) continue;
    const graph::StateVariable& variable = graph.states[graph.nodes[id].value];
    const int bits = signed_width(variable);
    for (const NodeId arm : arms_of(graph, variable.next)) {
      const Node& node = graph.nodes[arm];
      if (node.op != Op::kWrapSigned || graph.nodes[node.b].value != bits || is_signed[arm])
        continue;
      if (graph.nodes[node.a].range.low >= 0 || read_as_unsigned.contains({node.a, bits}) ||
          read_as_unsigned.contains({id, bits})) {
        layouts[graph.nodes[id].value] = Layout::kUnsigned;
      }
    }
  }
  return laid_out(graph, layouts);
}

}  // namespace

Graph with_state_as_meant(const Graph& graph) {
  return with_unsigned_numbers(with_bytes_apart(graph));
}

}  // namespace preflash::properties::proof
