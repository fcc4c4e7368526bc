#pragma once

// Integrators whose words leave the pole a little off z = 1.

#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {

/// Further off than this, a pole leaks within a loop's own settling time: it is no integrator.
inline constexpr double kSlightPoleError = 2e-3;
/// Under half the last bit of a Q15 word, so no 16-bit coefficient could do better.
inline constexpr double kSmallestPoleError = 1.2e-5;

/// The pole nearest to z = 1, less 1.
double pole_error_of(const Polynomial& a);
/// The same where `expected` has an integrator and the error is slight, yet not too small to
/// matter. Otherwise 0.
double slight_pole_error(const Polynomial& a, const Polynomial& expected);

bool has_root_near_one(const Polynomial& p, double tolerance);
/// The roots that `expected` has at z = 1, and `found` has nearly there, are put exactly there.
reference::Law with_exact_integrators(reference::Law found, const reference::Law& expected,
                                      std::size_t signal_count);

/// For a law whose reference could not be moved, as behind a ramp: the design's path, at the gain
/// of the law's feedback.
Polynomial likely_reference_path(const reference::Law& found, const reference::Stage& expected);

}  // namespace preflash::properties
