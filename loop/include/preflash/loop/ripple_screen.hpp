#pragma once

#include "preflash/loop/batch_kernel.hpp"

namespace preflash::properties::batched {

/// For each point, the peak-to-peak value that watch_oscillation finds in its last window. Nothing
/// where only the interpreter can tell.
std::vector<std::optional<double>> screen_ripple(const Model& model, const BatchKernel& kernel,
                                                 std::span<const OperatingPoint> points,
                                                 int windows);

}  // namespace preflash::properties::batched
