// Wraps and shifts, which take a number apart into words and fields.
#include <algorithm>

#include "proofs/overflow/reading.hpp"

namespace preflash::properties::proof {
namespace {

bool is_spliced_from(const Graph& graph, NodeId word, NodeId source) {
  std::set<NodeId> open{word};
  while (!open.empty() && *open.rbegin() > source) {
    const Node& node = graph.nodes[open.extract(std::prev(open.end())).value()];
    const bool joins = node.op == Op::kAdd || node.op == Op::kSub || node.op == Op::kOr;
    if (joins) open.insert(node.b);
    if (joins || node.op == Op::kShiftLeft || is_wrap(node) || is_pin(node)) open.insert(node.a);
  }
  return open.contains(source);
}

}  // namespace

bool Reader::has_signless_constant(NodeId sum, NodeId user) const {
  if (!source_.signless) return true;
  std::set<NodeId> open{user, sum};
  while (!open.empty()) {
    const Node& node = at(open.extract(std::prev(open.end())).value());
    if (source_.signless->contains(node.site)) return true;
    if (node.op == Op::kAdd || node.op == Op::kSub) open.insert({node.a, node.b});
  }
  return false;
}

void Reader::read_difference(NodeId id) {
  const Node& node = at(id);
  const Node& top = at(node.b);
  // A rotate puts the carry into a word's top bit, which counts as negative.
  const bool fills_top_bit = top.op == Op::kShiftLeft && constant(top.b) == kMachineWord - 1 &&
                             Range{0, 1}.contains(at(top.a).range) &&
                             at(node.a).op == Op::kWrapUnsigned &&
                             constant(at(node.a).b) == kMachineWord - 1;
  if (!fills_top_bit) return read_linear(id, combined(sum(node.a), sum(node.b), -1));
  const Sum word = atoms.settled(combined(sum(node.a), sum(node.b)));
  read_linear(id, wrapped(word, Op::kWrapSigned, kMachineWord, id), false);
}

Sum Reader::sign_shadows(NodeId value, int bits) {
  Sum shadows = atoms.shadows_of(atoms.floor(sum(value), bits));
  const Node& node = at(value);
  if (node.op == Op::kSelect && atoms.has_turns(sum(value)) && sum(value).size() < kMostShadows)
    shadows.merge(either(node.a, sign_shadows(node.b, bits), sign_shadows(node.c, bits)));
  return shadows;
}

void Reader::read_shift(NodeId id) {
  const Node& node = at(id);
  const int bits = static_cast<int>(at(node.b).value);
  if (node.range.is_point() && atoms.has_turns(sum(node.a))) {
    // What is shifted out whole is not given its high word back by that.
    nodes[id].losses = operand_losses(id);
    return read_opaque(id);
  }
  if (bits % kMachineWord == 0 || !Range{-1, 0}.contains(source_.facts[id])) {
    read_linear(id, atoms.floor(sum(node.a), bits));
    if (source_.facts[id] == Range{0, 1}) note_sign_bit(id, sum(id));
    return;
  }
  // A sign that fills a high word stands for all the bits above it.
  Reading& reading = nodes[id];
  reading.sum = without_shadows(atoms.floor(sum(node.a), bits + 1));
  reading.sum.merge(sign_shadows(node.a, bits + 1));
  reading.sum.merge(sign_shadows(node.a, bits));
  reading.losses = operand_losses(id);
  for (const auto& entry : reading.losses.narrowings) {
    Narrowing& lost = narrowings[entry.first];
    // The sign of a saturated word is the sign of the number.
    if (lost.kind != Narrowing::Kind::kSaturation || bits % kMachineWord != kMachineWord - 1)
      lost.leaves_a_sign = true;
  }
  reading.rule = Rule::kSign;
  reading.departs_from_sum = true;
}

// The top bit of a word that is also read as signed is its sign, however the code gets at it.
void Reader::note_sign_bit(NodeId id, const Sum& top) {
  const auto word = by_turns_.find(atoms.floor(combined(without_shadows(top), constant_sum(1)), 1));
  if (word == by_turns_.end()) return;
  Reading& reading = nodes[id];
  reading.losses = operand_losses(id);
  reading.losses.narrowings[word->second] = true;
  reading.narrowing = word->second;
  reading.rule = Rule::kSignBit;
  reading.departs_from_sum = true;
}

// A bit that is taken straight from an upper word may be the sign of a word spliced from that one.
// In unbounded arithmetic the bit would stay as it is, and its choice would hide the lost sign.
void Reader::note_unread_sign_test(NodeId select) {
  NodeId bit = at(select).a;
  while ((at(bit).op == Op::kEqual || at(bit).op == Op::kXor) && constant(at(bit).b))
    bit = at(bit).a;
  const bool is_one_bit = at(bit).op == Op::kWrapUnsigned && constant(at(bit).b) == 1;
  if (!is_one_bit || nodes[bit].rule == Rule::kSignBit || source_.idioms.is_flags(at(bit).a))
    return;
  for (const NodeId arm : {at(select).b, at(select).c}) {
    if (!is_spliced_from(source_.graph, arm, at(bit).a)) continue;
    for (const auto& entry : nodes[arm].losses.narrowings) {
      Narrowing& lost = narrowings[entry.first];
      if (lost.kind == Narrowing::Kind::kWrap && lost.fits.low < 0) lost.leaves_a_sign = true;
    }
  }
}

Sum Reader::wrapped(const Sum& value, Op op, int bits, NodeId user) {
  Narrowing narrowing{.node = user, .fits = range_of_wrap(op, bits)};
  Atom turns{.kind = Atom::Kind::kTurns, .bits = bits};
  Sum operand;
  for (const auto& [term, coefficient] : value) {
    const Atom& atom = atoms[term.atom];
    if (coefficient % power_of_two(bits) != 0 || !(term.is_shadow || atoms.is_turns(term.atom))) {
      operand[term] = coefficient;
    } else if (!term.is_shadow) {
      turns.losses.residues.insert(atom.losses.residues.begin(), atom.losses.residues.end());
      if (!atom.narrowing) continue;
      const Narrowing& inner = narrowings[*atom.narrowing];
      narrowing.earlier.insert(narrowing.earlier.end(), inner.earlier.begin(), inner.earlier.end());
      narrowing.earlier.push_back(inner.node);
    }
  }
  std::sort(narrowing.earlier.begin(), narrowing.earlier.end());
  narrowing.earlier.erase(std::unique(narrowing.earlier.begin(), narrowing.earlier.end()),
                          narrowing.earlier.end());
  narrowing.operand = without_shadows(operand);
  const Sum raised = combined(narrowing.operand, constant_sum(-narrowing.fits.low));
  turns.a = atoms.floor(raised, bits, &turns.high_word);
  narrowing.high_word = turns.high_word;
  const auto [known, is_new] = by_turns_.try_emplace(turns.a, narrowings.size());
  if (is_new) add_narrowing(std::move(narrowing));
  turns.narrowing = known->second;
  turns.losses.narrowings[*turns.narrowing] = true;
  return combined(operand, sum_of(atoms.add(std::move(turns))), -power_of_two(bits));
}

Sum Reader::wrapped_node(NodeId operand, Op op, int bits, NodeId user) {
  const Node& node = at(operand);
  const std::optional<std::int64_t> offset = wrap_offset(op, source_.facts[operand], bits);
  if (offset == 0) return sum(operand);
  if (offset && !atoms.has_turns(sum(operand))) {
    // Nothing says whether a constant's word is signed, so it may be read the other way. What a
    // byte, a product or a shift has made of a constant is no such word.
    const std::int64_t before = constant_in(sum(operand));
    const Range words = hull(graph::signed_range(bits), graph::unsigned_range(bits));
    const bool is_as_written = is_storage_width(bits) && bits >= kMachineWord &&
                               node.op != Op::kShiftRight && node.op != Op::kMul;
    // A signed sum that is below its word in every call may only have been held there by a loss.
    const bool is_held =
        op == Op::kWrapSigned && *offset > 0 && !nodes[operand].losses.narrowings.empty();
    const bool rereads = is_as_written && !is_held && before != 0 && words.contains(before) &&
                         words.contains(before + *offset) && has_signless_constant(operand, user);
    // In C, what only happens to have one value was still calculated.
    const bool is_literal =
        source_.signless ? node.op == Op::kConstant : constant(operand).has_value();
    if (rereads || is_literal) return combined(sum(operand), constant_sum(*offset));
  }
  const auto known = wrapped_nodes_.find({operand, op, bits});
  if (known != wrapped_nodes_.end()) return known->second;
  Sum result;
  const bool is_word = graph::signed_range(bits).contains(source_.facts[operand]) ||
                       graph::unsigned_range(bits).contains(source_.facts[operand]);
  if (node.op == Op::kSelect && is_word && atoms.has_turns(sum(operand))) {
    const Sum if_true = wrapped_node(node.b, op, bits, user);
    result = chosen(node.a, if_true, wrapped_node(node.c, op, bits, user));
  } else if (node.op == Op::kShiftRight && constant(node.b) == kMachineWord - bits &&
             at(node.a).op == Op::kSelect && atoms.has_turns(sum(node.a))) {
    result = atoms.floor(wrapped_node(node.a, op, kMachineWord, user), kMachineWord - bits);
  } else if (const auto fields = source_.idioms.packed_fields(operand);
             fields && fields->bits < bits && !constant(fields->high)) {
    const Sum high = wrapped_node(at(fields->high).a, op, bits - fields->bits, user);
    result = atoms.settled(combined(sum(fields->low), high, power_of_two(fields->bits)));
  } else {
    result = wrapped(sum(operand), op, bits, user);
  }
  return wrapped_nodes_[{operand, op, bits}] = result;
}

void Reader::read_wrap(NodeId id) {
  const Node& node = at(id);
  const int bits = static_cast<int>(at(node.b).value);
  Reading& reading = nodes[id];
  const bool is_angle = std::any_of(sum(node.a).begin(), sum(node.a).end(), [&](const auto& entry) {
    const Atom& atom = atoms[entry.first.atom];
    return atom.kind == Atom::Kind::kNode && std::abs(entry.second) <= power_of_two(bits) &&
           source_.idioms.whole_turn(atom.node) * std::abs(entry.second) == power_of_two(bits);
  });
  if (range_of_wrap(node.op, bits).contains(source_.facts[node.a])) {
    reading = {sum(node.a),
               nodes[node.a].losses,
               Rule::kFirstOperand,
               nodes[node.a].departs_from_sum,
               {},
               {},
               0};
  } else if (is_angle) {
    Sum angle = sum(node.a);
    std::erase_if(angle, [&](const auto& entry) {
      return atoms.is_turns(entry.first.atom) && entry.second % power_of_two(bits) == 0;
    });
    reading.losses = atoms.losses_of(angle);
    read_opaque(id);
  } else if (source_.idioms.picks_bits(id)) {
    reading.losses = operand_losses(id);
    read_opaque(id);
  } else if (source_.idioms.copies_a_sign(id) && !atoms.has_turns(sum(node.a))) {
    read_linear(id, combined({}, sum(node.a), 1 - power_of_two(bits)), false);
  } else if (node.op == Op::kWrapSigned && bits == 1) {
    // The sign of a word that may have wrapped: x - 2 turns, and also floor(x / 2) - turns.
    Sum word = wrapped(sum(node.a), node.op, bits, id);
    const AtomId turns = std::prev(word.end())->first.atom;
    word.erase(std::prev(word.end()));
    read_linear(id, combined(atoms.floor(word, 1), sum_of(turns), -1));
    reading.losses.add(atoms[turns].losses);
    reading.rule = Rule::kSign;
    reading.narrowing = atoms[turns].narrowing;
    if (reading.narrowing) narrowings[*reading.narrowing].leaves_a_sign = true;
    reading.departs_from_sum = true;
  } else {
    read_linear(id, wrapped_node(node.a, node.op, bits, id), false);
    const Node& shift = at(node.a);
    const bool is_top_bit = shift.op == Op::kShiftRight && is_storage_width(at(shift.b).value + 1);
    if (bits == 1 && (is_top_bit || source_.facts[node.a].low < 0))
      wrapped(sum(node.a), Op::kWrapSigned, 1, id);
    if (bits == 1) note_sign_bit(id, sum(node.a));
    if (source_.idioms.may_be_angle(id) || (bits == 1 && reading.rule != Rule::kSignBit)) {
      for (const auto& entry : reading.sum) {
        const std::optional<std::size_t>& own = atoms[entry.first.atom].narrowing;
        if (own && narrowings[*own].node == id) narrowings[*own].may_be_meant = true;
      }
    }
  }
}

bool Reader::completes(NodeId high, NodeId low, Op wrap, int bits) {
  const Sum low_word = wrapped_node(low, wrap, bits, low);
  const Sum joined = atoms.settled(combined(low_word, sum(high), power_of_two(bits)));
  return std::any_of(low_word.begin(), low_word.end(), [&](const auto& entry) {
    return atoms.is_turns(entry.first.atom) && !joined.contains(entry.first);
  });
}

}  // namespace preflash::properties::proof
