#include "plant/equations.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "plant/search.hpp"

namespace preflash::reference {
namespace {

std::optional<Rest> as_rest(const std::optional<SteadyState>& state) {
  if (!state) return std::nullopt;
  Rest rest{{state->duty}, {}};
  std::copy_n(state->z.values().begin(), state->z.rows() - 1, rest.x.begin());
  return rest;
}

/// The rates and then the signals, by the states and then the first drive, by central differences.
Matrix jacobian(const Dynamics& dynamics, double vin_v, const Rest& rest, int signals) {
  // Rounding and curvature then each leave about ten digits.
  constexpr double kRelativeStep = 1e-6;
  constexpr double kSmallestValue = 1e-3;
  const int n = dynamics.order();
  Matrix result(n + signals, n + 1);
  for (int j = 0; j <= n; ++j) {
    for (const int side : {-1, 1}) {
      Rest moved = rest;
      double& value = j < n ? moved.x[j] : moved.drives[0];
      const double step = side * kRelativeStep * std::max(std::abs(value), kSmallestValue);
      value += step;
      std::array<double, kMaxPlantStates + kMaxMeasurements> out{};
      const Instant<double> now{moved.x.data(), vin_v, moved.drives.data(), 0};
      dynamics.rates(now, out.data());
      dynamics.signals(now, out.data() + n);
      for (int i = 0; i < result.rows(); ++i) result(i, j) += out[i] / (2 * step);
    }
  }
  return result;
}

}  // namespace

PlantEquations::PlantEquations(const Plant& plant) : plant_(plant) {
  check_values(plant);
  const PlantDescriptor& descriptor = descriptor_of(plant.parameters);
  if (descriptor.dynamics != nullptr) dynamics_ = descriptor.dynamics(plant);
  if (!dynamics_) circuit_ = build_circuit(plant);
  if (order() > kMaxPlantStates) {
    throw DesignError(
        fmt::format("the plant and its sensor filters have {} states; the limit is {}", order(),
                    kMaxPlantStates));
  }
}

int PlantEquations::order() const {
  if (!dynamics_) return circuit_.order();
  int count = dynamics_->order();
  for (const Measurement& m : plant_.measurements) count += m.filter_hz > 0 ? 1 : 0;
  return count;
}

std::vector<double> PlantEquations::measurements(double vin_v, const Rest& rest) const {
  if (dynamics_) {
    std::vector<double> values(plant_.measurements.size());
    dynamics_->signals({rest.x.data(), vin_v, rest.drives.data(), 0}, values.data());
    return values;
  }
  Matrix z(order() + 1, 1);
  for (int i = 0; i < order(); ++i) z(i, 0) = rest.x[i];
  z(order(), 0) = vin_v;
  return (circuit_.outputs_at(rest.drives[0]) * z).values();
}

std::optional<Rest> PlantEquations::with_filters(double vin_v, std::optional<Rest> rest) const {
  if (!rest) return rest;
  const std::vector<double> values = measurements(vin_v, *rest);
  int filter = dynamics_->order();
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (plant_.measurements[i].filter_hz > 0) rest->x[filter++] = values[i];
  }
  return rest;
}

std::optional<Rest> PlantEquations::rest_at_duty(double vin_v, double duty) const {
  if (!dynamics_) return as_rest(steady_at_duty(circuit_, vin_v, duty));
  const auto drive_at = [&](double effort) {
    const std::optional<Rest> rest = dynamics_->rest(vin_v, effort);
    return rest ? rest->drives[0] : HUGE_VAL;
  };
  // A drive beyond either end leaves the plant at that end.
  const double end = duty < drive_at(0) ? 0 : 1;
  const double effort =
      drive_at(duty) == duty ? duty : first_to_reach(duty, drive_at).value_or(end);
  std::optional<Rest> rest = dynamics_->rest(vin_v, effort);
  if (rest) rest->drives[0] = duty;
  return with_filters(vin_v, rest);
}

std::optional<Rest> PlantEquations::rest_at_target(double vin_v, int measurement,
                                                   double target) const {
  if (measurement < 0 || measurement >= std::ssize(plant_.measurements)) {
    throw DesignError(fmt::format("the plant has no measurement {}", measurement));
  }
  if (!dynamics_) return as_rest(steady_at_target(circuit_, vin_v, measurement, target));
  const std::optional<double> found = first_to_reach(target, [&](double effort) {
    const std::optional<Rest> rest = dynamics_->rest(vin_v, effort);
    return rest ? measurements(vin_v, *rest)[measurement] : HUGE_VAL;
  });
  if (!found) return std::nullopt;
  return with_filters(vin_v, dynamics_->rest(vin_v, *found));
}

StateSpace PlantEquations::small_signal(double duty) const {
  const double vin_v = plant_.parameters.vin_v;
  if (!dynamics_) {
    StateSpace model = reference::small_signal(circuit_, vin_v, duty);
    if (circuit_.discrete) model.period_s = plant_.period_s;
    return model;
  }
  const std::optional<Rest> rest = rest_at_duty(vin_v, duty);
  if (!rest) throw DesignError(fmt::format("the plant has no steady state at duty {:.4g}", duty));
  return small_signal(*rest);
}

StateSpace PlantEquations::small_signal(const Rest& rest) const {
  if (!dynamics_) return small_signal(rest.drives[0]);
  const int n = dynamics_->order();
  const int signals = static_cast<int>(plant_.measurements.size());
  const Matrix slopes = jacobian(*dynamics_, plant_.parameters.vin_v, rest, signals);
  StateSpace model{Matrix(order(), order()), Matrix(order(), 1), Matrix(signals, order()),
                   Matrix(signals, 1)};
  model.a.set_block(0, 0, slopes.block(0, 0, n, n));
  model.b.set_block(0, 0, slopes.block(0, n, n, 1));
  for (int i = 0, filter = n; i < signals; ++i) {
    const double corner = kTwoPi * plant_.measurements[i].filter_hz;
    if (corner == 0) {
      model.c.set_block(i, 0, slopes.block(n + i, 0, 1, n));
      model.d(i, 0) = slopes(n + i, n);
      continue;
    }
    model.a.set_block(filter, 0, corner * slopes.block(n + i, 0, 1, n));
    model.a(filter, filter) = -corner;
    model.b(filter, 0) = corner * slopes(n + i, n);
    model.c(i, filter++) = 1;
  }
  return model;
}

}  // namespace preflash::reference
