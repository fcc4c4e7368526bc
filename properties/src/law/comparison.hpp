#pragma once

// How a kernel's law differs from the design's.

#include "preflash/properties/identification.hpp"

namespace preflash::properties {

/// The largest relative difference between two laws' frequency responses, over their paths.
struct Deviation {
  double size = 0;
  std::size_t signal = 0;
  double frequency_hz = 0;
};

/// The signals marked in `left_out` are not compared.
Deviation worst_deviation(const Model& model, const Stages& found,
                          const std::vector<bool>& left_out = {});

/// Whether the setpoint's path is the design's behind a low-pass filter, as for a soft start.
bool softens_setpoint(const Model& model, const Stages& found);

/// One gain of the kernel, over the design's.
struct PathRatio {
  std::string name;
  double ratio = 1;
};

std::vector<PathRatio> path_ratios(const Model& model, const Stages& found,
                                   const std::vector<bool>& left_out);

struct Diagnosis {
  std::string cause;
  std::string suggestion;
  double factor = 0;         ///< That the part which is wrong needs; 0 if none is named.
  bool names_words = false;  ///< The fault is in the coefficients, and at no line of code.
};

/// Names the shift, the sign or the coefficient behind a deviation, where one explains it.
Diagnosis diagnose(const Model& model, const Stages& found, const std::vector<bool>& left_out);

}  // namespace preflash::properties
