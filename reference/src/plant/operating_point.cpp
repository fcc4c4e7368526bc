// Steady states, and the small-signal models about them.
#include <fmt/core.h>

#include <algorithm>

#include "plant/equations.hpp"

namespace preflash::reference {
namespace {

StateSpace behind_hold_and_delays(const Plant& plant, const PlantEquations& equations,
                                  const StateSpace& model) {
  const Timing timing(plant, model.order());
  const DelayedHold hold = sample(timing, model);
  const SplitDelay delay = timing.delay;
  const int n = timing.order;
  const bool feedthrough = any_entry(hold.d) || any_entry(equations.circuit().outputs_duty);
  const int pending = std::max(delay.whole + (timing.uses_old_duty() ? 1 : 0),
                               feedthrough ? delay.feedthrough_age + 1 : 0);
  // State n + i is the duty of i + 1 samples ago.
  StateSpace result{Matrix(n + pending, n + pending), Matrix(n + pending, 1),
                    Matrix(model.c.rows(), n + pending), 0 * model.d, plant.period_s};
  result.a.set_block(0, 0, hold.phi);
  result.c.set_block(0, 0, hold.c);
  if (delay.whole == 0) {
    result.b.set_block(0, 0, hold.gamma_new);
  } else {
    result.a.set_block(0, n + delay.whole - 1, hold.gamma_new);
  }
  if (timing.uses_old_duty()) result.a.set_block(0, n + delay.whole, hold.gamma_old);
  if (feedthrough) result.c.set_block(0, n + delay.feedthrough_age, hold.d);
  if (pending > 0) result.b(n, 0) = 1;
  for (int i = 1; i < pending; ++i) result.a(n + i, n + i - 1) = 1;
  return result;
}

}  // namespace

void validate(const Plant& plant) {
  [[maybe_unused]] const Timing timing(plant, PlantEquations(plant).order());
}

std::optional<std::vector<double>> steady_measurements(const Plant& plant, double duty) {
  const PlantEquations equations(plant);
  const std::optional<Rest> rest = equations.rest_at_duty(plant.parameters.vin_v, duty);
  if (!rest) return std::nullopt;
  return equations.measurements(plant.parameters.vin_v, *rest);
}

std::optional<double> steady_duty(const Plant& plant, int measurement, double target) {
  const std::optional<Rest> rest =
      PlantEquations(plant).rest_at_target(plant.parameters.vin_v, measurement, target);
  if (!rest) return std::nullopt;
  return rest->drives[0];
}

std::optional<PlantMode> mode_at(const Plant& plant, int measurement, double target) {
  const PlantEquations equations(plant);
  const double vin_v = plant.parameters.vin_v;
  const std::optional<Rest> rest = equations.rest_at_target(vin_v, measurement, target);
  if (!rest) return std::nullopt;
  return equations.dynamics() != nullptr ? equations.dynamics()->mode(vin_v, *rest) : PlantMode{};
}

StateSpace linearise_continuous(const Plant& plant, double duty) {
  return PlantEquations(plant).small_signal(duty);
}

StateSpace linearise(const Plant& plant, double duty) {
  const PlantEquations equations(plant);
  return behind_hold_and_delays(plant, equations, equations.small_signal(duty));
}

StateSpace linearise_at(const Plant& plant, int measurement, double target) {
  const PlantEquations equations(plant);
  const auto rest = equations.rest_at_target(plant.parameters.vin_v, measurement, target);
  if (!rest) throw DesignError(fmt::format("no duty holds the plant at {:.4g}", target));
  return behind_hold_and_delays(plant, equations, equations.small_signal(*rest));
}

}  // namespace preflash::reference
