#pragma once

// Where a plant changes its mode, and where it oscillates by itself.

#include "preflash/loop/model.hpp"

namespace preflash::properties {

/// With no name where the plant has a single mode, or the setpoint is out of its reach.
reference::PlantMode mode_at(const design::Design& design, const OperatingPoint& point);

/// For each edge between corners, along the line or the load, on which the mode changes: a point on
/// either side of the change.
std::vector<OperatingPoint> boundary_points(const design::Design& design,
                                            std::span<const OperatingPoint> corners);

struct UnstablePoint {
  OperatingPoint point;
  reference::PlantMode::Instability instability;
};

/// The corner that takes the largest change to mend, which then mends the others too.
std::optional<UnstablePoint> worst_instability(const Model& model);

}  // namespace preflash::properties
