#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "preflash/loop/plant_model.hpp"
#include "preflash/reference/synthesis.hpp"
#include "synthesis_stage.hpp"

namespace preflash::properties {
namespace {

/// One sensor for each state, in the states' order.
std::vector<int> state_sensors(const StageProblem& problem,
                               const std::vector<reference::PlantState>& states) {
  const int order = static_cast<int>(states.size());
  const std::vector<design::Sensor>& all = problem.design.sensors;
  std::vector<int> chosen;
  const auto choose = [&](int state, std::string_view signal) {
    for (int offset = 0; offset < std::ssize(all); ++offset) {
      const int i = (problem.sensor + offset) % static_cast<int>(all.size());
      if (signal_name(all[i]) != signal || std::count(chosen.begin(), chosen.end(), i) > 0)
        continue;
      if (all[i].measures == design::Measures::state && all[i].state_index != state) continue;
      chosen.push_back(i);
      return true;
    }
    return false;
  };
  for (int state = 0; state < order; ++state) {
    const std::vector<std::string_view>& signals = states[state].signals;
    if (std::none_of(signals.begin(), signals.end(),
                     [&](std::string_view signal) { return choose(state, signal); })) {
      throw reference::DesignError(fmt::format(
          "state feedback needs a sensor for each of the plant's {} states, and none measures {}: "
          "add one, or use type = \"rst\"",
          order, states[state].description));
    }
  }
  return chosen;
}

/// The gains act on sensors and on past duties. Only the first have units.
void convert_to_counts(const StageProblem& problem, const std::vector<int>& sensors,
                       std::vector<double>& gains) {
  const design::Design& design = problem.design;
  for (std::size_t i = 0; i <= sensors.size(); ++i) {
    const design::Sensor& sensor = design.sensors[i == 0 ? problem.sensor : sensors[i - 1]];
    gains[i] *= design.pwm.period / sensor.counts_per_unit();
  }
}

}  // namespace

StageSolution solve_state_feedback(const StageProblem& problem) {
  const design::Design& design = problem.design;
  reference::Plant plant = plant_at(design, nominal_corner(design));
  bool filtered = false;
  bool delayed = false;
  for (reference::Measurement& m : plant.measurements) {
    filtered |= std::exchange(m.filter_hz, 0) > 0;
    delayed |= std::exchange(m.delay_s, 0) > 0;
  }
  const int order = reference::power_stage_order(plant.parameters);
  const std::vector<int> sensors =
      state_sensors(problem, descriptor_of(design.plant).states(plant.parameters));
  reference::StateSpace model = reference::linearise(plant, problem.nominal_duty);
  const int pending = model.order() - order;

  const reference::Roots& poles = problem.compensator.response.poles;
  std::vector<double> gains = problem.compensator.gains;
  const int count = static_cast<int>(poles.size() + gains.size());
  if (count != order + 1 && count != order + 1 + pending) {
    throw reference::DesignError(fmt::format(
        "the integrator and the plant's {} states take {} {}{}, not {}", order, order + 1,
        poles.empty() ? "gains" : "poles",
        pending == 0
            ? ""
            : fmt::format(" (or {}, to feed back the pending duty too)", order + 1 + pending),
        count));
  }

  StageSolution solution;
  if (!poles.empty()) {
    if (count == order + 1 && pending > 0) {
      solution.notes.push_back(fmt::format(
          "The poles are placed as if the duty acted at once. Give {} poles to place them with "
          "the delay.",
          order + 1 + pending));
      plant.delay_s = 0;
      model = reference::linearise(plant, problem.nominal_duty);
      model = {model.a.block(0, 0, order, order), model.b.block(0, 0, order, 1),
               model.c.block(0, 0, model.c.rows(), order), model.d, model.period_s};
    }
    if (filtered) solution.notes.emplace_back("The poles are placed without the sensors' filters.");
    if (delayed) solution.notes.emplace_back("The poles are placed without the sensors' delays.");
    gains = reference::state_feedback_gains(model, problem.sensor, sensors, poles);
    if (design.controller.units == design::Units::counts)
      convert_to_counts(problem, sensors, gains);
  }
  std::string signals = fmt::format("sum of ({} - setpoint)", design.sensors[problem.sensor].name);
  for (const int sensor : sensors) signals += ", " + design.sensors[sensor].name;
  for (int age = 1; age < count - order; ++age) signals += fmt::format(", duty[-{}]", age);
  solution.notes.push_back(fmt::format("duty = -gains . [{}].", signals));
  solution.law = reference::state_feedback_law(gains, problem.sensor, sensors);
  solution.coefficients = {{"gains", gains}};
  return solution;
}

}  // namespace preflash::properties
