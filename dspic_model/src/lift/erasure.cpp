#include "lift/erasure.hpp"

#include <array>
#include <set>

namespace preflash::dspic::lifter {
namespace {

/// Every wrap that the terms' values have passed through.
std::vector<Term> wraps_behind(Terms& terms, std::initializer_list<Term> values) {
  std::set<graph::NodeId> open;
  for (const Term value : values) open.insert(terms.node(value));
  std::vector<Term> wraps;
  // Operands come before their users, so from the top each node is met once.
  while (!open.empty()) {
    const graph::NodeId id = open.extract(std::prev(open.end())).value();
    const graph::Node node = terms.builder().node(id);
    if (node.op == graph::Op::kWrapSigned || node.op == graph::Op::kWrapUnsigned)
      wraps.push_back(terms.term(id));
    const std::array operands{node.a, node.b, node.c};
    open.insert(operands.begin(), operands.begin() + graph::operand_count(node.op));
  }
  return wraps;
}

/// Read as signed or as unsigned.
bool fits_a_byte(std::int64_t word) {
  const auto value = static_cast<std::int16_t>(word);
  return value >= INT8_MIN && value <= UINT8_MAX;
}

/// Whether all that is left of a value is a 1 where it was negative.
bool is_a_sign(Terms& terms, Term term) {
  const graph::Node node = terms.builder().node(terms.node(term));
  return node.op == graph::Op::kWrapUnsigned && node.range == graph::Range{0, 1} &&
         terms.builder().range(node.a) == graph::Range{-1, 0};
}

std::optional<Term> held_in(const Path& path, const Operand& operand) {
  if (operand.kind == OperandKind::kRegister) return path.peek(operand.reg);
  return operand.kind == OperandKind::kLiteral ? std::optional(Term(operand.value)) : std::nullopt;
}

}  // namespace

std::vector<Term> erasures(const core::Step& step, const Path& before, const Path& after) {
  using isa::Op;
  const Term a = held_in(before, step.a).value_or(1), b = held_in(before, step.b).value_or(1);
  const auto itself = [](bool erases) { return std::vector<Term>(erases ? 1 : 0, Term(0)); };
  const bool stores_byte = step.op == Op::kMove && step.byte;
  if (a.is_number() && b.is_number()) return itself(stores_byte && !fits_a_byte(a.number()));
  const Term varies = a.is_number() ? b : a, other = a.is_number() ? a : b;
  const bool compares = step.op == Op::kSubtract && step.d.kind == OperandKind::kNone;
  if ((step.skips && !after.fork) || (compares && after.peek(core::kLess).is_number()))
    return wraps_behind(before.call->terms, {a, b});
  if (stores_byte) return itself(!a.is_number() && (a & 0xFF).is_number());

  const std::optional<Term> result = held_in(after, step.d);
  const bool shifts_right = step.op == Op::kShiftRightBy || step.op == Op::kShiftRightSignedBy;
  if (result && shifts_right && !b.is(15) && is_a_sign(before.call->terms, *result))
    return itself(true);
  if (!result || !result->is_number() || other.is(0)) return {};
  if (shifts_right)
    return b.is(15) ? std::vector<Term>()
                    : wraps_behind(before.call->terms, {varies});  // 15 asks for the sign.
  // A mask without the lowest bit may only test bits that are never set.
  if (step.op == Op::kAnd) return itself(other.is_number() && other.number() % 2 != 0);
  return itself(step.op == Op::kShiftLeftBy || step.op == Op::kMultiplyWord ||
                step.op == Op::kSignExtend || step.op == Op::kZeroExtend);
}

}  // namespace preflash::dspic::lifter
