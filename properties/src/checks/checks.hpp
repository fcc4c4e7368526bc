#pragma once

// The checks. Each runs one part of its search, and leaves what it found in the task.

#include "checks/task.hpp"
#include "preflash/properties/check.hpp"

namespace preflash::properties {

#define PREFLASH_CHECK(name) extern const Check name;
#include "checks/list.inc"
#undef PREFLASH_CHECK

/// How far the kernel's law is from the design's, by the fold of the evidence that is kindest to
/// it.
double certain_deviation(const Model& model, const Identification& identified);
/// Leaves the run at the first call of the smallest step in one signal that shows that deviation.
void show_difference(Task& task, const Identification& identified, std::size_t signal);

}  // namespace preflash::properties
