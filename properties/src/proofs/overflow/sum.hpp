// A value as an exact sum in which lost bits are terms of their own. A wrap of x to n bits is
// x - 2^n * turns. Where the high word of x joins it again, as it does in multi-word arithmetic,
// the two cancel and nothing was lost. Unbounded arithmetic is what remains without the turns.
#pragma once

#include <compare>
#include <map>
#include <optional>
#include <vector>

#include "preflash/prover/range_analysis.hpp"

namespace preflash::properties::proof {

using namespace prover;

using AtomId = std::uint32_t;
inline constexpr AtomId kOne = 0;

// A term counts only in calls in which each of these truth values is as given. Sorted.
using Gates = std::vector<std::pair<NodeId, bool>>;

struct Term {
  AtomId atom = kOne;
  Gates gates = {};
  // Worth nothing. It records that the sum holds this high word, behind a limit or a choice.
  bool is_shadow = false;

  auto operator<=>(const Term&) const = default;
};
using Sum = std::map<Term, std::int64_t>;

// What a value may have lost.
struct Losses {
  // By narrowing: whether its result is used as a number, and not only tested for a pattern.
  std::map<std::size_t, bool> narrowings;
  std::map<std::size_t, bool> residues;  // state variables that wrapped in an earlier call

  void add(const Losses& other);
};

struct Atom {
  enum class Kind {
    kNumberOne,
    kNode,       // the value of `node`
    kFloor,      // floor(a / 2^bits)
    kChoice,     // node ? a : b
    kTurns,      // a, which a narrowing to `bits` bits drops; 0 in unbounded arithmetic
    kPastTurns,  // what state variable `node` dropped in earlier calls; it counts as 0
  };
  Kind kind = Kind::kNumberOne;
  NodeId node = 0;
  int bits = 0;
  Sum a = {}, b = {};

  Losses losses = {};
  std::optional<std::size_t> narrowing = {};  // kTurns; none where a constant is merely re-read
  std::optional<AtomId> high_word = {};       // kTurns: the floor in `a`
  bool is_remainder = false;                  // kPastTurns: those bits went on to an output
};

Sum constant_sum(std::int64_t value);
Sum sum_of(AtomId atom);
// a + factor * b. Throws GraphError.
Sum combined(Sum a, const Sum& b, std::int64_t factor = 1);
Sum without_shadows(Sum sum);
std::int64_t constant_in(const Sum& sum);
// The sum where the condition is as given, and else 0.
Sum gated(const Sum& sum, NodeId condition, bool holds);

class Atoms {
 public:
  Atoms() : atoms_(1) {}

  const Atom& operator[](AtomId id) const { return atoms_[id]; }
  // Equal nodes, floors and choices are one atom.
  AtomId add(Atom atom);
  [[nodiscard]] bool is_turns(AtomId id) const;
  [[nodiscard]] bool has_turns(const Sum& sum) const;
  [[nodiscard]] Losses losses_of(const Sum& sum) const;

  // floor(sum / 2^bits), spelt so that equal quotients meet. `whole` gets the floor that is left.
  Sum floor(const Sum& sum, int bits, std::optional<AtomId>* whole = nullptr);
  // The high words in the sum, as shadows.
  [[nodiscard]] Sum shadows_of(const Sum& sum) const;
  // The same value, with each turn that meets its high word no longer lost.
  [[nodiscard]] Sum settled(Sum sum) const;
  // The same value, with no turn lost at all.
  [[nodiscard]] Sum with_turns_kept(const Sum& sum) const;

 private:
  std::vector<Atom> atoms_;
  std::map<std::tuple<Atom::Kind, NodeId, int, Sum, Sum>, AtomId> index_;
};

}  // namespace preflash::properties::proof
