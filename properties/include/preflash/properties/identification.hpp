#pragma once

// The law that a kernel really computes: read from its graph or, where it has none, fitted to its
// answers to small signals.

#include "preflash/properties/rest.hpp"

namespace preflash::properties {

using Stages = std::vector<reference::Stage>;

struct GraphLaw;

struct Identification {
  Reach reach;
  std::optional<Rest> rest;
  /// Empty if no small signal reaches the duty. An integrator pole that is only slightly off is
  /// placed at z = 1 here, and reported in `pole_error`.
  Stages stages;
  double pole_error = 0;  ///< The pole, less 1.
  int duty_step = 1;      ///< Every duty differs from every other by a multiple of this.
  std::shared_ptr<const GraphLaw> graph;  ///< Null for a fit.

  // Only of a fit.
  Reach integral_reach;       ///< The law holds within this.
  std::vector<Stages> folds;  ///< The same from independent parts of the data.
  double residual_ticks = 0;  ///< RMS of what the law leaves unexplained in one call.
  int experiments = 0;
  bool as_expected =
      false;  ///< No other law than the expected one explains the experiments better.
};

/// Whether the expected law is only the design's, or the one that the kernel's words make.
enum class Prior { ideal, exact };

/// `expected` is the law that the kernel is believed to have; a fit keeps it if it explains the
/// data.
Identification identify(const Model& model, const Stages& expected, Prior prior, Run& run);

}  // namespace preflash::properties
