#pragma once

// A check sees where a fault shows, which is often not where it was made. The line at fault is the
// one at which a single change makes the checks pass.

#include "runner/parts.hpp"

namespace preflash::properties {

/// Gives a failure that line and that change, and makes the others that it ends point to it. What
/// is found depends on neither the shard nor the choice of checks.
void place_by_repair(const Subject& subject, const Options& options, PartsRun& run);

}  // namespace preflash::properties
