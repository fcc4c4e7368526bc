#pragma once

// Retrials that several checks leave behind.

#include "checks/task.hpp"

namespace preflash::properties {

/// The run so far would end with another duty, and the loop regulates.
Retrial ending_otherwise(const Task& task);
/// The kernel comes to its setpoint, and its transfer function there is the design's.
Retrial with_the_designs_law();
/// The same, and no rounding then takes a standing error of half as many counts to cancel.
Retrial with_finer_rounding(double standing_counts);

}  // namespace preflash::properties
