#include "preflash/loop/plant_modes.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

namespace preflash::properties {

reference::PlantMode mode_at(const design::Design& design, const OperatingPoint& point) {
  return reference::mode_at(plant_at(design, point.corner), static_cast<int>(design.loop.regulates),
                            point.setpoint)
      .value_or(reference::PlantMode{});
}

std::vector<OperatingPoint> boundary_points(const design::Design& design,
                                            std::span<const OperatingPoint> corners) {
  constexpr double kPrecision = 1.01;  // As a ratio. Margins hardly move within it.
  constexpr std::size_t kMostEdges = 64;
  const std::vector<design::PlantRange> parts = ranges_of(design.plant);
  std::vector<OperatingPoint> points;
  for (const std::size_t axis : {design::kLineRange, design::kLoadRange}) {
    const design::Range& range = parts[axis].range;
    std::vector<OperatingPoint> starts;
    std::copy_if(corners.begin(), corners.end(), std::back_inserter(starts),
                 [&](const OperatingPoint& point) {
                   return range.varies() && point.corner[axis] == range.min;
                 });
    // Corners count in binary, so an even stride would never vary the first quantity.
    const std::size_t stride = starts.size() <= kMostEdges ? 1 : (starts.size() / kMostEdges) | 1;
    for (std::size_t i = 0; i < starts.size(); i += stride) {
      OperatingPoint low = starts[i];
      OperatingPoint high = low;
      high.corner[axis] = range.max;
      const std::string_view at_high = mode_at(design, high).name;
      if (at_high.empty() || mode_at(design, low).name == at_high) continue;
      while (high.corner[axis] > kPrecision * low.corner[axis] && low.corner[axis] > 0) {
        OperatingPoint middle = low;
        middle.corner[axis] = std::sqrt(low.corner[axis] * high.corner[axis]);
        (mode_at(design, middle).name == at_high ? high : low) = middle;
      }
      if (!mode_at(design, low).name.empty()) points.insert(points.end(), {low, high});
    }
  }
  return points;
}

std::optional<UnstablePoint> worst_instability(const Model& model) {
  std::optional<UnstablePoint> worst;
  if (!model.is_nonlinear) return worst;
  for (const OperatingPoint& point : model.extreme_points()) {
    auto found = mode_at(model.design, point).instability;
    if (found && (!worst || found->value > worst->instability.value))
      worst = {point, std::move(*found)};
  }
  return worst;
}

}  // namespace preflash::properties
