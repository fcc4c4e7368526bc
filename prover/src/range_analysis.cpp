// The forward direction: from operands to results.
#include "preflash/prover/range_analysis.hpp"

#include <bit>

namespace preflash::prover {
namespace {

constexpr int kExactModulus = 1000;  // stands for "equal, not merely congruent"

}  // namespace

Facts local_facts(const Graph& graph) {
  Facts facts;
  for (const Node& node : graph.nodes) {
    facts.push_back(node.range);
  }
  return facts;
}

std::optional<std::int64_t> wrap_offset(Op op, Range operand, std::int64_t bits) {
  if (operand.low == -kLargest || operand.high == kLargest) {
    return std::nullopt;
  }
  const std::int64_t offset = graph::apply(op, operand.low, bits, 0) - operand.low;
  if (graph::apply(op, operand.high, bits, 0) - operand.high != offset) {
    return std::nullopt;
  }
  return offset;
}

RangeAnalysis::RangeAnalysis(const Graph& graph) : graph_(&graph), values_(graph.nodes.size()) {}

Facts RangeAnalysis::facts() const {
  return {ranges_.begin(), ranges_.begin() + std::ssize(values_)};
}

bool RangeAnalysis::forward(const Facts& facts) {
  ranges_ = facts;
  ranges_.resize(2 * facts.size(), kAnyValue);
  remainders_.clear();
  return forward_pass();
}

bool RangeAnalysis::propagate(const Facts& facts) {
  if (!forward(facts)) {
    return false;
  }
  for (int round = 0; round < 2; ++round) {
    const std::vector<Range> before = ranges_;
    backward_pass();
    if (ranges_ == before) {
      break;
    }
    const auto is_empty = [](Range range) { return range.empty(); };
    if (std::any_of(ranges_.begin(), ranges_.end(), is_empty) || !forward_pass()) {
      return false;
    }
  }
  return true;
}

bool RangeAnalysis::forward_pass() {
  for (NodeId id = 0; id < values_.size(); ++id) {
    const Node& node = graph_->nodes[id];
    Value& value = values_[id];
    value.modulus_bits = 0;
    value.from_operands = node.range;
    Derived derived;
    if (node.op == Op::kConstant) {
      derived.form = LinearForm::of_constant(node.value);
    } else if (operand_count(node.op) > 0) {
      derived = derive(id);
      derive_congruence(id);
      value.from_operands =
          meet(derived.range, apply(node.op, ranges_[node.a], ranges_[node.b], ranges_[node.c]));
      if (derived.form) {
        value.from_operands = meet(value.from_operands, derived.form->bounds(ranges_));
      }
    }
    ranges_[id] = meet(ranges_[id], value.from_operands);
    if (ranges_[id].empty()) {
      return false;
    }
    value.form = derived.form ? std::move(*derived.form) : LinearForm::of_symbol(id);
    if (ranges_[id] != value.from_operands && value.form.terms().size() == 1 &&
        value.form.terms()[0].symbol >= values_.size()) {
      value.form.constrain(ranges_[id], ranges_);
      if (ranges_[value.form.terms()[0].symbol].empty()) {
        return false;
      }
    }
  }
  return true;
}

Range RangeAnalysis::difference(NodeId a, NodeId b) const {
  const Range plain{ranges_[a].low - ranges_[b].high, ranges_[a].high - ranges_[b].low};
  if (ranges_[a].is_point() || ranges_[b].is_point() || !kAnyValue.contains(plain)) {
    return plain;
  }
  const std::optional<LinearForm> gap = form(a).plus(form(b), -1);
  return gap ? meet(plain, gap->bounds(ranges_)) : plain;
}

std::vector<NodeId> RangeAnalysis::first_equal_nodes() const {
  std::map<LinearForm, NodeId> first_with;
  std::vector<NodeId> first;
  first.reserve(values_.size());
  for (NodeId id = 0; id < values_.size(); ++id) {
    first.push_back(first_with.try_emplace(form(id), id).first->second);
  }
  return first;
}

Symbol RangeAnalysis::remainder(NodeId user, int bits, std::int64_t offset) {
  const NodeId operand = graph_->nodes[user].a;
  const Value& value = values_[operand];
  const LinearForm& congruent = value.modulus_bits >= bits ? value.unwrapped : value.form;
  auto symbol = static_cast<Symbol>(values_.size() + user);
  if (const auto moved = congruent.plus(LinearForm::of_constant(offset))) {
    symbol =
        remainders_.try_emplace({bits, moved->modulo_power_of_two(bits)}, symbol).first->second;
  }
  const Range moved_range{ranges_[operand].low + offset, ranges_[operand].high + offset};
  const Range low_bits = apply(Op::kWrapUnsigned, moved_range, {bits, bits}, {});
  const Range both = meet(ranges_[symbol], low_bits);
  ranges_[symbol] = both.empty() ? low_bits : both;
  return symbol;
}

std::optional<LinearForm> RangeAnalysis::shifted_right(NodeId id, const LinearForm& operand) {
  const Node& node = graph_->nodes[id];
  const int bits = static_cast<int>(ranges_[node.b].low);
  if (bits == 0) {
    return operand;
  }
  const auto whole = operand.plus(LinearForm::of_symbol(remainder(id, bits)), -1);
  return whole ? whole->over_power_of_two(bits) : std::nullopt;
}

std::optional<LinearForm> RangeAnalysis::linear_result(const Node& node, const LinearForm& a,
                                                       const LinearForm& b) const {
  const Range second = ranges_[node.b];
  switch (node.op) {
    case Op::kAdd:
      return a.plus(b);
    case Op::kSub:
      return a.plus(b, -1);
    case Op::kMul:
      if (second.is_point()) {
        return a.times(second.low);
      }
      return ranges_[node.a].is_point() ? b.times(ranges_[node.a].low) : std::nullopt;
    case Op::kShiftLeft:
      return second.is_point() ? a.times(std::int64_t{1} << second.low) : std::nullopt;
    case Op::kXor:
      if (second == Range{1, 1} && Range{0, 1}.contains(ranges_[node.a])) {
        return LinearForm::of_constant(1).plus(form(node.a), -1);
      }
      return std::nullopt;
    default:
      return std::nullopt;
  }
}

RangeAnalysis::Derived RangeAnalysis::derive(NodeId id) {
  const Node& node = graph_->nodes[id];
  switch (node.op) {
    case Op::kShiftRight:
      return {ranges_[node.b].is_point() ? shifted_right(id, form(node.a)) : std::nullopt};
    case Op::kWrapSigned:
    case Op::kWrapUnsigned:
      return derive_wrap(id);
    case Op::kLess:
    case Op::kEqual:
      return {std::nullopt, apply(node.op, difference(node.a, node.b), Range{0, 0}, {})};
    case Op::kMin:
    case Op::kMax:
    case Op::kSelect:
      return derive_choice(id);
    default:
      return {linear_result(node, form(node.a), form(node.b))};
  }
}

RangeAnalysis::Derived RangeAnalysis::derive_choice(NodeId id) {
  const Node& node = graph_->nodes[id];
  std::optional<NodeId> chosen;
  if (node.op == Op::kSelect) {
    if (ranges_[node.a].is_point()) {
      chosen = ranges_[node.a].low != 0 ? node.b : node.c;
    }
  } else if (const Range gap = difference(node.a, node.b); gap.high <= 0 || gap.low >= 0) {
    chosen = (gap.high <= 0) == (node.op == Op::kMin) ? node.a : node.b;
  }
  if (!chosen) {
    return {};
  }
  values_[id].unwrapped = values_[*chosen].unwrapped;
  values_[id].modulus_bits = values_[*chosen].modulus_bits;
  return {form(*chosen), ranges_[*chosen]};
}

RangeAnalysis::Derived RangeAnalysis::derive_wrap(NodeId id) {
  const Node& node = graph_->nodes[id];
  const Value& operand = values_[node.a];
  const int bits = static_cast<int>(ranges_[node.b].low);
  if (const auto offset = wrap_offset(node.op, ranges_[node.a], bits)) {
    return {operand.form.plus(LinearForm::of_constant(*offset))};
  }
  if (operand.modulus_bits >= bits) {
    if (const auto offset = wrap_offset(node.op, operand.unwrapped.bounds(ranges_), bits)) {
      return {operand.unwrapped.plus(LinearForm::of_constant(*offset))};
    }
  }
  // A signed low word is what rounding to the nearest high word leaves.
  const std::int64_t half = node.op == Op::kWrapSigned ? std::int64_t{1} << (bits - 1) : 0;
  return {LinearForm::of_symbol(remainder(id, bits, half)).plus(LinearForm::of_constant(half), -1)};
}

void RangeAnalysis::derive_congruence(NodeId id) {
  const Node& node = graph_->nodes[id];
  const auto modulus = [&](NodeId of) {
    return values_[of].modulus_bits == 0 ? kExactModulus : values_[of].modulus_bits;
  };
  const auto unwrapped = [&](NodeId of) -> const LinearForm& {
    return values_[of].modulus_bits == 0 ? values_[of].form : values_[of].unwrapped;
  };
  const Range second = ranges_[node.b];
  int bits = std::min(modulus(node.a), modulus(node.b));
  std::optional<LinearForm> result;
  if (node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned) {
    if (wrap_offset(node.op, ranges_[node.a], second.low) != 0) {
      // An operand that is only known to fewer bits has to be taken as it is.
      result = bits >= second.low ? unwrapped(node.a) : form(node.a);
      bits = static_cast<int>(second.low);
    } else if (bits != kExactModulus) {
      result = unwrapped(node.a);
    }
  } else if (bits == kExactModulus) {
    return;
  } else if (node.op == Op::kShiftRight && second.is_point() && bits > second.low) {
    result = shifted_right(id, unwrapped(node.a));
    bits -= static_cast<int>(second.low);
  } else {
    result = linear_result(node, unwrapped(node.a), unwrapped(node.b));
    if (node.op == Op::kShiftLeft) {
      bits = std::min(bits + static_cast<int>(second.low), 62);
    }
  }
  if (result) {
    values_[id].unwrapped = std::move(*result);
    values_[id].modulus_bits = bits;
  }
}

}  // namespace preflash::prover
