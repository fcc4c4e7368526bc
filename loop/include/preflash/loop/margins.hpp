#pragma once

// A law's small-signal behaviour with the plant at one operating point.

#include "preflash/loop/model.hpp"
#include "preflash/reference/analysis.hpp"

namespace preflash::properties {

/// From ticks to counts, about the duty that holds the point's setpoint.
reference::StateSpace small_signal_plant(const Model& model, const OperatingPoint& point);

/// One for each stage. Where the plant was measured, they follow the data.
std::vector<reference::LoopGain> loop_gains_at(const Model& model,
                                               std::span<const reference::Stage> stages,
                                               const OperatingPoint& point);

/// Keeps the lesser of each margin; the crossover is that of the lesser phase margin.
void keep_least(reference::Margins& least, const reference::Margins& other);

/// The least over the stages.
reference::Margins worst_margins(const Model& model, std::span<const reference::Stage> stages,
                                 const OperatingPoint& point);

/// The lesser of how far the gain may rise and fall.
double least_gain_margin_db(const reference::Margins& margins);

reference::Complex slowest_pole(const Model& model, std::span<const reference::Stage> stages,
                                const OperatingPoint& point);

/// "0.893 +- 0.205j, -0.19", slowest first; at most `most`, a pair counting as one.
std::string format_poles(reference::Roots poles, std::size_t most);

}  // namespace preflash::properties
