#pragma once

// C's arithmetic on plain numbers.

#include <cstdint>
#include <optional>
#include <string_view>

namespace preflash::c_frontend {

/// The low `bits` bits. At 64 they stay as they are, and the operation knows their sign.
constexpr std::int64_t narrowed(std::int64_t value, int bits, bool is_signed) {
  const std::uint64_t top = static_cast<std::uint64_t>(value) << (64 - bits);
  return is_signed ? static_cast<std::int64_t>(top) >> (64 - bits)
                   : static_cast<std::int64_t>(top >> (64 - bits));
}

// clang-format off
enum class RealOp : std::uint8_t {
  kAdd, kSub, kMul, kDivide, kNegate,
  kLess, kLessOrEqual, kEqual, kUnordered,  // These give 0 or 1.
  kFromSigned, kFromUnsigned, kResize,
  kSqrt, kFabs, kFloor, kCeil, kRound, kTrunc, kRint, kFmod, kFmin, kFmax, kCopysign,
  // From here on IEEE 754 does not fix the last bit.
  kSin, kCos, kTan, kAsin, kAcos, kAtan, kSinh, kCosh, kTanh, kExp, kLog, kLog10, kLog2,
  kPow, kAtan2, kHypot,
};
// clang-format on

/// The function of <math.h> with this name, with or without its `f`.
std::optional<RealOp> math_function(std::string_view name);

/// Reals are given and returned as their bits. `bits` is their width, or for kResize the result's.
std::int64_t compute_real(RealOp op, int bits, std::int64_t a, std::int64_t b);
double real_of(std::int64_t held, int bits);

struct Whole {
  std::int64_t value = 0;
  bool fits = true;
};
/// Drops the fraction. As in XC16's library, what does not fit 32 bits gives the nearest value that
/// does, and a narrower type takes the low bits of that. A NaN gives 0.
Whole whole_of(double real, int bits, bool is_signed);

}  // namespace preflash::c_frontend
