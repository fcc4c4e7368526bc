#pragma once

// The events worth looking at, each cut to the part in which something happens.

#include "preflash/report/simulation.hpp"

namespace preflash::properties {

struct EventView {
  Scenario scenario;
  /// The kernel's trace ends early, or is empty, where it stopped.
  Simulation simulation;
  double upset_s = 0;  ///< How long a passing fault lasts.
  std::optional<Fault> stop;
};

/// Start-up and the steps that the design has room for, against the ideal controller. An event
/// in which the kernel stops is the last.
std::vector<EventView> view_transients(const Subject& subject);

/// Up to two faults that saturate the duty, against the kernel's law with its integral clamped.
/// Throws KernelFault if the kernel stops before its law is known.
std::vector<EventView> view_windup(const Subject& subject);

}  // namespace preflash::properties
