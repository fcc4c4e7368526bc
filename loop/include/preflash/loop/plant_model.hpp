#pragma once

// A design's [plant] and sensors as the reference's plant.

#include "preflash/design/design.hpp"
#include "preflash/reference/plant.hpp"

namespace preflash::properties {

/// One value for each plant quantity that may have a range.
struct Corner {
  double vin = 0;
  double load = 0;
  double inductance = 0;
  double capacitance = 0;
  double esr = 0;
  double dcr = 0;
  double load_inductance = 0;

  bool operator==(const Corner&) const = default;
};

Corner nominal_corner(const design::Design& design);

/// Measurement i is sensor i, in SI units. Throws design::InputError if it cannot be modelled.
reference::Plant plant_at(const design::Design& design, const Corner& corner);

/// The small-signal plant from ticks to counts, about the duty (0..1).
reference::StateSpace plant_in_counts(const design::Design& design, const Corner& corner,
                                      double duty);

}  // namespace preflash::properties
