#pragma once

// The operation whose gain, if changed, makes a kernel's law the design's.

#include "law/graph_law.hpp"

namespace preflash::properties {

struct WrongGain {
  /// Each would mend it. There are several where they lie on one path, with nothing to tell them
  /// apart.
  std::vector<graph::Site> sites;
  double factor = 1;
  double deviation = 0;  ///< What then remains.
};

/// Tries each factor, in order, on each product, shift and sum of the derivative.
std::optional<WrongGain> find_wrong_gain(const Model& model, const GraphLaw& law,
                                         const Kernel& kernel, std::span<const double> factors);

}  // namespace preflash::properties
