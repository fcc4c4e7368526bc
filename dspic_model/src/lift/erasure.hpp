#pragma once

#include <vector>

#include "lift/path.hpp"

namespace preflash::dspic::lifter {

/// Whether the instruction made a constant of a register that varies, because high bits were
/// dropped. Gives the wraps that may have, or a number if the instruction did so itself.
std::vector<Term> erasures(const core::Step& step, const Path& before, const Path& after);

}  // namespace preflash::dspic::lifter
