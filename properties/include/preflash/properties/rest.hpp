#pragma once

// Finds a state in which a kernel, whatever law it really has, sits still between its limits.

#include "preflash/loop/model.hpp"
#include "preflash/loop/run.hpp"

namespace preflash::properties {

/// The duties, within the PWM's limits, that held errors drive the kernel to.
struct Reach {
  int low = 0;
  int high = 0;
  /// Where the kernel's own clamp is tighter than the PWM's, that; otherwise the PWM's.
  int clamp_low = 0;
  int clamp_high = 0;
};

struct Rest {
  Counterexample calls;         ///< From reset; a whole number of runs of the slowest stage.
  std::vector<Counts> signals;  ///< The inputs that keep it there.
  int duty = 0;
  int quiet_samples = 0;  ///< In which the controller's own transients die away.
};

/// The nominal inputs, with the regulated signal `error` counts below the setpoint.
std::vector<Counts> with_error(const Model& model, int error);

Reach find_reach(const Model& model, Run& run);
/// `reach`, with `low` and `high` drawn in to where an integrator with limits of its own stops.
Reach find_integral_reach(const Model& model, const Reach& reach, Run& run);
std::optional<Rest> find_rest(const Model& model, const Reach& reach, Run& run);

}  // namespace preflash::properties
