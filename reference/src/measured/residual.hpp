#pragma once

#include <span>

#include "preflash/reference/linear_system.hpp"

namespace preflash::reference {

/// The logarithms of a curve's values, with the phase unwrapped, and without the spikes that mains
/// harmonics leave: each is the median of its neighbours. A curve that only rises or falls is kept.
std::vector<Complex> despiked_logarithms(std::span<const double> frequencies_hz,
                                         std::span<const Complex> values);

}  // namespace preflash::reference
