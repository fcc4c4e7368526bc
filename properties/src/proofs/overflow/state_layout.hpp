// Machine code holds its state as signed words, whatever it means by them.
#pragma once

#include "preflash/prover/range_analysis.hpp"

namespace preflash::properties::proof {

// The same behaviour and roots. A word that is written a byte at a time becomes two variables, and
// a variable that only ever gets unsigned numbers is stored as one.
prover::Graph with_state_as_meant(const prover::Graph& graph);

}  // namespace preflash::properties::proof
