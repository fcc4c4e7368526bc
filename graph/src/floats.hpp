// The meaning of Op::kFloat.
#pragma once

#include "preflash/graph/graph.hpp"

namespace preflash::graph {

std::int64_t float_result(FloatOp op, std::int64_t a, std::int64_t b);
Range float_range(FloatOp op, Range a, Range b);

}  // namespace preflash::graph
