#pragma once

// What a design says of a kernel's input, in whichever table.

#include "preflash/design/design.hpp"

namespace preflash::design {

/// One that nothing describes has no place, and the range of a 12-bit ADC.
Signal signal_named(const Design& design, const std::string& name);

/// Its `value`, or else the count in its range that is nearest to zero.
int held_value(const Signal& signal);

}  // namespace preflash::design
