#include <preflash/fixedpoint/q.hpp>

#include "expect.hpp"

using namespace preflash::fixedpoint;

int main() {
  const Flagged<Q15> half = Q15::from(0.5, Rounding::kHalfEven, Overflow::kSaturate);
  EXPECT(half.value.raw() == 16384 && !half.inexact && !half.overflowed);
  EXPECT(static_cast<double>(half.value * half.value) == 0.25);
  const auto square = Q15::from_raw(-32768) * Q15::from_raw(-32768);
  EXPECT(square.to<Q15>(Rounding::kFloor, Overflow::kSaturate).value.raw() == 32767);
  EXPECT(square.to<Q15>(Rounding::kFloor, Overflow::kWrap).value.raw() == -32768);
  EXPECT(requantise(5, 1, {16, 0}, Rounding::kHalfEven, Overflow::kWrap).value == 2);
  EXPECT(quantise(-2.5, {16, 0}, Rounding::kHalfAway, Overflow::kWrap).value == -3);
  EXPECT(to_double(3, 2) == 0.75);
}
