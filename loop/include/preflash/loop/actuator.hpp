#pragma once

// An output of the kernel that drives the plant: its sign, its legal words and what they do.

#include <algorithm>
#include <cmath>

#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

struct Actuator : design::Pwm {
  std::string name;  ///< In [kernel.outputs].

  /// The number that the hardware takes a word for.
  int value(Ticks word) const { return is_signed() ? static_cast<std::int16_t>(word) : word; }
  /// The number that the kernel meant by it: -1 rather than 65535, where duties are small.
  int meant(Ticks word) const { return max <= INT16_MAX ? static_cast<std::int16_t>(word) : word; }
  bool allows_word(Ticks word) const { return allows(value(word)); }
  int span() const { return max - min; }
  /// Whether the value gives as little drive as the kernel can ask for.
  bool is_off(double ticks) const {
    return ticks == off || (is_signed() ? ticks == 0 : ticks <= min);
  }

  /// What the hardware keeps of a value.
  double on_step(double ticks) const { return step > 1 ? std::floor(ticks / step) * step : ticks; }
  /// From -1 or 0, to 1: any value beyond the period is full drive.
  double drive(double ticks) const { return std::clamp(ticks / period, -1.0, 1.0); }

  /// "240..7200", or "0 or 240..7200".
  std::string legal_text() const {
    const bool apart = off && (*off < min || *off > max);
    return (apart ? std::to_string(*off) + " or " : "") + std::to_string(min) + ".." +
           std::to_string(max);
  }
  /// Its index among a kernel's outputs. A kernel with no output of that name drives by its first.
  std::size_t output_of(const KernelInfo& kernel) const {
    const auto found = std::find(kernel.outputs.begin(), kernel.outputs.end(), name);
    return found == kernel.outputs.end() ? 0 : found - kernel.outputs.begin();
  }
};

}  // namespace preflash::properties
