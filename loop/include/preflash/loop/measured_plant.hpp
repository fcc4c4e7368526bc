#pragma once

// How far a measured plant's data, and the model fitted to them, can be trusted.

#include <optional>
#include <string>

#include "preflash/design/design.hpp"
#include "preflash/reference/analysis.hpp"

namespace preflash::properties {

/// Nothing unless the plant is measured.
std::optional<reference::LoopGain::Measured> measured_over_model(const design::Design& design);

/// "the fit of order 5 to plant.csv is off by 2.1% RMS..."; empty for any other plant.
std::string describe_fit(const design::Design& design);

/// Empty unless the plant is measured and no model fits it.
std::string why_not_simulated(const design::Design& design);
/// Throws design::InputError with that reason, if there is one.
void require_simulation(const design::Design& design);

/// What a loop's margins rest on beyond the ends of the data.
struct BeyondData {
  std::string remark;    ///< Empty if they rest on nothing there.
  bool decides = false;  ///< The data alone do not show that the margins are met.
};

BeyondData beyond_data(const reference::LoopGain& loop, double required_gain_margin_db);

}  // namespace preflash::properties
