#pragma once

// The law that a kernel really computes, from its behaviour alone.

#include "preflash/properties/rest.hpp"

namespace preflash::properties {

using Stages = std::vector<reference::Stage>;

struct Identification {
  Reach reach;
  Reach integral_reach;  ///< The law holds within this.
  std::optional<Rest> rest;
  /// Empty if the kernel has no range in which it is linear. An integrator pole that is only
  /// slightly off is placed at z = 1 here, and reported in `pole_error`.
  Stages stages;
  std::vector<Stages> folds;  ///< The same from independent parts of the data.
  double pole_error = 0;      ///< The pole, less 1; 0 unless every fold shows it.
  double residual_ticks = 0;  ///< RMS of what the law leaves unexplained in one call.
  double drift_ticks = 0;     ///< Added in each call at the rest, whatever the cause.
  /// The part of that which the pole does not explain, and which an integrator sums; 0 unless every
  /// fold shows it.
  double bias_ticks = 0;
  int duty_step = 1;  ///< Every duty differs from every other by a multiple of this.
  int experiments = 0;
  bool as_expected = true;  ///< No other law explains the experiments better.
};

/// Whether the expected law is only the design's, or the one that the kernel's words make.
enum class Prior { ideal, exact };

/// `expected` is the law that the kernel is believed to have; it is kept if it explains the data.
Identification identify(const Model& model, const Stages& expected, Prior prior, Run& run);

}  // namespace preflash::properties
