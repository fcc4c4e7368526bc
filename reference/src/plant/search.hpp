#pragma once

#include <algorithm>
#include <optional>

namespace preflash::reference {

/// Where in 0..1 a value first reaches the target. It may rise to one peak and fall again, as a
/// boost's output does when its losses take over.
template <typename Value>
std::optional<double> first_to_reach(double target, const Value& value_at) {
  constexpr double kNarrowestPeak = 1e-9;  // Far finer than any PWM.
  constexpr double kPrecision = 1e-14;     // Near that of a double.
  if (value_at(0.0) > target) return std::nullopt;
  // Close in on the peak, until some point reaches the target.
  double low = 0;
  double high = 1;
  for (;;) {
    if (high - low < kNarrowestPeak) return std::nullopt;
    const double first = low + (high - low) / 3;
    const double second = high - (high - low) / 3;
    const double at_first = value_at(first);
    const double at_second = value_at(second);
    if (std::max(at_first, at_second) >= target) {
      high = at_first >= target ? first : second;
      break;
    }
    if (at_first < at_second) {
      low = first;
    } else {
      high = second;
    }
  }
  while (high - low > kPrecision) {
    const double middle = (low + high) / 2;
    (value_at(middle) < target ? low : high) = middle;
  }
  return low;
}

}  // namespace preflash::reference
