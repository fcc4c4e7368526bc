#pragma once

// The law away from the nominal operating point.

#include "law/modes.hpp"

namespace preflash::properties {

/// Whether another point can have another law: by a product of signals, or by a schedule.
bool can_vary(const GraphLaw& nominal, const Modes& modes);

/// For slow signals. The nominal one where the kernel has none there, as in a lock-out.
Stages law_at_point(const Model& model, const GraphLaw& nominal, const OperatingPoint& point);

}  // namespace preflash::properties
