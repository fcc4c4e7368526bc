#pragma once

#include <cmath>
#include <cstdint>

#include <algorithm>
#include "preflash/design/design.hpp"
#include "preflash/graph/graph.hpp"

namespace preflash::properties {

/// From a signal's counts to the whole number that a kernel is given. It is integer arithmetic, so
/// that a run and a graph agree in every bit.
struct InputScale {
  std::int64_t multiplier = 1, addend = 0;
  int shift = 0;

  std::int64_t operator()(std::int64_t counts) const {
    return (counts * multiplier + addend) >> shift;
  }
  graph::Range operator()(graph::Range counts) const {
    const std::int64_t first = (*this)(counts.low), last = (*this)(counts.high);
    return {std::min(first, last), std::max(first, last)};
  }
  graph::NodeId operator()(graph::Builder& builder, graph::NodeId counts) const {
    const graph::NodeId product = builder.mul(counts, builder.constant(multiplier));
    return builder.shift_right(builder.add(product, builder.constant(addend)), shift);
  }
};

inline InputScale scale_of(const design::Value& value) {
  if (value.scale == std::floor(value.scale) && value.offset == std::floor(value.offset))
    return {std::llround(value.scale) << value.shift, std::llround(value.offset), 0};
  // With these, a 16-bit signal is scaled to within 1/500 of a count.
  constexpr int kFractionBits = 24;
  return {std::llround(std::ldexp(value.scale, kFractionBits)),
          std::llround(std::ldexp(value.offset + 0.5, kFractionBits)), kFractionBits};
}

}  // namespace preflash::properties
