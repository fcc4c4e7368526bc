#include "floats.hpp"

#include <bit>
#include <cmath>
#include <limits>

namespace preflash::graph {
namespace {

static_assert(std::numeric_limits<float>::is_iec559);

float float_of(std::int64_t pattern) {
  return std::bit_cast<float>(static_cast<std::uint32_t>(pattern));
}

// Hosts differ in the sign and payload of a NaN.
std::int64_t pattern_of(float value) {
  constexpr std::int64_t kQuietNan = 0x7FC00000;
  return std::isnan(value) ? kQuietNan : std::bit_cast<std::uint32_t>(value);
}

std::int64_t truncated(double value) {
  if (std::isnan(value)) return 0;
  return static_cast<std::int64_t>(std::clamp(value, static_cast<double>(kFloatIntegers.low),
                                              static_cast<double>(kFloatIntegers.high)));
}

}  // namespace

std::int64_t float_result(FloatOp op, std::int64_t a, std::int64_t b) {
  switch (op) {
    case FloatOp::kAdd:
      return pattern_of(float_of(a) + float_of(b));
    case FloatOp::kSubtract:
      return pattern_of(float_of(a) - float_of(b));
    case FloatOp::kMultiply:
      return pattern_of(float_of(a) * float_of(b));
    case FloatOp::kDivide:
      return pattern_of(float_of(a) / float_of(b));
    case FloatOp::kLess:
      return float_of(a) < float_of(b) ? 1 : 0;
    case FloatOp::kEqual:
      return float_of(a) == float_of(b) ? 1 : 0;
    case FloatOp::kFromInteger:
      return pattern_of(static_cast<float>(a));
    case FloatOp::kToInteger:
      return truncated(float_of(a));
  }
  throw GraphError("there is no such floating-point operation");
}

Range float_range(FloatOp op, Range a, Range b) {
  const std::int64_t one_result = float_result(op, a.low, b.low);
  if (a.is_point() && b.is_point()) return {one_result, one_result};
  if (op == FloatOp::kLess || op == FloatOp::kEqual) return {0, 1};
  return op == FloatOp::kToInteger ? kFloatIntegers : unsigned_range(32);
}

}  // namespace preflash::graph
