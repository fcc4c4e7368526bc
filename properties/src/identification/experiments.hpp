#pragma once

// Excites a kernel about its rest, one signal at a time, while it stays linear.

#include "preflash/properties/rest.hpp"

namespace preflash::properties {

inline constexpr int kFolds = 4;  ///< Independent sets of experiments, whose agreement is evidence.

/// Deviations from the rest. The first `lead` samples are history for the others.
struct Segment {
  std::vector<double> duty;
  std::vector<std::vector<double>> inputs;  ///< By signal.
  std::size_t excited = 0;
  std::size_t lead = 0;
  int fold = 0;
};

std::vector<Segment> run_experiments(const Model& model, const Reach& reach, const Rest& rest,
                                     Run& run);

}  // namespace preflash::properties
