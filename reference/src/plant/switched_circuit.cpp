#include "plant/switched_circuit.hpp"

#include <algorithm>
#include <cmath>

#include "eigen/decompositions.hpp"

namespace preflash::reference {
namespace {

using SwitchedState = std::array<double, kMaxPlantStates + 1>;

SwitchedState transformed(const Matrix& m, std::span<const double> z) {
  SwitchedState result{};
  for (int i = 0; i < m.rows(); ++i) {
    for (int j = 0; j < m.columns(); ++j) result[i] += m(i, j) * z[j];
  }
  return result;
}

}  // namespace

SwitchedCircuit::SwitchedCircuit(const Plant& plant, const Switching& switching,
                                 const Circuit& circuit, const Timing& timing)
    : switching_(switching), timing_(timing), outputs_(circuit.outputs) {
  const int n = circuit.order();
  const double period_s = plant.period_s / switching.periods_per_sample;
  // Ticks resolve the ripple's peaks, and are short enough for a brief Taylor series in between.
  const double fastest = spectral_radius(eigenvalues(circuit.state_part(circuit.rates))) * period_s;
  constexpr double kMostTimeConstants = 1000;  // In a period. Each costs four ticks.
  if (fastest > kMostTimeConstants) {
    throw DesignError(
        "a time constant is under a thousandth of the switching period: leave that filter out, or "
        "use the averaged model");
  }
  tick_ = 1 / std::max(32.0, std::ceil(4 * fastest));
  for (const int on : {0, 1}) {
    rates_[on] = Matrix(n + 1, n + 1);
    rates_[on].set_block(0, 0, period_s * circuit.rates_at(on));
    over_tick_[on] = exponential(tick_ * rates_[on]).block(0, 0, n, n + 1);
  }
}

void SwitchedCircuit::record(std::span<const double> z,
                             std::span<PlantSimulator::Range> extremes) const {
  const SwitchedState y = transformed(outputs_, z);
  for (std::size_t i = 0; i < extremes.size(); ++i) {
    extremes[i] = {std::min(extremes[i].min, y[i]), std::max(extremes[i].max, y[i])};
  }
}

void SwitchedCircuit::hold(std::span<double> z, bool on, double periods,
                           std::span<PlantSimulator::Range> extremes) const {
  if (!(periods > 0)) return;
  const int ticks = static_cast<int>(periods / tick_);
  for (int i = 0; i < ticks; ++i) {
    const SwitchedState next = transformed(over_tick_[on], z);
    std::copy_n(next.begin(), z.size() - 1, z.begin());
    record(z, extremes);
  }
  constexpr int kTaylorTerms = 11;  // 0.25^12 / 12! is below the rounding.
  const double rest = periods - ticks * tick_;
  SwitchedState term{};
  std::copy(z.begin(), z.end(), term.begin());
  for (int k = 1; k <= kTaylorTerms; ++k) {
    term = transformed(rates_[on], term);
    for (std::size_t i = 0; i < z.size(); ++i) {
      term[i] *= rest / k;
      z[i] += term[i];
    }
  }
  record(z, extremes);
}

void SwitchedCircuit::run(std::span<double> z, double duty, double from, double to,
                          std::span<PlantSimulator::Range> extremes) const {
  const double rise = switching_.centre_aligned ? (1 - duty) / 2 : 0;
  const std::array<double, 4> edges{0, rise, rise + duty, 1};
  for (int period = static_cast<int>(from); period < to; ++period) {
    for (int part = 0; part < 3; ++part) {
      const double periods =
          std::min(to, period + edges[part + 1]) - std::max(from, period + edges[part]);
      hold(z, part == 1, periods, extremes);
    }
  }
}

void SwitchedCircuit::advance(std::span<double> z, double old_duty, double new_duty,
                              std::span<PlantSimulator::Range> extremes) const {
  // The circuit knows nothing of the lines, which lie between its states and vin.
  const std::size_t n = outputs_.columns() - 1;
  SwitchedState states{};
  std::copy_n(z.begin(), n, states.begin());
  states[n] = z.back();
  const std::span<double> own(states.data(), n + 1);
  std::fill(extremes.begin(), extremes.end(), PlantSimulator::Range{HUGE_VAL, -HUGE_VAL});
  record(own, extremes);
  double from = switching_.sample_phase;
  for (const Timing::Piece& piece : timing_.pieces) {
    const double to = switching_.sample_phase + piece.end * switching_.periods_per_sample;
    run(own, std::clamp(piece.old_duty ? old_duty : new_duty, 0.0, 1.0), from, to, extremes);
    from = to;
    for (const Timing::Line& line : piece.sampled) {
      std::copy_backward(&z[line.first], &z[line.last], &z[line.last + 1]);
      z[line.first] = transformed(outputs_, own)[line.measurement];
    }
  }
  std::copy_n(states.begin(), n, z.begin());
}

std::optional<Matrix> SwitchedCircuit::periodic_state(double vin_v, double duty) const {
  // At a fixed duty a sample is a linear map of z, whose fixed point is wanted.
  const int n = timing_.order;
  Matrix change(n, n + 1);
  for (int j = 0; j <= n; ++j) {
    SwitchedState z{};
    z[j] = 1;
    advance(std::span(z).first(n + 1), duty, duty, {});
    for (int i = 0; i < n; ++i) change(i, j) = z[i] - (i == j ? 1 : 0);
  }
  return solve(change.block(0, 0, n, n), -vin_v * change.column(n));
}

}  // namespace preflash::reference
