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

/// Samples in which the design's controller forgets all but what it integrates.
int quiet_samples(const Model& model);
/// In counts: beyond any deadband that is allowed, and far short of any protection.
int slight_error(const Model& model);

/// Nothing where the kernel does not hold the nominal setpoint.
std::optional<Rest> rest_in_closed_loop(const Model& model, Run& run);
/// From that rest, or else from reset.
Reach find_reach(const Model& model, Run& run, const std::optional<Rest>& from = {});
/// `reach`, with `low` and `high` drawn in to where an integrator with limits of its own stops.
Reach find_integral_reach(const Model& model, const Reach& reach, Run& run);
/// In the middle of the reach, steered there by errors alone where that can be done.
std::optional<Rest> find_rest(const Model& model, const Reach& reach, Run& run);

}  // namespace preflash::properties
