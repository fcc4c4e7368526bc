#pragma once

#include <boost/multiprecision/cpp_int.hpp>
#include <vector>

// The DSP engine as the manuals word it, in unbounded integers. It uses division and comparison
// where the model uses shifts and masks, and shares no code or constant with it.
namespace preflash::dspic::oracle {

using Integer = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>,
                                              boost::multiprecision::et_off>;

inline Integer two_to(int exponent) { return boost::multiprecision::pow(Integer(2), exponent); }

inline Integer floor_divide(const Integer& a, const Integer& b) {
  const Integer quotient = a / b;
  return quotient * b > a ? quotient - 1 : quotient;
}

/// floor(value / 2^right), for either sign of `right`.
inline Integer scaled(const Integer& value, int right) {
  return right >= 0 ? floor_divide(value, two_to(right)) : value * two_to(-right);
}

inline bool fits(const Integer& value, int bits) {
  return value >= -two_to(bits - 1) && value < two_to(bits - 1);
}

inline Integer wrapped(const Integer& value, int bits) {
  return value - floor_divide(value + two_to(bits - 1), two_to(bits)) * two_to(bits);
}

inline Integer clamped(const Integer& value, int bits) {
  if (fits(value, bits)) return value;
  return value < 0 ? -two_to(bits - 1) : two_to(bits - 1) - 1;
}

/// CORCON, field by field.
struct Mode {
  bool integer = false, conventional = false, guard_bits = false, saturate_store = false;
  bool saturate[2] = {false, false};
  int signs = 0;  ///< 0 signed, 1 unsigned, 2 mixed

  int word() const {
    return integer + 2 * conventional + 16 * guard_bits + 32 * saturate_store + 64 * saturate[1] +
           128 * saturate[0] + 4096 * signs;
  }
};

struct Engine {
  struct Loss {
    bool in_accumulator, saturated;
    Integer exact;
  };

  Mode mode;
  Integer acc[2];
  bool overflowed[2] = {false, false}, saturated[2] = {false, false};
  std::vector<Loss> losses;

  int status() const {
    return 32768 * overflowed[0] + 16384 * overflowed[1] + 8192 * saturated[0] +
           4096 * saturated[1] + 2048 * (overflowed[0] || overflowed[1]) +
           1024 * (saturated[0] || saturated[1]);
  }

  void clear(int i) {
    acc[i] = 0;
    overflowed[i] = saturated[i] = false;
  }

  void assign(int i, const Integer& exact) {
    acc[i] = mode.saturate[i] ? clamped(exact, mode.guard_bits ? 40 : 32) : wrapped(exact, 40);
    overflowed[i] = !fits(acc[i], 32);
    if (acc[i] == exact) return;
    saturated[i] = true;
    losses.push_back({true, mode.saturate[i], exact});
  }

  void assign_unsaturated(int i, const Integer& exact) {
    acc[i] = exact;
    overflowed[i] = !fits(exact, 32);
  }

  /// Of the words in W`left` and W`right`. Only in mixed mode do the register numbers matter.
  Integer product(int left, int left_word, int right, int right_word) const {
    const auto operand = [&](int reg, int word) {
      const bool is_unsigned =
          mode.signs == 1 || (mode.signs == 2 && reg % 2 == 0 && left != right);
      return Integer(is_unsigned && word < 0 ? word + 65536 : word);
    };
    return wrapped(operand(left, left_word) * operand(right, right_word) * (mode.integer ? 1 : 2),
                   33);
  }

  Integer store(int i, int right, bool round) {
    const Integer value = scaled(acc[i], right);
    Integer word = floor_divide(value, 65536);
    const Integer fraction = value - word * 65536;
    if (round && (fraction > 32768 || (fraction == 32768 && (mode.conventional || word % 2 != 0))))
      ++word;
    if (!fits(word, 16)) losses.push_back({false, mode.saturate_store, word});
    return mode.saturate_store ? clamped(word, 16) : wrapped(word, 16);
  }

  Integer difference(int x, int y) {
    if (!fits(x - y, 16)) losses.push_back({false, false, x - y});
    return wrapped(x - y, 16);
  }
};

}  // namespace preflash::dspic::oracle
