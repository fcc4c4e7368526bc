// How much an overflow that matters can move the duty.
#pragma once

#include "proofs/lifted_kernel.hpp"

namespace preflash::properties::proof {

// Runs the proof's candidates and some other sequences beside the exact twin. If the duty differs
// in any call, the sequence up to the worst such call becomes the first candidate. `duty` is an
// index into the call's outputs, and the kernel must have the exact switch.
void put_worst_harm_first(LiftedKernel& kernel, std::size_t duty, Proof& proof);

}  // namespace preflash::properties::proof
