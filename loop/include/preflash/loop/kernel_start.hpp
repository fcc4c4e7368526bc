#pragma once

#include "preflash/loop/model.hpp"
#include "preflash/loop/run.hpp"

namespace preflash::properties {

/// For Model::kernel_start_samples: how much longer than the ideal law the kernel takes to bring
/// the converter up, by a delay or a ramp of its own. 0 if it is no slower, or never gets there.
int measure_kernel_start(const Model& model, const Kernel& kernel);
/// The same, but nothing if it never gets there. Throws KernelFault.
std::optional<int> find_kernel_start(const Model& model, Run& run);

}  // namespace preflash::properties
