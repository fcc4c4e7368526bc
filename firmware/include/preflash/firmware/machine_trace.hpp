#pragma once

// What one call of machine code does, instruction by instruction.

#include "preflash/firmware/machine.hpp"

namespace preflash::properties {

/// By address, the cycles that the kernel's next call would spend on each instruction. Empty for a
/// call too long to trace. Leaves the kernel as it is.
std::map<std::uint32_t, int> cycles_by_instruction(const MachineKernel& kernel,
                                                   std::span<const Counts> signals);

}  // namespace preflash::properties
