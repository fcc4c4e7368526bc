#pragma once

// What an [[assert]] says: C's operators on unbounded integers.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace preflash::design {

inline constexpr std::size_t kMaxExpressionLength = 4096;
inline constexpr int kMaxExpressionDepth = 64;

struct Expression {
  // clang-format off
  enum class Op {
    number, name, previous,
    negate, complement, logical_not, abs, as_signed,
    multiply, divide, remainder, add, subtract, shift_left, shift_right,
    less, less_or_equal, greater, greater_or_equal, equal, not_equal,
    bit_and, bit_xor, bit_or, logical_and, logical_or, min, max,
    choose,
  };
  // clang-format on

  struct Term {
    Op op = Op::number;
    std::size_t a = 0, b = 0, c = 0;  ///< Its operands, which are earlier terms.
    std::int64_t number = 0;
    std::string name{};  ///< Of `name` and `previous`.
  };

  std::vector<Term> terms;  ///< The last is the whole.
};

/// Throws std::invalid_argument with the cause and its column. Any name is accepted.
Expression parse_expression(std::string_view text);

}  // namespace preflash::design
