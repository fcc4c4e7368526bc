// How much ripple quantisation can ever cause in the closed loop.
#pragma once

#include <optional>
#include <span>

#include "preflash/reference/law.hpp"

namespace preflash::properties {

/// An upper bound, peak to peak and in counts, on how far the regulated measurement strays from
/// its course in the linear loop, at the sampling instants and while nothing clamps. Each sensor
/// may be wrong by half a count either way, and the duty by `rounding_ticks`. `plant` and `stages`
/// are in counts and ticks. Nothing for a cascade, or a loop that is not shown to be stable.
std::optional<double> ripple_bound_counts(const reference::StateSpace& plant,
                                          std::span<const reference::Stage> stages,
                                          double rounding_ticks);

}  // namespace preflash::properties
