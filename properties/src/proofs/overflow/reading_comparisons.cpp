// A comparison decides a branch, and it may also be a carry or a borrow.
#include "proofs/overflow/reading.hpp"

namespace preflash::properties::proof {
namespace {

constexpr int kCarryBit = 16;
constexpr Range kWordDifferences{-0x10000, 0xFFFF};

void doubt(Losses& losses, const Atoms& atoms, const Sum& tested) {
  for (const auto& entry : tested) {
    const std::optional<std::size_t>& narrowing = atoms[entry.first.atom].narrowing;
    if (narrowing && losses.narrowings.contains(*narrowing)) losses.narrowings[*narrowing] = false;
  }
}

}  // namespace

// A count picks a slot or a phase if each of its values is told apart, or if it is masked and then
// only tested for equality.
std::optional<Losses> Reader::losses_of_index(NodeId test) {
  const Node& node = at(test);
  if (!source_.idioms.is_count(node.a) || !source_.idioms.is_count(node.b)) return std::nullopt;
  const bool is_decoded = source_.idioms.is_decoded(node.a);
  if (!is_decoded && node.op != Op::kEqual) return std::nullopt;
  Sum difference = combined(sum(node.a), sum(node.b), -1);
  std::erase_if(difference, [&](const auto& entry) {
    return atoms.is_turns(entry.first.atom) &&
           (is_decoded || !is_storage_width(atoms[entry.first.atom].bits));
  });
  return atoms.losses_of(difference);
}

void Reader::read_less(NodeId id) {
  const Node& node = at(id);
  Reading& reading = nodes[id];
  reading.losses = operand_losses(id);
  const Idioms::UnsignedTest test = source_.idioms.unsigned_test(id);
  const std::optional<NodeId> kept =
      test == Idioms::UnsignedTest::kWindow ? node.a : source_.idioms.overflow_test(id);
  if (kept) {
    reading.rule = Rule::kKeepsWrap;
    reading.other = *kept;
    reading.losses = nodes[at(*kept).a].losses;
    reading.losses.add(nodes[*kept == node.a ? node.b : node.a].losses);
  } else if (const std::optional<Losses> losses = losses_of_index(id)) {
    reading.losses = *losses;
    return read_opaque(id);
  } else if (test == Idioms::UnsignedTest::kUnclear) {
    doubt(reading.losses, atoms, sum(node.a));
  }

  // The last of a chain of comparisons, which takes in the borrow of those before it.
  const Sum unsettled = combined(sum(node.a), sum(node.b), -1);
  const Sum difference = atoms.settled(unsettled);
  if (!kept && difference != unsettled) {
    reading.rule = Rule::kIsNegative;
    reading.tested = without_shadows(difference);
    reading.losses = atoms.losses_of(difference);
  }

  const Range a = source_.facts[node.a];
  const Range b = source_.facts[node.b];
  if (kept || !kWordDifferences.contains({a.low - b.high, a.high - b.low})) return read_opaque(id);
  reading.departs_from_sum = true;
  if (constant(node.b) != 0 || !graph::signed_range(kCarryBit).contains(a)) {
    reading.sum = combined({}, atoms.floor(difference, kCarryBit), -1);
  } else if (const Sum top = atoms.floor(sum(node.a), kCarryBit - 1); atoms.has_turns(top)) {
    reading.sum = wrapped(top, Op::kWrapUnsigned, 1, id);  // what a shift carries out
  } else {
    reading.sum = combined({}, combined(top, sign_shadows(node.a, kCarryBit)), -1);
  }
}

void Reader::read_equal(NodeId id) {
  const Node& node = at(id);
  Reading& reading = nodes[id];
  reading.losses = operand_losses(id);
  const NodeId tested = at(node.a).op == Op::kShiftLeft ? at(node.a).a : node.a;
  const Sum difference = combined(sum(node.a), sum(node.b), -1);
  if (constant(node.b) == 0 &&
      (nodes[tested].rule == Rule::kSign || nodes[tested].rule == Rule::kSignBit)) {
    reading.rule = Rule::kSignIsZero;
    reading.other = tested;
    reading.losses = nodes[tested].losses;
  } else if (const std::optional<Losses> losses = losses_of_index(id)) {
    reading.losses = *losses;
  }
  if (reading.rule != Rule::kSignIsZero) doubt(reading.losses, atoms, difference);
  read_opaque(id);
}

// Both words of a difference are 0, as the Z flag has it after `cp` and `cpb`.
bool Reader::read_wide_equality(NodeId id) {
  const Node& node = at(id);
  if (at(node.a).op != Op::kEqual || at(node.b).op != Op::kEqual) return false;
  const auto difference = [&](NodeId test) {
    return combined(sum(at(test).a), sum(at(test).b), -1);
  };
  for (const auto& [low, high] : {std::pair(node.a, node.b), std::pair(node.b, node.a)}) {
    const Range a = source_.facts[at(low).a];
    const Range b = source_.facts[at(low).b];
    if (!Range{-0xFFFF, 0xFFFF}.contains({a.low - b.high, a.high - b.low})) continue;
    for (const int low_sign : {1, -1}) {
      const Sum word =
          wrapped(combined({}, difference(low), low_sign), Op::kWrapUnsigned, kCarryBit, low);
      for (const int high_sign : {1, -1}) {
        const Sum whole = atoms.settled(combined(word, difference(high), high_sign << kCarryBit));
        if (whole.contains(std::prev(word.end())->first)) continue;
        nodes[id].rule = Rule::kIsZero;
        nodes[id].tested = without_shadows(whole);
        nodes[id].losses = atoms.losses_of(whole);
        doubt(nodes[id].losses, atoms, whole);
        read_opaque(id);
        return true;
      }
    }
  }
  return false;
}

}  // namespace preflash::properties::proof
