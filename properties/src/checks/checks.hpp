#pragma once

// The checks. Each runs one part of its search, and leaves what it found in the task.

#include "checks/task.hpp"

namespace preflash::properties {

void check_equivalence(Task& task);
void check_scaling(Task& task);
void check_overflow(Task& task);
void check_actuator(Task& task);
void check_limit_cycle(Task& task);
void check_windup(Task& task);
void check_stability(Task& task);
void check_transient(Task& task);
void check_cycles(Task& task);
void check_context(Task& task);

/// How far the kernel's law is from the design's, by the fold of the evidence that is kindest to
/// it.
double certain_deviation(const Model& model, const Identification& identified);
/// Leaves the run at the first call of the smallest step in one signal that shows that deviation.
void show_difference(Task& task, const Identification& identified, std::size_t signal);

}  // namespace preflash::properties
