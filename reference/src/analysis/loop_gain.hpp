#pragma once

#include "preflash/reference/analysis.hpp"

namespace preflash::reference {

/// Below this a loop gain is the rounding left from subtracting 1, and its phase means nothing.
inline constexpr double kNegligibleGain = 1e-8;

struct GainSample {
  double frequency_hz;
  Complex value;
};

/// The points of sweep(), without the cost of their logarithms and angles.
std::vector<GainSample> sample_gain(const LoopGain& loop, double from_hz, double to_hz,
                                    int per_decade);

/// Sets the phase, gain and delay margins from the crossings.
void pick_least_margins(Margins& margins);

/// The frequency between two others at which `is_above` changes its answer.
template <typename Predicate>
double find_change(double low_hz, double high_hz, Predicate is_above) {
  const bool at_low = is_above(low_hz);
  while (high_hz - low_hz > 1e-10 * high_hz) {
    const double middle = (low_hz + high_hz) / 2;
    (is_above(middle) == at_low ? low_hz : high_hz) = middle;
  }
  return (low_hz + high_hz) / 2;
}

}  // namespace preflash::reference
