// Reads each node of a graph as a Sum, and so finds which narrowings it depends on.
#pragma once

#include <set>

#include "proofs/overflow/idioms.hpp"
#include "proofs/overflow/sum.hpp"
#include "proofs/overflow/tables.hpp"

namespace preflash::properties::proof {

// A place where a value may not fit. Wraps that drop the same bits of the same value are one.
struct Narrowing {
  enum class Kind { kWrap, kSaturation, kMask };
  Kind kind = Kind::kWrap;
  NodeId node = 0;
  Sum operand = {};
  Range fits = {};
  std::optional<AtomId> high_word = {};
  bool may_be_meant = false;  // a single bit, or what looks like an angle
  // A shift or a test of one bit leaves only its sign, and may be meant to give the sign or the
  // quotient. No call in which it acts can then be shown right.
  bool leaves_a_sign = false;
  std::vector<NodeId> earlier = {};  // wraps of the operand whose turns this one takes over
};

// How a node is computed in unbounded arithmetic.
enum class Rule {
  kSameOperation,
  kFromSum,
  kLookup,        // from `Reading::tested`, since its sum is only the node itself
  kFirstOperand,  // it never narrows the real value
  kLimit,         // a saturation: its first operand
  kMask,          // only its low zeros stay
  kSign,          // -1 or 0, by its first operand
  kSignBit,       // 1 or 0, by its first operand
  kIsZero,        // whether `Reading::tested` is 0
  kIsNegative,    // whether it is below 0
  kKeepsWrap,     // a comparison that is about the wrap in `Reading::other`
  kSignIsZero,    // whether the sign in `Reading::other` is 0
};

struct Reading {
  Sum sum;  // equal to the node in every real call
  Losses losses;
  Rule rule = Rule::kSameOperation;
  // A sign or a truth value, which in unbounded arithmetic may be other than its sum.
  bool departs_from_sum = false;
  std::optional<std::size_t> narrowing;  // of kLimit, kMask, kSign and kSignBit
  Sum tested;
  NodeId other = 0;
};

// A state variable that keeps only the low bits of what it is given.
struct Residue {
  int bits = 0;
  bool is_remainder = false;  // the high bits are used elsewhere
};

class Reader {
 public:
  struct Source {
    const Graph& graph;
    const Facts& facts;
    const Idioms& idioms;
    const std::vector<bool>& visible;                // by node; the others are not read
    const std::map<std::size_t, Residue>& residues;  // by state variable
    const std::map<NodeId, SmoothLookup>& lookups;
    const std::optional<std::set<graph::Site>>& signless;  // as in LiftedCall
  };
  explicit Reader(const Source& source);

  // Whether the high bits that the word `low` lacks are in `high`.
  bool completes(NodeId high, NodeId low, Op wrap, int bits);

  Atoms atoms;
  std::vector<Reading> nodes;
  std::vector<Narrowing> narrowings;
  std::set<AtomId> used_high_words;

 private:
  static constexpr int kMachineWord = 16;
  // Beyond this many, a choice no longer records the high words behind it. That can only lose a
  // proof.
  static constexpr std::size_t kMostShadows = 64;

  static std::int64_t power_of_two(std::int64_t bits) { return std::int64_t{1} << bits; }
  [[nodiscard]] const Node& at(NodeId id) const { return source_.graph.nodes[id]; }
  [[nodiscard]] const Sum& sum(NodeId id) const { return nodes[id].sum; }
  [[nodiscard]] std::optional<std::int64_t> constant(NodeId id) const {
    return source_.idioms.constant(id);
  }

  // reading.cpp
  void read(NodeId id);
  void read_state(NodeId id);
  void read_opaque(NodeId id);
  void read_lookup(NodeId id, const SmoothLookup& lookup);
  void read_linear(NodeId id, const Sum& value, bool drops_nothing = true);
  void read_mask(NodeId id);
  void read_limit(NodeId id);
  void read_select(NodeId id);
  [[nodiscard]] Losses operand_losses(NodeId id) const;
  Sum chosen(NodeId condition, const Sum& if_true, const Sum& if_false);
  std::size_t add_narrowing(Narrowing narrowing);

  static Sum either(NodeId condition, Sum if_true, Sum if_false);

  // reading_words.cpp
  [[nodiscard]] bool has_signless_constant(NodeId sum, NodeId user) const;
  void read_difference(NodeId id);
  void read_shift(NodeId id);
  void read_wrap(NodeId id);
  Sum wrapped_node(NodeId operand, Op op, int bits, NodeId user);
  Sum wrapped(const Sum& value, Op op, int bits, NodeId user);
  Sum sign_shadows(NodeId value, int bits);
  void note_sign_bit(NodeId id, const Sum& top);
  void note_unread_sign_test(NodeId select);

  // reading_comparisons.cpp
  std::optional<Losses> losses_of_index(NodeId test);
  void read_less(NodeId id);
  void read_equal(NodeId id);
  bool read_wide_equality(NodeId id);

  Source source_;
  std::map<Sum, std::size_t> by_turns_;
  std::map<std::tuple<NodeId, Op, int>, Sum> wrapped_nodes_;
};

}  // namespace preflash::properties::proof
