#pragma once

// Nobody writes a statement that does nothing. A slip often leaves one, as a load into the wrong
// register does, and its repair puts that to use again.

#include "preflash/loop/model.hpp"

namespace preflash::properties {

/// The statements and branches that could be left out with no change of the duty: in the failed
/// run, and with each signal at the ends of its range. Throws KernelFault.
int count_idle_code(const Model& model, Kernel& kernel, const Counterexample& failure);

}  // namespace preflash::properties
