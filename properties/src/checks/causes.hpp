#pragma once

// What the closed-loop checks share in tracing a failure to its fault.

#include "checks/task.hpp"
#include "law/drive_words.hpp"
#include "law/modes.hpp"

namespace preflash::properties {

/// The signals whose paths are not held to the design's: those that scale the law, and a setpoint
/// that is only softened.
std::vector<bool> uncompared_signals(const Model& model, const Identification& identified);

/// How far the kernel's law is from the design's. Of a fit, by the fold that is kindest to it.
double certain_deviation(const Model& model, const Identification& identified);
bool has_wrong_law(const Task& task);

/// 1 where a setpoint above the reading asks, in the end, for more duty; else -1.
int drive_sign(const Model& model);

/// Leaves the run at the first call of the smallest step in one signal that shows that deviation.
void show_difference(Task& task, std::size_t signal);

/// The kernel's modes but for its limits; none for a kernel with no graph.
std::vector<const Mode*> protections(const Task& task);
/// The modes that act in the last of these calls; none for a kernel with no graph.
std::vector<const Mode*> modes_after(const Task& task, const Counterexample& calls);

/// The same for the last whole period of calls, in one of which a slow loop runs.
std::vector<const Mode*> modes_lately(const Task& task, const Counterexample& calls);

/// The kernel's graph, kept out of these modes; null if its values would then be too wide.
std::unique_ptr<GraphKernel> without(const Task& task, std::span<const Mode* const> modes);

/// The first of these modes without which the kernel `is_mended`, or null.
const Mode* mode_at_fault(const Task& task, std::span<const Mode* const> suspects,
                          const std::function<bool(Run&)>& is_mended);

/// If an overflow changes an output in the result's counterexample, points to `overflow`. It
/// becomes the cause where no other has a place. Failing that, it points to `actuator` if a clamp
/// on the duty ends the failure.
void blame_overflow(Task& task);
/// The ideal law `meets` something that the kernel does not. Looks for the reason in the kernel's
/// law, then in each mode by taking it away, then in an overflow.
/// `meets` becomes the task's retrial, so it may hold nothing but the model by reference.
void blame_difference(Task& task, const std::function<bool(Run&)>& meets);
/// Makes the mode the cause and the place.
void blame(Task& task, const Mode& mode);

}  // namespace preflash::properties
