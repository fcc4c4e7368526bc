#pragma once

// What each place that drops bits can do to the duty, by the kernel's own law.

#include "law/graph_law.hpp"

namespace preflash::properties {

struct RoundingEffect {
  graph::Site site = graph::kNoSite;
  double ticks = 0;  ///< The most that one rounding moves the duty by, in any later call.
  /// The standing error, in counts, that it takes to cancel the same rounding in every call.
  double standing_counts = 0;
  bool piles_up = false;  ///< Its errors are summed where no error of the loop can undo them.
};

/// Those that have any effect, the largest standing error first.
std::vector<RoundingEffect> rounding_effects(const Model& model, const GraphLaw& law);

/// By call from the operating point: how far rounding can have moved the duties of two runs apart.
std::vector<double> rounding_spread(const GraphLaw& law, std::size_t calls);

/// Calls, a whole number of periods, after which only the law's integrators remember an input.
int forgetting_calls(const Model& model, const GraphLaw& law);

}  // namespace preflash::properties
