// Limit cycles of a kernel alone, with its inputs held: the ones that its own rounding sustains.
#pragma once

#include <string>

#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {

struct StateCycle {
  std::int64_t period = 0;          // 1 for a state that stays put
  std::vector<std::int64_t> state;  // one point of it, in the order of ZeroInputSearch::names
  Range output;                     // what the root covers on it
};

struct ZeroInputSearch {
  std::vector<std::string> names;  // of the state variables
  // Every orbit that repeats while no signed wrap or limit acts lies inside these.
  std::vector<Range> bounds;
  std::int64_t states_searched = 0;
  std::vector<StateCycle> cycles;  // all that stay inside the bounds, the widest first
  std::string refusal;             // why there was no search; empty when there was
};

// Bounds the cycles by worst-case peak gain, then follows every state inside the bounds. That is
// practical for first- and second-order sections. `inputs` is the value at which each is held.
ZeroInputSearch search_zero_input(const Graph& graph, const std::vector<std::int64_t>& inputs,
                                  std::size_t root, std::int64_t max_states = 4'000'000);

}  // namespace preflash::prover
