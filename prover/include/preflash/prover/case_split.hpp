// Ranges lose what a comparison says about the arms that it guards. Analysing each outcome of the
// comparison on its own keeps it.
#pragma once

#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {

// Which open decision is split first. Going with the data gives the tighter ranges; going back from
// the result finds a contradiction sooner.
enum class SplitOrder { kWithTheData, kFromTheResult };

// Narrows the facts, splitting on the decisions that the `wanted` nodes depend on into at most
// `max_cases` cases. Gives nothing if no call can satisfy the facts.
std::optional<Facts> narrow_by_cases(const Graph& graph, const Facts& facts,
                                     const std::vector<NodeId>& wanted, int max_cases,
                                     SplitOrder order = SplitOrder::kWithTheData);

}  // namespace preflash::prover
