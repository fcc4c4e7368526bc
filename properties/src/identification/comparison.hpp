#pragma once

// How a recovered law differs from the design's.

#include "preflash/properties/identification.hpp"

namespace preflash::properties {

/// The largest relative difference between two laws' frequency responses, over their paths.
struct Deviation {
  double size = 0;
  std::size_t signal = 0;
  double frequency_hz = 0;
};

Deviation worst_deviation(const Model& model, const Stages& found);

/// One gain of the kernel, over the design's.
struct PathRatio {
  std::string name;
  double ratio = 1;
};

std::vector<PathRatio> path_ratios(const Model& model, const Stages& found);

struct Diagnosis {
  std::string cause;
  std::string suggestion;
};

/// Names the shift, the sign or the coefficient behind a deviation, where one explains it.
Diagnosis diagnose(const Model& model, const Stages& found);

}  // namespace preflash::properties
