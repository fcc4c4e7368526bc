// DSVerifier's fixed-point filter sections and its two properties, as dataflow graphs. Its
// arithmetic is not a dsPIC's: every product is rounded, and there is no wide accumulator.
#pragma once

#include <vector>

#include "preflash/graph/graph.hpp"

namespace preflash::bench {

enum class Form { kDirect1, kDirect2, kTransposed2 };

// All numbers are raw: in units of 2^-fraction_bits.
struct Section {
  Form form = Form::kDirect1;
  int integer_bits = 0;  // with the sign
  int fraction_bits = 0;
  std::vector<std::int64_t> b;
  std::vector<std::int64_t> a;
  graph::Range input;
};

inline constexpr std::size_t kOutputRoot = 0;
inline constexpr std::size_t kOverflowRoot = 1;

// One step from a zero state in which nothing wraps. The output has to fit the format. In
// arithmetic that `saturates`, where no later term can undo an overflow, so has every product and
// partial sum.
graph::Graph overflow_graph(const Section& section, bool saturates);

// `steps` steps with wrapping and a constant input. Its inputs are that constant and then the
// initial state, in DSVerifier's order. Its roots are the outputs, and then for each period from 2
// to steps / 2 whether they repeat with it.
graph::Graph limit_cycle_graph(const Section& section, int steps);

}  // namespace preflash::bench
