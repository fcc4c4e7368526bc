#pragma once

#include "checks/task.hpp"

namespace preflash::properties {

/// Fails the task, and returns true, if inputs can leave the kernel in a state from which the
/// closed loop never comes back: with the output too high, or off though nothing was amiss.
bool latches(Task& task);

/// The run has ended in such a state. Names the mode that keeps it there, if the loop comes back
/// without it.
void blame_latching_mode(Task& task, const OperatingPoint& point);

}  // namespace preflash::properties
