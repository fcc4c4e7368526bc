#include "plant/integrator.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"

namespace preflash::reference {

Integrator::Integrator(const Plant& plant, const Dynamics& dynamics, const Timing& timing)
    : dynamics_(dynamics), stage_order_(dynamics.order()), lines_(timing.lines) {
  constexpr double kMostSteps = 1024;  // In a sample. The checks would then take many minutes.
  constexpr double kStepRounding = 1e-9;
  if (!(plant.period_s / dynamics.longest_step_s() <= kMostSteps)) {
    throw DesignError(fmt::format(
        "a sample would take over {} steps to simulate: check the sample rate and the switching "
        "frequency",
        kMostSteps));
  }
  for (const Timing::Piece& piece : timing.pieces) {
    const int count =
        static_cast<int>(std::ceil(piece.duration_s / dynamics.longest_step_s() - kStepRounding));
    Stretch stretch{piece, count, piece.duration_s / std::max(count, 1), {}};
    for (int i = 0, state = stage_order_; i < std::ssize(plant.measurements); ++i) {
      if (plant.measurements[i].filter_hz == 0) continue;
      const double constants = kTwoPi * plant.measurements[i].filter_hz * stretch.step_s;
      const double kept = std::exp(-constants);
      const double mean = constants > 0 ? -std::expm1(-constants) / constants : 1;
      stretch.filters.push_back({i, state++, kept, mean - kept, 1 - mean});
    }
    // Runge-Kutta is stable up to steps of 2.78 time constants.
    shortest_lag_s_ = std::max(shortest_lag_s_, stretch.step_s / 2);
    stretches_.push_back(std::move(stretch));
  }
}

int Integrator::steps() const {
  int count = 0;
  for (const Stretch& stretch : stretches_) count += stretch.steps;
  return count;
}

template <typename Number>
void Integrator::runge_kutta(Number* x, double vin_v, const Number* drives, double step_s) const {
  constexpr std::array<double, 3> kAhead{0.5, 0.5, 1};
  constexpr std::array<double, 3> kWeights{2, 2, 1};
  std::array<Number, kMaxPlantStates> rates, total, ahead;
  dynamics_.rates({x, vin_v, drives, shortest_lag_s_}, rates.data());
  for (int i = 0; i < stage_order_; ++i) total[i] = rates[i];
  for (std::size_t stage = 0; stage < kAhead.size(); ++stage) {
    for (int i = 0; i < stage_order_; ++i) ahead[i] = x[i] + kAhead[stage] * step_s * rates[i];
    dynamics_.limit(ahead.data());
    dynamics_.rates({ahead.data(), vin_v, drives, shortest_lag_s_}, rates.data());
    for (int i = 0; i < stage_order_; ++i) total[i] = total[i] + kWeights[stage] * rates[i];
  }
  for (int i = 0; i < stage_order_; ++i) x[i] = x[i] + step_s / 6 * total[i];
  dynamics_.limit(x);
}

template <typename Number>
void Integrator::filtered(const Number* x, double vin_v, const Number* drives,
                          Number* values) const {
  dynamics_.signals({x, vin_v, drives, shortest_lag_s_}, values);
  for (const Filter& filter : stretches_.front().filters)
    values[filter.measurement] = x[filter.state];
}

template <typename Number>
void Integrator::step(Number* x, double vin_v, const Number* old_drives,
                      const Number* new_drives) const {
  std::array<Number, kMaxMeasurements> start{}, end{};
  for (const Stretch& stretch : stretches_) {
    const Number* const drives = stretch.piece.old_duty ? old_drives : new_drives;
    const Instant<Number> now{x, vin_v, drives, shortest_lag_s_};
    if (!stretch.filters.empty()) dynamics_.signals(now, end.data());
    for (int i = 0; i < stretch.steps; ++i) {
      runge_kutta(x, vin_v, drives, stretch.step_s);
      if (stretch.filters.empty()) continue;
      start = end;
      dynamics_.signals(now, end.data());
      for (const Filter& f : stretch.filters) {
        x[f.state] =
            f.kept * x[f.state] + f.of_start * start[f.measurement] + f.of_end * end[f.measurement];
      }
    }
    if (!stretch.piece.sampled.empty()) filtered(x, vin_v, drives, end.data());
    for (const Timing::Line& line : stretch.piece.sampled) {
      std::copy_backward(x + line.first, x + line.last, x + line.last + 1);
      x[line.first] = end[line.measurement];
    }
  }
}

template <typename Number>
void Integrator::measure(const Number* x, double vin_v, const Number* drives,
                         Number* values) const {
  filtered(x, vin_v, drives, values);
  for (const Timing::Line& line : lines_) values[line.measurement] = x[line.last];
}

template void Integrator::step(double*, double, const double*, const double*) const;
template void Integrator::step(Symbol*, double, const Symbol*, const Symbol*) const;
template void Integrator::measure(const double*, double, const double*, double*) const;
template void Integrator::measure(const Symbol*, double, const Symbol*, Symbol*) const;

}  // namespace preflash::reference
