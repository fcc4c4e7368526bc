#include "lift/term.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <span>

namespace preflash::dspic::lifter {

using graph::Op;

Term Term::make(Op op, Term a, Term b, Term c) {
  Terms* terms = a.terms_ != nullptr ? a.terms_ : b.terms_ != nullptr ? b.terms_ : c.terms_;
  if (terms == nullptr) return graph::apply(op, a.number_, b.number_, c.number_);
  // One at a time, so that nodes are numbered alike by every compiler.
  const graph::NodeId first = terms->node(a), second = terms->node(b), third = terms->node(c);
  return terms->term(terms->builder().make(op, first, second, third));
}

Term operator&(Term a, Term b) {
  if (a.is_number()) std::swap(a, b);
  if (!a.is_number() && b.is_number()) {
    const std::int64_t possible = a.terms_->possible_bits(a);
    const auto kept = static_cast<std::uint64_t>(possible & b.number_);
    if (kept == 0 && b.number_ <= 0) return 0;
    if (kept == 0) {
      const int lowest = std::countr_zero(static_cast<std::uint64_t>(b.number_));
      return possible >> lowest == 0 ? a >> lowest << lowest : 0;
    }
    if (kept == static_cast<std::uint64_t>(possible)) return a;
    if (b.number_ > 0 && std::has_single_bit(kept)) {
      const int bit = std::countr_zero(kept);
      return bit_of(a, bit) << bit;
    }
  }
  return Term::make(Op::kAnd, a, b);
}

Term saturate_to(Term a, int bits) {
  const graph::Range range = graph::signed_range(bits);
  if (a.is_number()) return std::clamp(a.number_, range.low, range.high);
  return a.terms_->term(a.terms_->builder().saturate_to(a.terms_->node(a), bits));
}

Term bit_of(Term word, int bit) {
  constexpr int kSignBit = 15;
  if (word.is_number()) return word.number_ >> bit & 1;
  if (word.terms_->possible_bits(word) >> bit != 0) return word.terms_->bit(word, bit);
  // It is 0, but perhaps only because of a loss. The builder knows.
  return bit == kSignBit ? is_less(word, 0) : word >> bit;
}

Term word_of(Term accumulator, int word) {
  if (accumulator.is_number()) return wrap_to(accumulator >> (16 * word), 16);
  return accumulator.terms_->words_of(accumulator)[word];
}

Term with_word(Term accumulator, int word, Term value) {
  Terms::Words words = {word_of(accumulator, 0), word_of(accumulator, 1), word_of(accumulator, 2)};
  words[word] = word == 2 ? wrap_to(value, 8) : value;
  for (const Term part : words) {
    if (!part.is_number()) return part.terms_->accumulator_of(words);
  }
  return (words[2] << 32) + (unsigned_of(words[1], 16) << 16) + unsigned_of(words[0], 16);
}

Term Terms::term(graph::NodeId node) {
  if (const auto number = builder_.known(node)) return *number;
  Term term(node);
  term.terms_ = this;
  return term;
}

graph::NodeId Terms::node(Term term) {
  return term.is_number() ? builder_.constant(term.number_)
                          : static_cast<graph::NodeId>(term.number_);
}

void Terms::limit(Term state, const ValueSet& values, graph::Origin origin) {
  limits_[node(state)] = {values, origin >= graph::Origin::kMeasured,
                          origin == graph::Origin::kCut};
}

graph::Origin Terms::origin_of(Term term) {
  if (!follows_losses_ || term.is_number() || possible_values(term).empty())
    return graph::Origin::kCounted;
  const Values& values = values_[node(term)];
  return values.is_lossy      ? graph::Origin::kCut
         : values.is_measured ? graph::Origin::kMeasured
                              : graph::Origin::kCounted;
}

bool Terms::cuts_a_number(const graph::Node& node) const {
  constexpr int kWordBits = 16;
  const Values& operand = values_[node.a];
  const bool is_wrap = node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned;
  if (!is_saturation(node) && !is_wrap && node.op != Op::kAnd) return false;
  if (node.op == Op::kAnd)
    return operand.is_measured && !graph::Range{0, 1}.contains(builder_.range(node.a));
  const std::int64_t second = builder_.range(node.b).low;
  if (is_wrap && !operand.is_measured && (node.op == Op::kWrapUnsigned || second < kWordBits))
    return false;
  return std::ranges::any_of(operand.all, [&](std::int64_t value) {
    return graph::apply(node.op, value, second, 0) != value;
  });
}

Terms::Values Terms::values_of(graph::NodeId id) const {
  const graph::Node node = builder_.node(id);
  constexpr std::size_t kMostPairs = 4096;
  const ValueSet zero = {0};
  const int operands = graph::operand_count(node.op);
  Values found;
  ValueSet& values = found.all;
  if (node.op == Op::kSelect) {
    const Values& condition = values_[node.a];
    if (condition.all.size() == 1) {
      found = values_[condition.all[0] != 0 ? node.b : node.c];
      found.is_measured = found.is_measured || (condition.is_lossy && condition.is_measured);
      found.is_lossy = found.is_lossy || condition.is_lossy;
      return found;
    }
    const ValueSet &yes = values_[node.b].all, &no = values_[node.c].all;
    if (!yes.empty() && !no.empty()) {
      std::set_union(yes.begin(), yes.end(), no.begin(), no.end(), std::back_inserter(values));
    }
  } else if (operands > 0) {
    const ValueSet &left = values_[node.a].all, &right = operands > 1 ? values_[node.b].all : zero;
    const bool twice = operands > 1 && node.a == node.b;
    if (twice || left.size() * right.size() <= kMostPairs) {
      for (const std::int64_t a : left) {
        // An index that is added to itself, to address words, is even.
        for (const std::int64_t b : twice ? std::span(&a, 1) : std::span(right))
          values.push_back(graph::apply(node.op, a, b, 0));
      }
      std::sort(values.begin(), values.end());
      values.erase(std::unique(values.begin(), values.end()), values.end());
    }
  }
  if (values.size() > kMostValues) values.clear();
  // Both outcomes of a test are all that there can be.
  const bool is_test = node.op == Op::kLess || node.op == Op::kEqual;
  if (is_test && values.size() == 2) return found;
  if (operands > 0 && !values.empty()) {
    for (const graph::NodeId operand : {node.op == Op::kSelect ? node.c : node.a, node.b}) {
      found.is_measured = found.is_measured || values_[operand].is_measured;
      found.is_lossy = found.is_lossy || values_[operand].is_lossy;
    }
    found.is_measured = found.is_measured || is_pin(node);
    found.is_lossy = found.is_lossy || cuts_a_number(node);
  }
  const std::int64_t span = node.range.high - node.range.low;
  if (values.empty() && span < static_cast<std::int64_t>(kMostValues)) {
    values.resize(span + 1);
    std::iota(values.begin(), values.end(), node.range.low);
    found.is_lossy = builder_.reach(id) != node.range;
    found.is_measured = found.is_lossy || (span > 0 && node.range != graph::Range{0, 1});
  }
  return found;
}

ValueSet Terms::possible_values(Term term) {
  if (term.is_number()) return {term.number_};
  for (auto id = static_cast<graph::NodeId>(values_.size()); id <= node(term); ++id) {
    const auto limit = limits_.find(id);
    values_.push_back(limit != limits_.end() ? limit->second : values_of(id));
  }
  return values_[node(term)].all;
}

bool Terms::hides_a_loss(Term term) {
  return follows_losses_ && !term.is_number() && !possible_values(term).empty() &&
         values_[node(term)].is_lossy;
}

bool Terms::is_cut_to_a_constant(Term term) {
  return hides_a_loss(term) && values_[node(term)].is_measured &&
         values_[node(term)].all.size() == 1;
}

std::int64_t Terms::bits_of(const graph::Node& node) const {
  if (node.range.is_point()) return node.range.low;
  const std::int64_t in_range =
      node.range.low < 0 ? -1
                         : static_cast<std::int64_t>(
                               std::bit_ceil(static_cast<std::uint64_t>(node.range.high) + 1) - 1);
  if (graph::operand_count(node.op) == 0) return in_range;
  const std::int64_t a = bits_[node.a], b = bits_[node.b];
  if (node.op == Op::kAnd) return in_range & a & b;
  if (node.op == Op::kOr || node.op == Op::kXor || (node.op == Op::kAdd && (a & b) == 0))
    return in_range & (a | b);
  if (node.op == Op::kSelect) return in_range & (b | bits_[node.c]);
  const bool moves_bits = node.op == Op::kShiftLeft || node.op == Op::kShiftRight ||
                          node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned;
  return moves_bits && builder_.known(node.b) ? in_range & graph::apply(node.op, a, b, 0)
                                              : in_range;
}

std::int64_t Terms::possible_bits(Term term) {
  if (term.is_number()) return term.number_;
  for (auto id = static_cast<graph::NodeId>(bits_.size()); id <= node(term); ++id) {
    bits_.push_back(bits_of(builder_.node(id)));
  }
  return bits_[node(term)];
}

Term Terms::bit(Term word, int index) {
  constexpr int kTopBit = 62;
  const std::int64_t possible = possible_bits(word);
  if ((possible >> index & 1) == 0) return 0;
  if (word.is_number()) return 1;
  if (possible == 1) return word;
  const graph::Node n = builder_.node(node(word));
  if (graph::operand_count(n.op) == 2) {
    const Term a = term(n.a), b = term(n.b);
    const bool packed = (possible_bits(a) & possible_bits(b)) == 0;
    if (packed && (n.op == Op::kAdd || n.op == Op::kOr)) {
      return bit((possible_bits(a) >> index & 1) != 0 ? a : b, index);
    }
    if (b.is_number()) {
      const auto count = static_cast<int>(b.number_);
      if (n.op == Op::kAnd || n.op == Op::kOr || n.op == Op::kXor)
        return Term::make(n.op, bit(a, index), bit(b, index));
      if (n.op == Op::kShiftLeft) return bit(a, index - count);
      if (n.op == Op::kShiftRight) return bit(a, std::min(index + count, kTopBit));
      // The sign of a number that may have wrapped is the word's, and stays a test of the word.
      const graph::Node inner = builder_.node(n.a);
      const bool joins = (inner.op == Op::kAdd || inner.op == Op::kOr) &&
                         (possible_bits(term(inner.a)) & possible_bits(term(inner.b))) == 0;
      if (n.op == Op::kWrapSigned && index >= count - 1 && !joins) return is_less(word, 0);
      if (n.op == Op::kWrapSigned || n.op == Op::kWrapUnsigned)
        return bit(a, std::min(index, count - 1));
    }
  }
  const bool is_sign = index < kTopBit && graph::signed_range(index + 1).contains(n.range);
  return is_sign ? is_less(word, 0) : unsigned_of(word >> index, 1);
}

Terms::Words Terms::words_of(Term accumulator) {
  const auto [entry, is_new] = words_.try_emplace(accumulator);
  if (is_new) {
    for (int i = 0; i < 3; ++i)
      entry->second[i] = wrap_to(accumulator >> (16 * i), i == 2 ? 8 : 16);
    accumulators_.try_emplace(entry->second, accumulator);
  }
  return entry->second;
}

Term Terms::accumulator_of(const Words& words) {
  const auto [entry, is_new] = accumulators_.try_emplace(words);
  if (is_new) {
    const Term top = words[2] << 16;
    const Term upper = (top + unsigned_of(words[1], 16)) << 16;
    entry->second = upper + unsigned_of(words[0], 16);
    words_.try_emplace(entry->second, words);
  }
  return entry->second;
}

}  // namespace preflash::dspic::lifter
