#pragma once

#include "preflash/properties/identification.hpp"

namespace preflash::properties {

/// For a kernel with no graph. `identified` has its reaches and its rest, and gets the remainder.
void fit_small_signals(const Model& model, const Stages& expected, Prior prior, Run& run,
                       Identification& identified);

}  // namespace preflash::properties
