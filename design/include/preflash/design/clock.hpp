#pragma once

#include <string>

#include "preflash/design/design.hpp"

namespace preflash::design {

/// Why the chip cannot run at `kernel.clock_hz`, and what was probably meant. Empty if it can.
std::string clock_too_fast(const KernelSpec& kernel);

}  // namespace preflash::design
