#pragma once

#include <optional>

#include "lift/path.hpp"

namespace preflash::dspic::lifter {

/// Whether the instruction made a constant of a register that varies, because high bits were
/// dropped. Gives the wrap that dropped them, or a number if the instruction did so itself.
std::optional<Term> erasure(const core::Step& step, const Path& before, const Path& after);

}  // namespace preflash::dspic::lifter
