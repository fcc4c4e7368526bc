#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "preflash/graph/lifted_call.hpp"

namespace preflash::dspic::lifter {

class Terms;

/// The value interface of engine/value.hpp for the lifter: a plain number or a graph node. Its
/// functions are friends so that only a Term among the arguments brings them into view.
class Term {
 public:
  Term(std::int64_t number = 0) : number_(number) {}

  bool is_number() const { return terms_ == nullptr; }
  bool is(std::int64_t number) const { return is_number() && number_ == number; }
  std::int64_t number() const { return number_; }
  bool operator==(const Term&) const = default;
  /// An order for maps, not of values.
  bool operator<(const Term& other) const {
    return std::pair(is_number(), number_) < std::pair(other.is_number(), other.number_);
  }

  friend Term operator+(Term a, Term b) { return make(graph::Op::kAdd, a, b); }
  friend Term operator-(Term a, Term b) { return make(graph::Op::kSub, a, b); }
  friend Term operator*(Term a, Term b) { return make(graph::Op::kMul, a, b); }
  friend Term operator&(Term a, Term b);
  friend Term operator|(Term a, Term b) { return make(graph::Op::kOr, a, b); }
  friend Term operator^(Term a, Term b) { return make(graph::Op::kXor, a, b); }
  friend Term operator<<(Term a, int by) { return make(graph::Op::kShiftLeft, a, by); }
  friend Term operator>>(Term a, int by) { return make(graph::Op::kShiftRight, a, by); }
  friend Term shift_left_by(Term a, Term by) { return make(graph::Op::kShiftLeft, a, by); }
  friend Term shift_right_by(Term a, Term by) { return make(graph::Op::kShiftRight, a, by); }
  friend Term quotient_of(Term a, Term b) { return make(graph::Op::kDivide, a, b); }
  friend Term is_less(Term a, Term b) { return make(graph::Op::kLess, a, b); }
  friend Term is_equal(Term a, Term b) { return make(graph::Op::kEqual, a, b); }
  friend Term is_not(Term condition) { return condition ^ 1; }
  friend Term choose(Term condition, Term yes, Term no) {
    return make(graph::Op::kSelect, condition, yes, no);
  }
  friend Term wrap_to(Term a, int bits) { return make(graph::Op::kWrapSigned, a, bits); }
  friend Term unsigned_of(Term a, int bits) { return make(graph::Op::kWrapUnsigned, a, bits); }
  friend Term bit_length_of(Term a) { return make(graph::Op::kBitLength, a); }
  friend Term saturate_to(Term a, int bits);
  friend Term exceeds(Term a, int bits) {
    const graph::Range range = graph::signed_range(bits);
    const Term below = is_less(a, range.low);
    return below | is_less(range.high, a);
  }
  friend Term bit_of(Term word, int bit);
  friend Term word_of(Term accumulator, int word);
  friend Term with_word(Term accumulator, int word, Term value);

 private:
  friend class Terms;
  static Term make(graph::Op op, Term a, Term b = 0, Term c = 0);

  Terms* terms_ = nullptr;
  std::int64_t number_;  ///< The node, when there is a graph.
};

/// Sorted. Empty when there are too many to list.
using ValueSet = std::vector<std::int64_t>;

/// The graph under construction, and what is known about its nodes beyond their ranges.
class Terms {
 public:
  /// The most values that a ValueSet lists, and so the largest table that a graph can index.
  static constexpr std::size_t kMostValues = 256;

  explicit Terms(graph::Losses losses)
      : builder_(losses != graph::Losses::kFolded),
        follows_losses_(losses == graph::Losses::kKept) {}
  Terms(const Terms&) = delete;
  Terms& operator=(const Terms&) = delete;

  graph::Builder& builder() { return builder_; }
  Term term(graph::NodeId node);
  graph::NodeId node(Term term);

  /// Declares all the values that a state variable can take.
  void limit(Term state, const ValueSet& values, graph::Origin origin);
  /// Always kCounted, unless losses are followed.
  graph::Origin origin_of(Term term);
  /// Every value that the term can take, and perhaps some more.
  ValueSet possible_values(Term term);
  /// Whether unbounded arithmetic might give it further values, and their paths are wanted.
  bool hides_a_loss(Term term);
  /// Only such a loss keeps a signal from changing it.
  bool is_cut_to_a_constant(Term term);
  Term whole(Term value, int bits, graph::Range fits) {
    return builder_.graph().keeps_losses ? term(builder_.whole(node(value), bits, fits)) : value;
  }
  /// A mask of the bits that can be 1.
  std::int64_t possible_bits(Term term);

  /// These look through packing, so that saving and restoring SR or an accumulator leaves no trace.
  Term bit(Term word, int index);
  using Words = std::array<Term, 3>;
  Words words_of(Term accumulator);
  Term accumulator_of(const Words& words);

 private:
  struct Values {
    ValueSet all;
    bool is_measured = false;  ///< Else they are counts and flags, for which a mask is no loss.
    bool is_lossy = false;
  };

  Values values_of(graph::NodeId id) const;
  bool cuts_a_number(const graph::Node& node) const;
  std::int64_t bits_of(const graph::Node& node) const;

  graph::Builder builder_;
  bool follows_losses_;
  std::map<graph::NodeId, Values> limits_;
  std::vector<Values> values_;      ///< By node, as far as they have been asked for.
  std::vector<std::int64_t> bits_;  ///< The same.
  std::map<Term, Words> words_;
  std::map<Words, Term> accumulators_;
};

}  // namespace preflash::dspic::lifter
