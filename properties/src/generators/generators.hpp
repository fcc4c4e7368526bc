#pragma once

// RapidCheck searches over inputs, operating points and events. Each `falsify` returns the shrunk
// case for which `holds` is false, or nothing. A KernelFault thrown by `holds` counts as false.

#include <functional>

#include "preflash/loop/scenario.hpp"

namespace preflash::properties {

struct Search {
  std::uint64_t seed = 1;
  int cases = 100;
  int shrink_steps = 400;
};

/// The same inputs for some calls.
struct Move {
  std::vector<Counts> signals;
  int calls = 1;
};
using Moves = std::vector<Move>;

/// Inputs anywhere in the ADC ranges, weighted towards their ends, powers of two and small errors.
std::optional<Moves> falsify_inputs(const Model& model, const Search& search,
                                    const std::function<bool(const Moves&)>& holds);

/// Inputs about `centre`, at every scale from one count to the whole range.
std::optional<Moves> falsify_deviations(const Model& model, const std::vector<Counts>& centre,
                                        const Search& search,
                                        const std::function<bool(const Moves&)>& holds);

/// Line, load, setpoint and tolerances, weighted towards their limits; shrinks towards nominal.
std::optional<OperatingPoint> falsify_points(
    const Model& model, const Search& search,
    const std::function<bool(const OperatingPoint&)>& holds);

/// Events one after another at an operating point.
struct Episode {
  struct Upset {
    Disturbance kind = Disturbance::brownout;
    double depth = 0;
    double horizons = 1;  ///< Its length.
  };
  OperatingPoint point;
  std::vector<Upset> upsets;
};

std::optional<Episode> falsify_episodes(const Model& model, const std::vector<Disturbance>& kinds,
                                        const Search& search,
                                        const std::function<bool(const Episode&)>& holds);

}  // namespace preflash::properties
