#pragma once

// A [[scenario]] of the design file, in closed loop.

#include <cmath>

#include "preflash/loop/closed_loop.hpp"

namespace preflash::properties {

/// The furthest that a quantity went one way, and in which sample from time 0.
struct Furthest {
  double value = -HUGE_VAL;
  int sample = 0;
};

struct Played {
  Trace trace;  ///< From time 0.
  Furthest highest;
  Furthest lowest{HUGE_VAL};
  Furthest current;  ///< The inductor's, in either direction, if the scenario limits it.
};

/// `loop` is new, and built at `point`. `run` is its kernel's, or null for an ideal controller,
/// which knows nothing of [signals], `set` and `call`. Throws KernelFault and design::InputError.
Played play(const Model& model, const design::Scenario& scenario, const OperatingPoint& point,
            ClosedLoop loop, Run* run);

int sample_at(const Model& model, double time_s);

}  // namespace preflash::properties
