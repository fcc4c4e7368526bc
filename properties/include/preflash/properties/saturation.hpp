#pragma once

// Driving a loop into its limits, and watching it come back.

#include <functional>

#include "preflash/loop/scenario.hpp"
#include "preflash/properties/identification.hpp"

namespace preflash::properties {

/// The passing faults that can drive the duty to a limit.
const std::vector<Disturbance>& saturating_upsets();

struct Recovery {
  double overshoot = 0;  ///< Past the level, on the side opposite to where the upset left it.
  int samples = 0;       ///< Until the output stays within the band.
  bool recovered = false;
  bool saturated = false;
};

/// The law with its integral part clamped, and with back-calculation, inside the kernel's own
/// limits. A law that filters its setpoint is also given with that filter ahead of the clamp.
std::vector<Stages> windup_references(const Stages& law, const Reach& reach);

/// Applies a passing fault, and ends it. Returns whether the duty met a limit.
bool apply_upset(ClosedLoop& loop, const Scenario& scenario, int samples, const Reach& reach,
                 const std::function<void(double duty)>& after_each = {});

Recovery watch_recovery(const Model& model, ClosedLoop& loop, double level, double band,
                        int most_samples, const std::function<void(double duty)>& after_each = {});

}  // namespace preflash::properties
