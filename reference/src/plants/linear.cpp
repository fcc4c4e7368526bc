#include "plants/linear.hpp"

#include <fmt/core.h>

#include <cmath>

#include "plant/circuit.hpp"
#include "plant/timing.hpp"

namespace preflash::reference {
namespace {

void check_linear(const Plant& plant) {
  const StateSpace& s = plant.parameters.linear;
  const int n = s.order();
  if (s.a.columns() != n || s.b.rows() != n || s.b.columns() != 1 || s.c.columns() != n ||
      s.d.rows() != s.c.rows() || s.d.columns() != 1) {
    throw DesignError(fmt::format(
        "the plant's matrices do not fit: with {0} states, a is {0} x {0}, b is {0} x 1, c has {0} "
        "columns, and d has one entry for each row of c",
        n));
  }
  if (s.period_s == 0) return;
  constexpr double kPrintedRate = 1e-6;  // A rate typed to seven digits is the same rate.
  if (std::abs(s.period_s / plant.period_s - 1) > kPrintedRate) {
    throw DesignError("a discrete plant must be given at the loop's sample rate");
  }
  if (split_delay(plant).fraction != 0) {
    throw DesignError("a discrete plant takes only whole samples of delay: give it in s instead");
  }
  if (any_entry(s.d) && split_delay(plant).whole == 0) {
    throw DesignError(
        "the discrete plant answers in the same sample, so the loop is algebraic: start its "
        "numerator with 0, or add a sample of delay");
  }
}

std::vector<PlantState> linear_states(const PlantParameters& p) {
  std::vector<PlantState> states(p.linear.order());
  for (std::size_t i = 0; i < states.size(); ++i)
    states[i] = {fmt::format("state {}", i + 1), {"state", "output"}};
  return states;
}

}  // namespace

Matrix linear_circuit(const StateSpace& s, const Matrix& input, Position& position) {
  const Matrix states = position.state(0, s.order());
  position.set_rates(0, s.a * states + s.b * input);
  return s.c * states + s.d * input;
}

PlantDescriptor describe_linear(std::string_view type,
                                const std::vector<std::string_view>& own_keys) {
  PlantDescriptor descriptor{
      .type = type,
      .keys = {{.name = "gain", .fallback = 1}},
      .line = "gain",
      .load = "",
      .signals = {{"output"}},
      .is_linear_system = true,
      .actuators = [](const Plant&) { return std::vector<Actuator>{{.may_be_signed = true}}; },
      .states = linear_states,
      .check = check_linear,
      .assumptions =
          [](const Plant&) {
            return std::vector<std::string>{
                "The plant is the linear system that the design gives."};
          },
      .circuit =
          [](const Plant& plant, Position& position) {
            position.set_signal("output", linear_circuit(plant.parameters.linear,
                                                         position.switched_vin(), position));
          }};
  for (const std::string_view name : own_keys)
    descriptor.keys.push_back({.name = name, .form = PlantKey::Form::kOwn});
  return descriptor;
}

}  // namespace preflash::reference
