#pragma once

#include "preflash/firmware/edits.hpp"
#include "preflash/firmware/machine.hpp"

namespace preflash::properties {

/// As Editable::edits. `variables` are the words of data that the kernel was seen to write. The
/// kernel must outlive the edits.
std::vector<Edit> machine_edits(const MachineKernel& kernel,
                                const std::vector<std::uint16_t>& variables,
                                std::span<const int> counts);
/// Only those that take something out.
std::vector<Edit> machine_removals(const MachineKernel& kernel);

}  // namespace preflash::properties
