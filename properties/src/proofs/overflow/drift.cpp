// A counter or an unlimited integrator moves by a steady step, which says when it will wrap.
#include <array>
#include <cmath>

#include "proofs/overflow/harm.hpp"

namespace preflash::properties::proof {
namespace {

constexpr std::size_t kMostCornerSignals = 4;  // their corners double with each
// Long enough to show a step that is taken once in several hundred calls.
constexpr int kDriftWindow = 2048;
constexpr double kSteadyRatio = 0.75;  // of one window's drift to the next; a filter's dies away

}  // namespace

std::vector<Row> corner_rows(const Graph& graph, const Row& rest) {
  const std::size_t varied = std::min(graph.inputs.size(), kMostCornerSignals);
  std::vector<Row> rows(std::size_t{1} << varied, rest);
  for (std::size_t corner = 0; corner < rows.size(); ++corner) {
    for (std::size_t i = 0; i < varied; ++i) {
      const Range range = graph.inputs[i].range;
      rows[corner][i] = (corner >> i & 1) != 0 ? range.high : range.low;
    }
  }
  return rows;
}

std::vector<TrialRun> drifts(Trial& trial, const std::vector<Row>& rows) {
  std::vector<TrialRun> found;
  for (const Row& row : rows) {
    trial.reset();
    std::array<std::int64_t, 3> at{};
    for (std::int64_t& position : at) {
      for (int call = 0; call < kDriftWindow; ++call) position = trial.step(row).position;
    }
    const auto first = static_cast<double>(at[1] - at[0]);
    const auto second = static_cast<double>(at[2] - at[1]);
    if (trial.turn() == 0 || first == 0 || second / first < kSteadyRatio) continue;
    const std::int64_t behind = at[2] & (trial.turn() - 1);
    const auto ahead = static_cast<double>(second > 0 ? trial.turn() - behind : behind + 1);
    const double calls = kDriftWindow * (at.size() + ahead / std::abs(second));
    found.push_back({row, static_cast<std::int64_t>(std::ceil(calls)), {}});
  }
  std::stable_sort(found.begin(), found.end(), [](const TrialRun& a, const TrialRun& b) {
    return a.held_calls < b.held_calls;
  });
  return found;
}

}  // namespace preflash::properties::proof
