// Ranges that hold in every call that can follow reset, whatever the inputs.
#pragma once

#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {

// Improves on `known`, which must itself hold for all time. `seen` is what some runs covered; it
// guides the search and is not trusted. With `max_cases` above 1, branches are analysed apart.
Facts find_invariant(const Graph& graph, const Facts& known, const Facts& seen, int max_cases);

// The wraps and limits that let through all that `ranges` gives them.
std::vector<NodeId> idle_limiters(const Graph& graph, const Facts& ranges);

}  // namespace preflash::prover
