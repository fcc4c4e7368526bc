// What each instruction computes, as nodes. run/interpreter.cpp does the same with numbers.
#include <utility>

#include <algorithm>
#include "lift/walker.hpp"
#include "run/arithmetic.hpp"

namespace preflash::c_frontend {
namespace {

constexpr const char* kRealsCause = "it computes in floating point, which the prover does not read";

graph::Range range_of_type(int bits, bool is_signed) {
  if (bits > 62) return {is_signed ? -graph::kLargest : 0, graph::kLargest};
  return is_signed ? graph::signed_range(bits) : graph::unsigned_range(bits);
}

/// Flipping the top bit of an unsigned word is a sum, whose slope and range can be read.
NodeId exclusive_or(graph::Builder& builder, NodeId word, NodeId mask) {
  constexpr int kWordBits = 16;
  if (builder.known(mask) != -graph::signed_range(kWordBits).low ||
      !graph::unsigned_range(kWordBits).contains(builder.range(word)))
    return builder.bit_xor(word, mask);
  return builder.add(builder.wrap_signed(word, kWordBits), mask);
}

/// A mask of the lowest bits may leave nothing of a number. Any other may only test for flags.
NodeId masked(graph::Builder& builder, NodeId word, NodeId mask) {
  const std::int64_t bits = builder.known(mask).value_or(0);
  const NodeId result = builder.bit_and(word, mask);
  if (bits <= 0 || bits % 2 == 0 || builder.known(word) || !builder.known(result)) return result;
  return builder.bit_and(builder.pin(word), mask);
}

}  // namespace

Held Walker::held(const Frame& frame, const Path& path, Slot slot) {
  if (slot == 0) return {};
  return path.slots[slot] ? *path.slots[slot] : Held{builder_.constant(frame.function.slots[slot])};
}

/// A node with the same low bits, without the wraps and pointers' objects that do not change those.
NodeId Walker::congruent(NodeId node, int bits, int depth) {
  const graph::Node n = builder_.node(node);
  if (builder_.known(node)) {
    const bool pointer = object_in(n.range.low) != 0 && bits < kObjectShift;
    return pointer ? builder_.constant(address_in(n.range.low)) : node;
  }
  const auto inner = [&](NodeId operand) { return congruent(operand, bits, depth - 1); };
  if (depth == 0) return node;
  if (n.op == graph::Op::kWrapSigned || n.op == graph::Op::kWrapUnsigned)
    return builder_.range(n.b).low >= bits ? inner(n.a) : node;
  if (n.op != graph::Op::kAdd && n.op != graph::Op::kSub && n.op != graph::Op::kSelect) return node;
  const NodeId a = n.op == graph::Op::kSelect ? n.a : inner(n.a), b = inner(n.b), c = inner(n.c);
  builder_.at(n.site);
  const NodeId made = builder_.make(n.op, a, b, c);
  builder_.at(site_);
  return made;
}

NodeId Walker::narrow(const Path& path, const Instruction& in, NodeId exact, bool undefined) {
  const bool is_signed = in.is_signed || undefined;
  const graph::Range type = range_of_type(in.bits, is_signed);
  if (type.contains(builder_.range(exact))) return exact;
  if (in.check != Check::kAll && records_.signless) records_.signless->insert(in.site);
  if (!undefined) {
    // Wraps that cancel leave no trace, as in `int error = target - ADCBUF0`.
    constexpr int kDepthOfCancelling = 3;
    const NodeId plain = congruent(exact, in.bits, kDepthOfCancelling);
    if (type.contains(builder_.range(plain))) return plain;
  }
  const graph::Range allowed =
      in.check == Check::kEitherSign ? hull(type, range_of_type(in.bits, !is_signed)) : type;
  if (in.check == Check::kNothing || allowed.contains(builder_.range(exact)))
    return wrapped(builder_, exact, in.bits, is_signed);
  const NodeId result =
      wrapped(builder_, builder_.whole(exact, in.bits, allowed), in.bits, is_signed);
  const NodeId overflows = builder_.outside(exact, allowed);
  const auto record = [&](int bits, NodeId value, NodeId happens) {
    using Overflow = graph::LiftedCall::Overflow;
    if (builder_.range(happens).high == 0) return;
    records_.operations.push_back({undefined ? Overflow::kUndefined : Overflow::kWraps, in.site,
                                   bits, builder_.add_root(path.guard()), builder_.add_root(value),
                                   builder_.add_root(builder_.bit_and(path.guard(), happens))});
  };
  if (allowed.low < 0) {
    record(in.bits, exact, overflows);
  } else {
    // Operations are signed. An unsigned one has a bit more above, and is moved down to show below.
    record(in.bits + 1, exact, builder_.less(builder_.constant(allowed.high), exact));
    record(in.bits, builder_.add(exact, builder_.constant(graph::signed_range(in.bits).low)),
           builder_.less(exact, 0));
  }
  return result;
}

NodeId Walker::float_operation(RealOp op, NodeId a, NodeId b) {
  using graph::FloatOp;
  graph::Builder& g = builder_;
  const auto real = [&](double value) { return g.constant(held_as_real(32, value)); };
  const auto less = [&](NodeId x, NodeId y) { return g.float_op(FloatOp::kLess, x, y); };
  const auto negated = [&] { return g.float_op(FloatOp::kMultiply, a, real(-1)); };
  if (op == RealOp::kAdd) return g.float_op(FloatOp::kAdd, a, b);
  if (op == RealOp::kSub) return g.float_op(FloatOp::kSubtract, a, b);
  if (op == RealOp::kMul) return g.float_op(FloatOp::kMultiply, a, b);
  if (op == RealOp::kDivide) return g.float_op(FloatOp::kDivide, a, b);
  if (op == RealOp::kNegate) return negated();
  if (op == RealOp::kLess) return less(a, b);
  if (op == RealOp::kLessOrEqual) return g.logical_not(less(b, a));
  if (op == RealOp::kEqual) return g.float_op(FloatOp::kEqual, a, b);
  if (op == RealOp::kUnordered) return g.constant(0);
  if (op == RealOp::kFromSigned || op == RealOp::kFromUnsigned)
    return g.float_op(FloatOp::kFromInteger, a);
  if (op == RealOp::kFmin) return g.select(less(a, b), a, b);
  if (op == RealOp::kFmax) return g.select(less(a, b), b, a);
  if (op != RealOp::kFabs && op != RealOp::kRound && op != RealOp::kTrunc) refuse(kRealsCause);
  const NodeId negative = less(a, real(0));
  if (op == RealOp::kFabs) return g.select(negative, negated(), a);
  if (op == RealOp::kRound) {
    const NodeId down = real(-0.5);
    a = g.float_op(FloatOp::kAdd, a, g.select(negative, down, real(0.5)));
  }
  return g.float_op(FloatOp::kFromInteger, g.float_op(FloatOp::kToInteger, a));
}

/// What is the same in every call, such as a gain that is worked out from constants, is folded.
NodeId Walker::on_reals(const Path& path, const Instruction& in, NodeId a, NodeId b) {
  const std::optional<std::int64_t> x = builder_.known(a), y = builder_.known(b);
  if (!x || !y) {
    if (!request_.floating_point || (in.op == Op::kReal ? in.bits : in.extra) != 32)
      refuse(kRealsCause);
    if (in.op == Op::kReal) return float_operation(static_cast<RealOp>(in.extra), a, b);
    return wrapped(builder_, builder_.float_op(graph::FloatOp::kToInteger, a),
                   std::min<int>(in.bits, 62), in.is_signed);
  }
  if (in.op == Op::kReal)
    return builder_.constant(compute_real(static_cast<RealOp>(in.extra), in.bits, *x, *y));
  const Whole whole = whole_of(real_of(*x, static_cast<int>(in.extra)), in.bits, in.is_signed);
  if (!whole.fits && builder_.known(path.guard()) != 0) refuse(kRealsCause);
  return builder_.constant(whole.value);
}

NodeId Walker::word_of_real(NodeId held, int bits) {
  const std::optional<std::int64_t> real = builder_.known(held);
  if (!real && request_.floating_point && bits == 32)
    return builder_.wrap_signed(builder_.float_op(graph::FloatOp::kToInteger, held), 16);
  if (!real) refuse(kRealsCause);
  return builder_.constant(static_cast<std::int16_t>(word_of_held(Type::Kind::kReal, bits, *real)));
}

bool Walker::perform(Frame& frame, Path& path, const Instruction& in) {
  graph::Builder& g = builder_;
  const Held first = held(frame, path, in.a);
  const NodeId a = first.value, b = held(frame, path, in.b).value,
               c = held(frame, path, in.c).value;
  const auto trap = [&](NodeId condition, const std::string& cause) {
    return trap_if(path, condition, cause, in.site);
  };
  const std::size_t acc =
      dspic::CallLifter::register_of(static_cast<dspic::Accumulator>(in.extra & 1));
  // A graph's integers end at 62 bits, so one that is negative here stands for a far larger one.
  if (in.bits == 64 && !in.is_signed &&
      (in.op == Op::kLess || in.op == Op::kDivide || in.op == Op::kRemainder ||
       in.op == Op::kShiftRight) &&
      std::min(g.range(a).low, g.range(b).low) < 0)
    refuse("an unsigned 64-bit value may pass 62 bits");
  // The IR does not tell 50000u from -15536. Only -1 is as good as sure, for `--` gives it.
  const auto is_signless = [&](Slot slot) {
    const std::int64_t literal = frame.function.slots[slot];
    return !path.slots[slot] &&
           (literal < -1 || (in.bits > 0 && in.bits < 64 && literal >> (in.bits - 1) > 0));
  };
  if ((in.op == Op::kAdd || in.op == Op::kSub || in.op == Op::kOr || in.op == Op::kXor) &&
      records_.signless && (is_signless(in.a) || is_signless(in.b) || in.bits == 0))
    records_.signless->insert(in.site);
  Held out;
  NodeId& value = out.value;
  // clang-format off
  switch (in.op) {
    case Op::kMove: out = first; break;
    case Op::kRead: value = a; if (!trap(first.unset, code_.faults[in.extra])) return false; break;
    case Op::kForget: out.unset = g.constant(1); break;
    case Op::kNarrow: value = narrow(path, in, a, false); break;
    case Op::kAdd: value = g.add(a, b); break;
    case Op::kSub: value = g.sub(a, b); break;
    case Op::kMul: value = g.mul(a, b); break;
    case Op::kSignedAdd: value = narrow(path, in, g.add(a, b), true); break;
    case Op::kSignedSub: value = narrow(path, in, g.sub(a, b), true); break;
    case Op::kSignedMul: value = narrow(path, in, g.mul(a, b), true); break;
    case Op::kDivide: case Op::kRemainder: {
      if (!trap(g.equal(b, 0), kDivisionCause)) return false;
      value = g.divide(a, b);
      if (in.op == Op::kDivide) {
        if (in.is_signed && g.range(b).contains(-1)) value = narrow(path, in, value, true);
        break;
      }
      // The limits change nothing, but tell the graph the remainder's range.
      const std::int64_t most = std::max(-g.range(b).low, g.range(b).high) - 1;
      value = g.saturate(g.sub(a, g.mul(value, b)), {g.range(a).low < 0 ? -most : 0, most});
      break;
    }
    case Op::kShiftLeft: case Op::kShiftRight: {
      const graph::Range counts{0, in.bits - 1};
      if (!trap(g.outside(b, counts), shift_cause(in.bits))) return false;
      const NodeId count = g.saturate(b, counts);
      if (g.range(count).high > 62) refuse("a shift by 63 bits");
      value = in.op == Op::kShiftLeft ? g.shift_left_by(a, count) : g.shift_right_by(a, count);
      break;
    }
    case Op::kAnd: value = masked(g, a, b); break;
    case Op::kOr: value = g.bit_or(a, b); break;
    case Op::kXor: value = exclusive_or(g, a, b); break;
    case Op::kLess: value = g.less(a, b); break;
    case Op::kEqual: value = g.equal(a, b); break;
    case Op::kSelect: value = g.select(decided(path, a), b, c); break;
    case Op::kReal: case Op::kRealToWhole: value = on_reals(path, in, a, b); break;
    case Op::kPointer: value = as_pointer(a); break;
    case Op::kIndex: {
      const graph::Range allowed{0, g.range(b).low - 1};
      if (!trap(g.outside(a, allowed), code_.faults[in.extra])) return false;
      value = g.saturate(a, allowed);
      unclamped_[value] = a;
      break;
    }
    case Op::kLoad: if (!load(path, in, a, value)) return false; break;
    case Op::kStore: return store(path, in, a, b);
    case Op::kCopy: case Op::kFill: return copy_or_fill(path, in, a, b, c);
    case Op::kGetAccumulator: value = path.registers[acc]; break;
    case Op::kSetAccumulator: path.registers[acc] = g.wrap_signed(a, 40); path.idle_since.reset(); return true;
    case Op::kCall: {
      const Call& called = code_.calls[in.extra];
      std::vector<NodeId> arguments;
      arguments.reserve(called.arguments.size());
      for (const Slot slot : called.arguments) arguments.push_back(held(frame, path, slot).value);
      const std::optional<Held> result = call(called.function, arguments, path, in.site);
      if (!result) return false;
      out = *result;
      break;
    }
    case Op::kMachine: return call_machine(path, in, static_cast<std::uint32_t>(g.range(a).low));
    case Op::kFault: return trap(g.constant(1), code_.faults[in.extra]);
    case Op::kHoldInterrupts: case Op::kJump: case Op::kJumpUnless: case Op::kCallPointer: case Op::kReturn: return true;
  }
  // clang-format on
  if (std::exchange(path.slots[in.to], out) != out) path.idle_since.reset();
  return true;
}

}  // namespace preflash::c_frontend
