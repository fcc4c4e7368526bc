#pragma once

#include <numbers>

#include "preflash/reference/linear_system.hpp"

namespace preflash::reference {

inline constexpr double kPi = std::numbers::pi;
inline constexpr double kTwoPi = 2 * kPi;
inline constexpr double kDegreesPerRadian = 180 / kPi;
/// A root this near to the unit circle may be on it: that is the error of a computed root.
inline constexpr double kRootRounding = 1e-9;

inline int length(const Polynomial& p) { return static_cast<int>(p.size()); }
/// Zero past the end.
inline double coefficient(const Polynomial& p, int index) {
  return index >= 0 && index < length(p) ? p[index] : 0;
}

Polynomial multiply(const Polynomial& left, const Polynomial& right);
Polynomial power(const Polynomial& base, int exponent);
Polynomial scaled(Polynomial p, double factor);
/// Aligned at the first coefficient, as polynomials in 1/z are.
Polynomial add(Polynomial left, const Polynomial& right);
Polynomial without_leading_zeros(const Polynomial& p);
/// Drops last coefficients that are at most `tolerance` times the largest.
Polynomial without_trailing_zeros(Polynomial p, double tolerance = 0);

/// The value at z = 1.
double sum(const Polynomial& p);
/// Whether that is zero but for rounding.
bool vanishes_at_one(const Polynomial& p);
/// p / (1 - 1/z), less the remainder.
Polynomial accumulated(const Polynomial& p);

/// Monic. Throws DesignError if a complex root lacks its conjugate.
Polynomial from_roots(const Roots& roots);

/// The point of the s or z plane for a frequency.
Complex frequency_point(double frequency_hz, double period_s);

}  // namespace preflash::reference
