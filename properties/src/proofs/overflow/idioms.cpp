#include "proofs/overflow/idioms.hpp"

#include <array>
#include <bit>
#include <set>

namespace preflash::properties::proof {
namespace {

// From a choice down to a sign bit: select, not, equal, shift and shift, or two choices.
constexpr int kSignTestDepth = 6;
constexpr std::int64_t kTopBit = 0x8000;

bool is_truth(const Node& node) { return Range{0, 1}.contains(node.range); }
bool is_logic(Op op) { return op == Op::kAnd || op == Op::kOr || op == Op::kXor; }
bool is_all_ones(std::int64_t value) { return value > 0 && (value & (value + 1)) == 0; }

void spread_to_arms(const Graph& graph, std::vector<bool>& marked) {
  for (auto id = static_cast<NodeId>(marked.size()); id-- > 0;) {
    const Node& node = graph.nodes[id];
    if (marked[id] && node.op == Op::kSelect) marked[node.b] = marked[node.c] = true;
  }
}

}  // namespace

Range range_of_wrap(Op op, int bits) {
  return op == Op::kWrapSigned ? graph::signed_range(bits) : graph::unsigned_range(bits);
}

std::vector<NodeId> arms_of(const Graph& graph, NodeId id) {
  std::vector<NodeId> arms;
  for (std::set<NodeId> open{id}; !open.empty();) {
    const NodeId next = open.extract(std::prev(open.end())).value();
    const Node& node = graph.nodes[next];
    if (node.op == Op::kSelect) {
      open.insert({node.b, node.c});
    } else {
      arms.push_back(next);
    }
  }
  return arms;
}

std::vector<bool> read_as_signed(const Graph& graph) {
  std::vector<bool> read(graph.nodes.size());
  // The builder spells an unsigned shift of a word as a signed one, and a wrap that drops its sign.
  std::vector<bool> keeps_sign(graph.nodes.size());
  for (const Node& node : graph.nodes) {
    const std::int64_t top_bit =
        graph.nodes[node.b].value + graph.nodes[graph.nodes[node.a].b].value;
    keeps_sign[node.a] = keeps_sign[node.a] || node.op != Op::kWrapUnsigned || top_bit != 16;
    keeps_sign[node.b] = keeps_sign[node.c] = true;
  }
  for (const NodeId root : graph.roots) keeps_sign[root] = true;
  for (const graph::StateVariable& variable : graph.states) keeps_sign[variable.next] = true;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    const Node& node = graph.nodes[id];
    if (node.op == Op::kMul || node.op == Op::kDivide ||
        (node.op == Op::kShiftRight && keeps_sign[id]) || node.op == Op::kLess ||
        node.op == Op::kMin || node.op == Op::kMax) {
      read[node.a] = read[node.b] = true;
    }
  }
  spread_to_arms(graph, read);
  return read;
}

Idioms::Idioms(const Graph& graph, const Facts& facts, std::vector<bool> visible,
               std::vector<bool> wrapping)
    : graph_(&graph),
      facts_(&facts),
      visible_(std::move(visible)),
      wrapping_(std::move(wrapping)),
      users_(graph.nodes.size()),
      unsigned_choices_(graph.nodes.size()) {
  const std::vector<bool> is_signed = read_as_signed(graph);
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    const Node& node = graph.nodes[id];
    const std::array operands{node.a, node.b, node.c};
    for (int i = 0; i < operand_count(node.op); ++i) users_[operands[i]].push_back(id);
    if (node.op == Op::kWrapUnsigned && constant(node.b) == 16 && !is_signed[node.a])
      unsigned_choices_[node.a] = true;
  }
  spread_to_arms(graph, unsigned_choices_);
  find_flags();
  find_counts();
}

std::optional<std::int64_t> Idioms::constant(NodeId id) const {
  const Node& node = graph_->nodes[id];
  return node.op == Op::kConstant ? std::optional(node.value) : std::nullopt;
}

bool Idioms::passes_flags(NodeId id) const {
  const Node& node = graph_->nodes[id];
  if (node.op == Op::kConstant || is_truth(node)) return true;
  if (node.op == Op::kSelect) return flags_[node.b] && flags_[node.c];
  // The builder spells an `or` of separate bits as a sum, and some `xor`s as a difference.
  const bool moves_bits =
      is_logic(node.op) || is_wrap(node) || node.op == Op::kShiftLeft ||
      node.op == Op::kShiftRight || packed_fields(id) ||
      (node.op == Op::kAdd && constant(node.b) == kTopBit) ||
      (node.op == Op::kSub && is_all_ones(constant(node.a).value_or(0)) && node.range.low >= 0);
  return moves_bits && flags_[node.a] && flags_[node.b];
}

void Idioms::find_flags() {
  const Graph& graph = *graph_;
  flags_.assign(graph.nodes.size(), true);
  for (std::vector<bool> before; before != flags_;) {
    before = flags_;
    for (NodeId id = 0; id < graph.nodes.size(); ++id) {
      const Node& node = graph.nodes[id];
      flags_[id] = node.op == Op::kState ? flags_[graph.states[node.value].next] : passes_flags(id);
    }
  }
}

void Idioms::find_counts() {
  const Graph& graph = *graph_;
  counts_.assign(graph.nodes.size(), true);
  for (std::vector<bool> before; before != counts_;) {
    before = counts_;
    for (NodeId id = 0; id < graph.nodes.size(); ++id) {
      const Node& node = graph.nodes[id];
      counts_[id] = node.op == Op::kState ? counts_[graph.states[node.value].next]
                    : node.op == Op::kSelect
                        ? counts_[node.b] && counts_[node.c]
                        : node.op != Op::kInput && counts_[node.a] && counts_[node.b];
    }
  }
}

std::int64_t Idioms::whole_turn(NodeId id) const {
  const Node& node = graph_->nodes[id];
  const bool wraps =
      node.op == Op::kInput && node.value < std::ssize(wrapping_) && wrapping_[node.value];
  return wraps ? node.range.high - node.range.low + 1 : 0;
}

bool Idioms::is_decoded(NodeId id) const {
  const auto tests = std::count_if(users_[id].begin(), users_[id].end(), [&](NodeId user) {
    const Node& node = graph_->nodes[user];
    return (node.op == Op::kLess || node.op == Op::kEqual) && constant(node.b);
  });
  return 2 * tests > (*facts_)[id].high - (*facts_)[id].low;
}

bool Idioms::copies_a_sign(NodeId wrap) const {
  const std::vector<Node>& nodes = graph_->nodes;
  const Node& sign = nodes[nodes[wrap].a];
  if (is_top_of_field(nodes[wrap]) || !Range{-1, 0}.contains((*facts_)[nodes[wrap].a]))
    return false;
  return constant(nodes[wrap].b) == 1 ||
         std::all_of(users_[wrap].begin(), users_[wrap].end(), [&](NodeId user) {
           const Node& sum = nodes[user];
           return sum.op == Op::kAdd && sign.op == Op::kShiftRight &&
                  (sum.a == sign.a || sum.b == sign.a);
         });
}

bool Idioms::may_be_angle(NodeId wrap) const {
  const Node& node = graph_->nodes[wrap];
  const Node& sum = graph_->nodes[node.a];
  const std::int64_t turn = std::int64_t{1} << graph_->nodes[node.b].value;
  return node.op == Op::kWrapUnsigned && sum.op == Op::kAdd && constant(sum.b) == turn / 2 &&
         std::any_of(graph_->inputs.begin(), graph_->inputs.end(), [&](const graph::Input& input) {
           return input.range.high - input.range.low + 1 == turn;
         });
}

bool Idioms::is_only_tested(NodeId bit) const {
  std::set<NodeId> seen;
  for (std::set<NodeId> open{bit}; !open.empty();) {
    const NodeId next = open.extract(open.begin()).value();
    if (!seen.insert(next).second) continue;
    for (NodeId id = 0; id < graph_->nodes.size(); ++id) {
      const Node& node = graph_->nodes[id];
      if (node.op == Op::kState && graph_->states[node.value].next == next) open.insert(id);
    }
    for (const NodeId user : users_[next]) {
      const Node& node = graph_->nodes[user];
      const bool tests = node.op == Op::kEqual || node.op == Op::kLess ||
                         (node.op == Op::kSelect && node.b != next && node.c != next);
      if (tests) continue;
      if (!flags_[user]) return false;
      open.insert(user);
    }
  }
  return true;
}

bool Idioms::picks_bits(NodeId wrap) const {
  const std::vector<Node>& nodes = graph_->nodes;
  const Node& node = nodes[wrap];
  // A byte may be too small for a constant that was chosen.
  const bool is_high_word = nodes[node.a].op == Op::kShiftRight && !flags_[nodes[node.a].a];
  if (flags_[node.a] && !is_high_word && constant(node.b) != 8) return true;
  if (node.op != Op::kWrapUnsigned || constant(node.b) != 1) return false;
  const NodeId source = nodes[node.a].op == Op::kShiftRight ? nodes[node.a].a : node.a;
  // An input that is too wide to subtract is split into its lowest bit and the rest.
  const bool rest_is_used = std::ranges::any_of(users_[node.a], [&](NodeId user) {
    const auto takes_more_than_a_bit = [&](NodeId reader) {
      return visible_[reader] && !(is_wrap(nodes[reader]) && constant(nodes[reader].b) == 1);
    };
    return nodes[user].op == Op::kShiftRight && constant(nodes[user].b) == 1 &&
           std::ranges::any_of(users_[user], takes_more_than_a_bit);
  });
  if (nodes[source].op == Op::kInput && (rest_is_used || is_only_tested(wrap))) return true;
  // Rounding to even adds just under a half, and then this bit.
  const auto adds_under_half = [&](NodeId id) {
    return nodes[id].op == Op::kAdd && constant(nodes[id].b) > 1 &&
           is_all_ones(nodes[nodes[id].b].value);
  };
  return std::all_of(users_[wrap].begin(), users_[wrap].end(), [&](NodeId user) {
    const Node& sum = nodes[user];
    return sum.op == Op::kAdd &&
           (adds_under_half(user) || adds_under_half(sum.a) || adds_under_half(sum.b));
  });
}

std::optional<Idioms::Fields> Idioms::packed_fields(NodeId id) const {
  const Node& node = graph_->nodes[id];
  if (node.op != Op::kAdd && node.op != Op::kOr) return std::nullopt;
  for (const auto& [high, low] : {std::pair(node.a, node.b), std::pair(node.b, node.a)}) {
    const Node& shift = graph_->nodes[high];
    const std::int64_t bits = shift.op == Op::kShiftLeft ? constant(shift.b).value_or(0)
                              : shift.op == Op::kConstant
                                  ? std::countr_zero(static_cast<std::uint64_t>(shift.value)) % 64
                                  : 0;
    if (bits > 0 && graph::unsigned_range(static_cast<int>(bits)).contains((*facts_)[low]))
      return Fields{high, low, static_cast<int>(bits)};
  }
  return std::nullopt;
}

std::optional<NodeId> Idioms::overflow_test(NodeId less) const {
  const std::vector<Node>& nodes = graph_->nodes;
  const auto bare = [&](NodeId id) { return is_wrap(nodes[id]) ? nodes[id].a : id; };
  const Node& test = nodes[less];
  for (const auto& [result, other] : {std::pair(test.a, test.b), std::pair(test.b, test.a)}) {
    if (!is_wrap(nodes[result]) || constant(other)) continue;
    const Node& sum = nodes[nodes[result].a];
    const bool has_other = bare(sum.a) == bare(other) || bare(sum.b) == bare(other);
    if ((sum.op == Op::kAdd || sum.op == Op::kSub) && has_other) return result;
  }
  // A sum of positive numbers has turned negative, and the largest value is chosen in its place.
  const Node& word = nodes[test.a];
  if (word.op != Op::kWrapSigned || word.range.high <= 0 || constant(test.b) != 0 ||
      !graph::unsigned_range(static_cast<int>(nodes[word.b].value)).contains((*facts_)[word.a])) {
    return std::nullopt;
  }
  for (const NodeId user : users_[less]) {
    if (nodes[user].op == Op::kSelect && nodes[user].a == less &&
        constant(nodes[user].b) == word.range.high)
      return test.a;
  }
  return std::nullopt;
}

std::vector<NodeId> Idioms::choices_by(NodeId test) const {
  std::vector<NodeId> choices;
  for (std::set<NodeId> open{test}; !open.empty();) {
    const NodeId next = open.extract(open.begin()).value();
    for (const NodeId user : users_[next]) {
      const Node& node = graph_->nodes[user];
      if (node.op == Op::kSelect && node.a == next) choices.push_back(user);
      if (is_logic(node.op)) open.insert(user);
    }
  }
  return choices;
}

bool Idioms::tests_sign_of(NodeId id, NodeId value, int depth) const {
  const Node& node = graph_->nodes[id];
  if (depth == 0 || id <= value || operand_count(node.op) == 0) return false;
  const bool is_sign = (node.op == Op::kLess && constant(node.b) == 0) ||
                       (node.op == Op::kShiftRight && Range{-1, 0}.contains((*facts_)[id]));
  if (is_sign && node.a == value) return true;
  return tests_sign_of(node.a, value, depth - 1) || tests_sign_of(node.b, value, depth - 1) ||
         tests_sign_of(node.c, value, depth - 1);
}

Idioms::UnsignedTest Idioms::unsigned_test(NodeId less) const {
  const std::vector<Node>& nodes = graph_->nodes;
  const Node& test = nodes[less];
  const Node& word = nodes[test.a];
  if (word.op != Op::kWrapUnsigned || !is_storage_width(nodes[word.b].value))
    return UnsignedTest::kNone;
  const Range fits = range_of_wrap(word.op, static_cast<int>(nodes[word.b].value));
  const Range bound = (*facts_)[test.b];
  // No other value may wrap into the window.
  if (!Range{bound.high - fits.high - 1, fits.high}.contains((*facts_)[word.a]))
    return UnsignedTest::kNone;

  const auto is_bound = [&](NodeId arm) {
    const auto value = constant(arm);
    return arm == test.b || (is_wrap(nodes[test.b]) && arm == nodes[test.b].a) ||
           (value && bound.is_point() && ((bound.low - *value) & fits.high) <= 1);
  };
  bool limits = false;
  for (const NodeId id : choices_by(less)) {
    const Node& choice = nodes[id];
    // What falls outside is then sorted by its sign.
    if (tests_sign_of(choice.b, word.a, kSignTestDepth) ||
        tests_sign_of(choice.c, word.a, kSignTestDepth)) {
      return UnsignedTest::kWindow;
    }
    limits = limits || is_bound(choice.b) || is_bound(choice.c);
  }
  if (limits) return UnsignedTest::kLimit;
  // A signed value is moved up for this test alone, so that the window lies about its zero.
  const Node& moved = nodes[word.a];
  const bool is_centred = moved.op == Op::kAdd && constant(moved.b) > 0 &&
                          constant(moved.b) <= bound.low && users_[word.a].size() == 1;
  return is_centred ? UnsignedTest::kWindow : UnsignedTest::kUnclear;
}

std::vector<NodeId> Idioms::tests_behind(NodeId limit) const {
  const std::vector<Node>& nodes = graph_->nodes;
  std::vector<NodeId> tests;
  const auto bound = constant(nodes[limit].b);
  for (NodeId id = limit; bound && (nodes[id].op == Op::kMin || nodes[id].op == Op::kMax);) {
    id = nodes[id].a;
    for (const NodeId user : users_[id]) {
      const auto threshold = constant(nodes[user].b);
      if (nodes[user].op == Op::kLess && (threshold == bound || threshold == *bound + 1))
        tests.push_back(user);
    }
  }
  return tests;
}

}  // namespace preflash::properties::proof
