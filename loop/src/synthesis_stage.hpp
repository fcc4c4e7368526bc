#pragma once

// One loop's control law, in the design's units.

#include "preflash/loop/synthesis.hpp"

namespace preflash::properties {

/// What a loop's controller is designed against.
struct StageProblem {
  const design::Design& design;
  const design::Compensator& compensator;
  reference::StateSpace plant;  ///< From this loop's output to every sensor, at its own rate.
  int sensor;                   ///< The one that this loop regulates.
  double nominal_duty;
};

struct StageSolution {
  reference::Law law;
  decltype(Synthesis::coefficients) coefficients;
  std::vector<std::string> notes;
};

/// Without the reference filter and feed-forward. Both throw reference::DesignError.
StageSolution solve_stage(const StageProblem& problem);
StageSolution solve_state_feedback(const StageProblem& problem);

}  // namespace preflash::properties
