#include "plants/converter.hpp"

#include <cmath>

#include "plant/equations.hpp"

namespace preflash::reference {
namespace {

std::vector<PlantKey> converter_keys() {
  using Form = PlantKey::Form;
  constexpr PlantKey::Choice kPeak{"control", "peak_current"};
  return {
      {.name = "vin", .unit = "V", .required = true},
      {.name = "inductance", .unit = "H", .required = true},
      {.name = "capacitance", .unit = "F", .required = true},
      {.name = "load", .unit = "ohm", .required = true},
      {.name = "esr", .unit = "ohm", .may_be_zero = true},
      {.name = "dcr", .unit = "ohm", .may_be_zero = true},
      {.name = "switch_resistance", .unit = "ohm", .may_be_zero = true},
      {.name = "rectifier_resistance", .unit = "ohm", .may_be_zero = true},
      {.name = "switching_frequency", .unit = "Hz", .form = Form::kNumber},
      {.name = "rectifier", .form = Form::kChoice, .choices = {"synchronous", "diode"}},
      {.name = "diode_drop", .unit = "V", .may_be_zero = true, .only_with = {"rectifier", "diode"}},
      {.name = "control", .form = Form::kChoice, .choices = {"duty", "peak_current"}},
      {.name = "current_per_count",
       .unit = "A",
       .form = Form::kNumber,
       .required = true,
       .only_with = kPeak},
      {.name = "slope", .unit = "A/s", .may_be_zero = true, .only_with = kPeak},
      {.name = "max_duty", .form = Form::kNumber, .fallback = 0.9, .most = 1, .only_with = kPeak}};
}

std::vector<PlantState> converter_states(const PlantParameters& p) {
  std::vector<PlantState> states{
      {"the capacitor_voltage or output_voltage", {"capacitor_voltage", "output_voltage"}},
      {"the inductor_current", {"inductor_current"}}};
  if (p.load_inductance_h > 0) states.push_back({"the load_current", {"load_current"}});
  if (has_peak_control(p)) states.push_back({"the duty that the comparator sets", {}});
  return states;
}

void check_switching_model(const Plant& plant) {
  if (has_diode(plant.parameters) || has_peak_control(plant.parameters)) {
    throw DesignError(
        "the switching model is synchronous and under duty control: use model = \"averaged\"");
  }
  constexpr double kPrintedRatio = 1e-3;  // Of two frequencies that are given to four digits.
  const double periods = value_of(plant.parameters, "switching_frequency") * plant.period_s;
  if (periods > 0 && std::abs(periods / plant.switching->periods_per_sample - 1) > kPrintedRatio) {
    throw DesignError(
        "the switching model needs a switching frequency that is a whole multiple of the sample "
        "rate");
  }
}

void check_converter(const Plant& plant) {
  const PlantParameters& p = plant.parameters;
  require_value(p.vin_v, true, "input voltage");
  require_value(p.inductance_h, false, "inductance");
  require_value(p.dcr_ohm, true, "inductor resistance");
  require_value(p.load_inductance_h, true, "load inductance");
  require_value(p.load_ohm, p.load_inductance_h > 0, "load");
  require_value(p.capacitance_f, false, "capacitance");
  require_value(p.esr_ohm, true, "ESR");
  if (descriptor_of(p).key("turns_ratio") != nullptr)
    require_value(value_of(p, "turns_ratio"), false, "turns ratio");
  if (has_peak_control(p))
    require_value(value_of(p, "current_per_count"), false, "current per count");
  if (plant.switching) check_switching_model(plant);
}

Actuator converter_actuator(const Plant& plant, Wiring wiring) {
  const PlantParameters& p = plant.parameters;
  if (has_peak_control(p)) {
    return {.noun = "threshold",
            .unit = "A",
            .full_scale = value_of(p, "current_per_count") * plant.full_drive_counts,
            .may_be_signed = !has_diode(p)};
  }
  const Connection on = wiring.connection(plant, true);
  const Connection off = wiring.connection(plant, false);
  if (on.output != off.output) return {};
  return {.switch_node_v = (on.line - off.line) * p.vin_v, .may_be_signed = !has_diode(p)};
}

std::vector<std::string> converter_assumptions(const Plant& plant) {
  if (plant.switching)
    return {"The plant has ideal synchronous switches, and its inductor does not saturate."};
  std::vector<std::string> sentences{
      has_diode(plant.parameters)
          ? "The plant is an averaged model in continuous or discontinuous conduction, without "
            "switching ripple."
          : "The plant is an averaged model in continuous conduction, without switching ripple."};
  if (has_peak_control(plant.parameters))
    sentences.emplace_back(
        "The comparator has no blanking and no delay, and its ramp starts with the period.");
  if (descriptor_of(plant.parameters).key("turns_ratio") != nullptr)
    sentences.emplace_back(
        "The transformer's core does not saturate, and its clamp loses nothing.");
  return sentences;
}

/// Without the diode's drop, which only the switch cell has.
void converter_circuit(const Plant& plant, Position& position, const Connection& through) {
  const PlantParameters& p = plant.parameters;
  const Matrix capacitor_v = position.state(kCapacitorState);
  const Matrix inductor_a = position.state(kInductorState);
  const Matrix fed_a = through.output * inductor_a;
  Matrix output_v;
  Matrix load_a;
  if (p.load_inductance_h > 0) {
    load_a = position.state(kMagnetState);
    output_v = capacitor_v + p.esr_ohm * (fed_a - load_a);
    position.set_rates(kMagnetState, (1 / p.load_inductance_h) * (output_v - p.load_ohm * load_a));
  } else {
    load_a = (1 / (p.load_ohm + p.esr_ohm)) * (capacitor_v + p.esr_ohm * fed_a);
    output_v = p.load_ohm * load_a;
  }
  const double series_ohm =
      p.dcr_ohm + through.series_ohm +
      through.main_switch * through.main_switch * value_of(p, "switch_resistance") +
      through.rectifier * through.rectifier * value_of(p, "rectifier_resistance");
  position.set_rates(kCapacitorState, (1 / p.capacitance_f) * (fed_a - load_a));
  position.set_rates(kInductorState,
                     (1 / p.inductance_h) * (through.line * position.vin() -
                                             series_ohm * inductor_a - through.output * output_v));
  position.set_signal("output_voltage", output_v);
  position.set_signal("capacitor_voltage", capacitor_v);
  position.set_signal("inductor_current", inductor_a);
  position.set_signal("load_current", load_a);
}

}  // namespace

PlantKey turns_ratio_key() { return {.name = "turns_ratio", .required = true}; }

double switching_frequency_hz(const Plant& plant) {
  const double given = value_of(plant.parameters, "switching_frequency");
  return given > 0 ? given : 1 / plant.period_s;
}

bool has_diode(const PlantParameters& p) { return choice_of(p, "rectifier") == "diode"; }

bool has_peak_control(const PlantParameters& p) {
  return choice_of(p, "control") == "peak_current";
}

PlantDescriptor describe_converter(std::string_view type, Wiring wiring,
                                   const std::vector<PlantKey>& more) {
  PlantDescriptor descriptor{
      .type = type,
      .keys = converter_keys(),
      .signals = {{"output_voltage", "V"},
                  {"capacitor_voltage", "V"},
                  {"inductor_current", "A"},
                  {"load_current", "A"},
                  {"input_voltage", "V"}},
      .actuators =
          [wiring](const Plant& plant) { return std::vector{converter_actuator(plant, wiring)}; },
      .states = converter_states,
      .check = check_converter,
      .assumptions = converter_assumptions,
      .circuit =
          [wiring](const Plant& plant, Position& position) {
            converter_circuit(plant, position, wiring.connection(plant, position.on()));
          },
      .dynamics =
          [wiring](const Plant& plant) {
            const bool linear = !has_diode(plant.parameters) && !has_peak_control(plant.parameters);
            return linear ? nullptr : switch_cell(plant, wiring);
          }};
  descriptor.keys.insert(descriptor.keys.end(), more.begin(), more.end());
  return descriptor;
}

}  // namespace preflash::reference
