#pragma once

// Fits a difference equation to experiments.

#include "identification/experiments.hpp"
#include "preflash/properties/identification.hpp"

namespace preflash::properties {

/// a(1/z) duty = sum of path(1/z) input + constant, in deviations from the rest.
struct Equation {
  reference::Law law;
  double constant = 0;
};

struct Fit {
  Equation best;
  std::vector<Equation> folds;  ///< From each independent part of the data.
  double residual_rms = 0;      ///< Of the equation, in a typical segment.
  bool as_expected = false;  ///< The expected law explains the data as well as any: `best` is it.
};

/// Fits the paths of `signals`, starting from the shape of `expected` and growing it where the data
/// ask. Other paths are left empty. Nothing if there is too little data.
std::optional<Fit> fit_law(const std::vector<Segment>& segments,
                           const std::vector<std::size_t>& signals, const reference::Law& expected,
                           Prior prior);

}  // namespace preflash::properties
