// Worst-case peak gain: the largest output of x' = A x + B u, y = C x + D u, at rest to begin with,
// over all time and all inputs with |u| <= 1. It is the sum of the absolute impulse response.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace preflash::prover {

using Rows = std::vector<std::vector<double>>;

struct PeakGainOptions {
  // The gap wanted between the bounds, relative to the gain. The sum is made in 128-bit floating
  // point wherever the rounding of doubles would not keep within it.
  double tolerance = 1e-6;
  // Enough for a pole at 0.9999.
  std::int64_t max_terms = 1'000'000;
};

struct PeakGain {
  // [output][input]. The true gain lies between them: they allow for the tail and for all rounding.
  Rows lower;
  Rows upper;
  std::int64_t terms = 0;
  std::string refusal;  // why there are no bounds; empty when there are

  [[nodiscard]] bool bounded() const { return refusal.empty(); }
};

// The entries are taken as exact. Throws std::invalid_argument if the shapes disagree or an entry
// is not finite.
PeakGain peak_gain(const Rows& a, const Rows& b, const Rows& c, const Rows& d,
                   const PeakGainOptions& options = {});

// An upper bound on each entry of |I| + |A| + |A^2| + ..., or nothing if A is not shown to be
// stable within max_terms powers.
std::optional<Rows> power_sum_bound(const Rows& a, std::int64_t max_terms);

}  // namespace preflash::prover
