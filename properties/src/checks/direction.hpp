#pragma once

#include "checks/task.hpp"

namespace preflash::properties {

/// Fails the task, and returns true, if from some state a higher reading asks for more drive where
/// the design asks for less, or the other way about.
bool pushes_wrong_way(Task& task);

}  // namespace preflash::properties
