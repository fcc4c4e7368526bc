#pragma once

// What follows from the tables that a design file leaves out.

#include "preflash/loop/model.hpp"
#include "preflash/properties/check.hpp"

namespace preflash::properties {

/// "needs [plant] and [pwm]"; empty if the check can run.
std::string what_is_lacking(const Check& check, const Model& model);

/// What stands in for the file's silence, a sentence each.
std::vector<std::string> what_was_taken(const design::Design& design);

}  // namespace preflash::properties
