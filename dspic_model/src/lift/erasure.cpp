#include "lift/erasure.hpp"

namespace preflash::dspic::lifter {
namespace {

/// The wrap that the term is, or that it was moved, scaled or offset from.
std::optional<Term> wrap_behind(Terms& terms, Term term) {
  for (graph::NodeId id = terms.node(term);;) {
    const graph::Node node = terms.builder().node(id);
    if (node.op == graph::Op::kWrapSigned || node.op == graph::Op::kWrapUnsigned)
      return terms.term(id);
    if (graph::operand_count(node.op) != 2 || !terms.builder().known(node.b)) return std::nullopt;
    id = node.a;
  }
}

std::optional<Term> held_in(const Path& path, const Operand& operand) {
  if (operand.kind == OperandKind::kRegister) return path.peek(operand.reg);
  return operand.kind == OperandKind::kLiteral ? std::optional(Term(operand.value)) : std::nullopt;
}

}  // namespace

std::optional<Term> erasure(const core::Step& step, const Path& before, const Path& after) {
  using isa::Op;
  const Term a = held_in(before, step.a).value_or(1), b = held_in(before, step.b).value_or(1);
  if (a.is_number() && b.is_number()) return std::nullopt;
  const Term varies = a.is_number() ? b : a, other = a.is_number() ? a : b;
  const auto itself = [](bool erases) { return erases ? std::optional(Term(0)) : std::nullopt; };
  const bool compares = step.op == Op::kSubtract && step.d.kind == OperandKind::kNone;
  if ((step.skips && !after.fork) || (compares && after.peek(core::kLess).is_number()))
    return wrap_behind(before.call->terms, varies);
  if (step.op == Op::kMove && step.byte) return itself(!a.is_number() && (a & 0xFF).is_number());

  const std::optional<Term> result = held_in(after, step.d);
  if (!result || !result->is_number() || other.is(0)) return std::nullopt;
  if (step.op == Op::kShiftRightBy || step.op == Op::kShiftRightSignedBy)
    return b.is(15) ? std::nullopt
                    : wrap_behind(before.call->terms, varies);  // 15 asks for the sign.
  // A mask without the lowest bit may only test bits that are never set.
  if (step.op == Op::kAnd) return itself(other.is_number() && other.number() % 2 != 0);
  return itself(step.op == Op::kShiftLeftBy || step.op == Op::kMultiplyWord ||
                step.op == Op::kSignExtend || step.op == Op::kZeroExtend);
}

}  // namespace preflash::dspic::lifter
