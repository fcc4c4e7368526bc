#pragma once

// The law of a kernel whose design states none, and perhaps no plant to give an operating point.

#include "preflash/properties/identification.hpp"

namespace preflash::properties {

struct UnstatedLaw {
  Stages stages;                ///< As from difference_equations(). Empty if there is none.
  std::vector<Counts> signals;  ///< At which it was read.
  std::string why_none;
};

/// Where the closed loop rests or, failing that, along the path with the most dynamics: a limit or
/// a trip only ever takes some away.
UnstatedLaw find_unstated_law(const Model& model, const Kernel& kernel);

/// Gives a closed loop with no [controller] the kernel's own law, if that can stand in for one.
void adopt_kernels_law(Model& model, const Kernel& kernel);

}  // namespace preflash::properties
