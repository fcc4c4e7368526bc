#include "proofs/ripple.hpp"

#include "preflash/prover/peak_gain.hpp"
#include "preflash/reference/analysis.hpp"

namespace preflash::properties {
namespace {

prover::Rows rows_of(const reference::Matrix& matrix) {
  prover::Rows rows;
  for (int i = 0; i < matrix.rows(); ++i) {
    rows.push_back(matrix.row(i).values());
  }
  return rows;
}

}  // namespace

std::optional<double> ripple_bound_counts(const reference::StateSpace& plant,
                                          std::span<const reference::Stage> stages,
                                          double rounding_ticks) {
  // A cascade rounds its inner reference, which is no input of the closed loop.
  if (stages.size() > 1) return std::nullopt;
  const reference::StateSpace loop = reference::closed_loop(plant, stages);
  const int output = reference::kFirstMeasurementOutput + stages.front().measurement;
  const prover::PeakGain gain =
      prover::peak_gain(rows_of(loop.a), rows_of(loop.b), rows_of(loop.c.row(output)),
                        rows_of(loop.d.row(output)), {1e-3, 200'000});
  if (!gain.bounded()) return std::nullopt;
  // Each error's own peak-to-peak size: a floor spans one count.
  double counts = gain.upper[0][reference::kDutyInput] * 2 * rounding_ticks;
  for (int sensor = 0; sensor < plant.c.rows(); ++sensor)
    counts += gain.upper[0][reference::kFirstSensorInput + sensor];
  return counts;
}

}  // namespace preflash::properties
