// What one small change to a kernel's code does, whether that is C or machine code.
#pragma once

#include <cstdint>
#include <vector>

namespace preflash::graph {

// The likeliest mistake first.
enum class EditKind : std::uint8_t {
  kSlip,      // another operator, condition, variable or sign
  kAddition,  // a variable is set where nothing set it
  kConstant,  // another number, or a shift that was not there
  kRemoval,   // a statement or a branch is taken out
};

// What a number may have been meant to be: its sign, its scale or its last digit is another.
inline std::vector<std::int64_t> likely_numbers(std::int64_t value) {
  constexpr int kMostBits = 4;
  std::vector<std::int64_t> others{-value, 0, value + 1, value - 1};
  const bool is_mask = value > 0 && (value & (value + 1)) == 0;
  for (int bits = 1; bits <= kMostBits; ++bits) {
    const std::int64_t scale = std::int64_t{1} << bits;
    others.push_back(is_mask ? (value + 1) * scale - 1 : value * scale);
    others.push_back(value / scale);
  }
  return others;
}

// The same for the count of a shift.
inline std::vector<std::int64_t> likely_counts(std::int64_t count) {
  return {count + 1, count - 1, count + 2, count - 2, count + 3, count - 3, count + 4, count - 4};
}

}  // namespace preflash::graph
