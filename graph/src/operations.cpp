// What each operation does to values and to ranges.
#include <bit>

#include "floats.hpp"
#include "preflash/graph/graph.hpp"

namespace preflash::graph {
namespace {

std::int64_t within_limit(std::int64_t value, bool overflowed = false) {
  if (overflowed || value > kLargest || value < -kLargest) {
    throw GraphError("a value could need more than 63 bits");
  }
  return value;
}

Range product_range(Range a, Range b) {
  Range result{kLargest, -kLargest};
  for (const std::int64_t x : {a.low, a.high}) {
    for (const std::int64_t y : {b.low, b.high}) {
      std::int64_t product = 0;
      const bool overflowed = __builtin_mul_overflow(x, y, &product);
      result = hull(result, {within_limit(product, overflowed), product});
    }
  }
  return result;
}

// For an operation that is monotonic in each operand while the other is held.
Range corner_range(Op op, Range a, Range b) {
  const auto [low, high] = std::minmax({apply(op, a.low, b.low, 0), apply(op, a.low, b.high, 0),
                                        apply(op, a.high, b.low, 0), apply(op, a.high, b.high, 0)});
  return {low, high};
}

Range quotient_range(Range a, Range b) {
  Range result = b.contains(0) ? Range{0, 0} : Range{kLargest, -kLargest};
  for (const Range side : {meet(b, {1, kLargest}), meet(b, {-kLargest, -1})}) {
    if (!side.empty()) {
      result = hull(result, corner_range(Op::kDivide, a, side));
    }
  }
  return result;
}

std::int64_t magnitude_bits(std::int64_t value) {
  return static_cast<std::int64_t>(
      std::bit_width(static_cast<std::uint64_t>(value < 0 ? ~value : value)));
}

Range bit_length_range(Range a) {
  const std::int64_t at_low = magnitude_bits(a.low);
  const std::int64_t at_high = magnitude_bits(a.high);
  return {a.contains(0) ? 0 : std::min(at_low, at_high), std::max(at_low, at_high)};
}

Range bitwise_range(Op op, Range a, Range b) {
  const std::int64_t ones = (std::int64_t{1} << bit_length_range(hull(a, b)).high) - 1;
  if (op == Op::kAnd && (a.low >= 0 || b.low >= 0)) {
    return {0, std::min(a.low >= 0 ? a.high : kLargest, b.low >= 0 ? b.high : kLargest)};
  }
  if (a.low >= 0 && b.low >= 0) {
    return {op == Op::kOr ? std::max(a.low, b.low) : 0, std::min(ones, a.high + b.high)};
  }
  return {within_limit(~ones), ones};
}

Range wrapped_range(Op op, Range a, std::int64_t bits) {
  const Range ends{apply(op, a.low, bits, 0), apply(op, a.high, bits, 0)};
  if (ends.high - ends.low == a.high - a.low) {
    return ends;  // all of it wraps the same number of times
  }
  const int width = static_cast<int>(bits);
  return op == Op::kWrapSigned ? signed_range(width) : unsigned_range(width);
}

}  // namespace

int operand_count(Op op) {
  switch (op) {
    case Op::kConstant:
    case Op::kInput:
    case Op::kState:
      return 0;
    case Op::kBitLength:
      return 1;
    case Op::kSelect:
    case Op::kFloat:
      return 3;
    case Op::kAdd:
    case Op::kSub:
    case Op::kMul:
    case Op::kDivide:
    case Op::kShiftLeft:
    case Op::kShiftRight:
    case Op::kAnd:
    case Op::kOr:
    case Op::kXor:
    case Op::kLess:
    case Op::kEqual:
    case Op::kMin:
    case Op::kMax:
    case Op::kWrapSigned:
    case Op::kWrapUnsigned:
      break;
  }
  return 2;
}

std::int64_t apply(Op op, std::int64_t a, std::int64_t b, std::int64_t c) {
  switch (op) {
    case Op::kAdd:
      return a + b;
    case Op::kSub:
      return a - b;
    case Op::kMul:
      return a * b;
    case Op::kDivide:
      return b == 0 ? 0 : a / b;
    case Op::kShiftLeft:
      return a << b;
    case Op::kShiftRight:
      return a >> b;
    case Op::kAnd:
      return a & b;
    case Op::kOr:
      return a | b;
    case Op::kXor:
      return a ^ b;
    case Op::kLess:
      return a < b ? 1 : 0;
    case Op::kEqual:
      return a == b ? 1 : 0;
    case Op::kMin:
      return std::min(a, b);
    case Op::kMax:
      return std::max(a, b);
    case Op::kWrapSigned:
      return (a << (64 - b)) >> (64 - b);
    case Op::kWrapUnsigned:
      return a & ((std::int64_t{1} << b) - 1);
    case Op::kBitLength:
      return magnitude_bits(a);
    case Op::kSelect:
      return a != 0 ? b : c;
    case Op::kFloat:
      return float_result(static_cast<FloatOp>(c), a, b);
    case Op::kConstant:
    case Op::kInput:
    case Op::kState:
      break;
  }
  throw GraphError("the operation has no operands");
}

Range apply(Op op, Range a, Range b, Range c) {
  switch (op) {
    case Op::kAdd:
      return {within_limit(a.low + b.low), within_limit(a.high + b.high)};
    case Op::kSub:
      return {within_limit(a.low - b.high), within_limit(a.high - b.low)};
    case Op::kMul:
      return product_range(a, b);
    case Op::kDivide:
      return quotient_range(a, b);
    case Op::kShiftLeft:
      return product_range(a, {std::int64_t{1} << b.low, std::int64_t{1} << b.high});
    case Op::kAnd:
    case Op::kOr:
    case Op::kXor:
      return a.is_point() && b.is_point() ? corner_range(op, a, b) : bitwise_range(op, a, b);
    case Op::kEqual:
      return {a.is_point() && a == b ? 1 : 0, meet(a, b).empty() ? 0 : 1};
    case Op::kWrapSigned:
    case Op::kWrapUnsigned:
      return wrapped_range(op, a, b.low);
    case Op::kBitLength:
      return bit_length_range(a);
    case Op::kSelect:
      return a.is_point() ? (a.low != 0 ? b : c) : hull(b, c);
    case Op::kFloat:
      return float_range(static_cast<FloatOp>(c.low), a, b);
    case Op::kShiftRight:
    case Op::kLess:
    case Op::kMin:
    case Op::kMax:
      return corner_range(op, a, b);
    case Op::kConstant:
    case Op::kInput:
    case Op::kState:
      break;
  }
  throw GraphError("the operation has no operands");
}

}  // namespace preflash::graph
