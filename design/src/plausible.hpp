#pragma once

// Guards against a value that parses but is not what was meant, such as 200 F for 200 uF.

#include <string>
#include <vector>

#include "table.hpp"

namespace preflash::design {

/// A warning for each unlikely value. Throws InputError for an impossible one.
std::vector<std::string> judge_plausibility(const std::vector<Taken>& taken, const Design& design);

/// What reports show of the values, with the ends of each range together.
std::vector<Reading> readings_of(const std::vector<Taken>& taken);

}  // namespace preflash::design
