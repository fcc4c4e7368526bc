#pragma once

#include "preflash/design/design.hpp"
#include "preflash/dspic_model/assembler.hpp"

namespace preflash::properties {

/// Gives machine code the ADC that it expects: shared result registers follow their channel, and a
/// loop that only waits for a conversion ends at once.
void model_adc(const design::KernelSpec& spec, dspic::AssembledProgram& program);

}  // namespace preflash::properties
