#pragma once

// A graph with all that its proved ranges decide taken out.

#include "preflash/graph/graph.hpp"

namespace preflash::batch {

/// The same inputs and roots, and the same values of them in every call after reset. Each node's
/// range is one that holds for all time. What can have only one value is a constant, and a wrap or
/// a saturation that can never act is gone, as is whatever no root depends on.
graph::Graph fold_by_proved_ranges(const graph::Graph& graph);

}  // namespace preflash::batch
