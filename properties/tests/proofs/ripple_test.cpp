#include "proofs/ripple.hpp"

#include <gtest/gtest.h>

namespace preflash::properties {
namespace {

using reference::Matrix;

// The measurement is the last duty, and the controller an integrator of this gain.
std::optional<double> ripple_with_gain(double gain, double rounding_ticks) {
  const reference::StateSpace plant{Matrix::from_rows({{0}}), Matrix::from_rows({{1}}),
                                    Matrix::from_rows({{1}}), Matrix::from_rows({{0}}), 1e-5};
  const std::vector<reference::Stage> stages{{.law = reference::error_law({gain}, {1, -1})}};
  return ripple_bound_counts(plant, stages, rounding_ticks);
}

// The sensor's error passes through g / (z - 1 + g), of peak gain 1, and the duty's through
// (1 - 1/z) / (z - 1 + g), of peak gain 2.
TEST(Ripple, MatchesTheClosedFormOfAFirstOrderLoop) {
  EXPECT_NEAR(ripple_with_gain(0.25, 0).value_or(0), 1, 0.005);
  EXPECT_NEAR(ripple_with_gain(0.25, 0.5).value_or(0), 3, 0.005);
}

TEST(Ripple, HasNoBoundInAnUnstableLoop) { EXPECT_EQ(ripple_with_gain(2.5, 0.5), std::nullopt); }

}  // namespace
}  // namespace preflash::properties
