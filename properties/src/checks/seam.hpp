#pragma once

// The two ends of a signal that wraps are neighbours, so no output may leap between them.

#include "checks/task.hpp"

namespace preflash::properties {

/// Fails the task if one does.
bool leaps_at_seam(Task& task);

}  // namespace preflash::properties
