#include "plants/converter.hpp"

#include "plant/equations.hpp"

namespace preflash::reference {
namespace {

std::vector<PlantState> converter_states(const PlantParameters& p) {
  std::vector<PlantState> states{
      {"the capacitor_voltage or output_voltage", {"capacitor_voltage", "output_voltage"}},
      {"the inductor_current", {"inductor_current"}}};
  if (p.load_inductance_h > 0) states.push_back({"the load_current", {"load_current"}});
  return states;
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
}

std::vector<Actuator> converter_actuators(const Plant& plant) {
  const Circuit circuit = build_circuit(plant);
  // Where the duty multiplies no state, it only sets the voltage ahead of the inductor.
  if (circuit.bilinear()) return {{}};
  return {{.switch_node_v = circuit.rates_duty(1, circuit.order()) * plant.parameters.inductance_h *
                            plant.parameters.vin_v,
           .may_be_signed = true}};
}

std::vector<std::string> converter_assumptions(const Plant& plant) {
  return {
      plant.switching
          ? "The plant has ideal synchronous switches, and its inductor does not saturate."
          : "The plant is an averaged model in continuous conduction, without switching ripple."};
}

}  // namespace

void converter_circuit(const Plant& plant, Position& position, Connection connection) {
  const PlantParameters& p = plant.parameters;
  const Matrix capacitor_v = position.state(0);
  const Matrix inductor_a = position.state(1);
  const Matrix fed_a = connection.output * inductor_a;
  Matrix output_v;
  Matrix load_a;
  if (p.load_inductance_h > 0) {
    load_a = position.state(2);
    output_v = capacitor_v + p.esr_ohm * (fed_a - load_a);
    position.set_rates(2, (1 / p.load_inductance_h) * (output_v - p.load_ohm * load_a));
  } else {
    load_a = (1 / (p.load_ohm + p.esr_ohm)) * (capacitor_v + p.esr_ohm * fed_a);
    output_v = p.load_ohm * load_a;
  }
  position.set_rates(0, (1 / p.capacitance_f) * (fed_a - load_a));
  position.set_rates(
      1, (1 / p.inductance_h) * (connection.line * position.vin() - p.dcr_ohm * inductor_a -
                                 connection.output * output_v));
  position.set_signal("output_voltage", output_v);
  position.set_signal("capacitor_voltage", capacitor_v);
  position.set_signal("inductor_current", inductor_a);
  position.set_signal("load_current", load_a);
}

PlantDescriptor describe_converter(std::string_view type, void (*circuit)(const Plant&, Position&),
                                   const std::vector<PlantKey>& more) {
  PlantDescriptor descriptor{.type = type,
                             .keys = {{.name = "vin", .unit = "V", .required = true},
                                      {.name = "inductance", .unit = "H", .required = true},
                                      {.name = "capacitance", .unit = "F", .required = true},
                                      {.name = "load", .unit = "ohm", .required = true},
                                      {.name = "esr", .unit = "ohm", .may_be_zero = true},
                                      {.name = "dcr", .unit = "ohm", .may_be_zero = true}},
                             .signals = {{"output_voltage", "V"},
                                         {"capacitor_voltage", "V"},
                                         {"inductor_current", "A"},
                                         {"load_current", "A"},
                                         {"input_voltage", "V"}},
                             .actuators = converter_actuators,
                             .states = converter_states,
                             .check = check_converter,
                             .assumptions = converter_assumptions,
                             .circuit = circuit};
  descriptor.keys.insert(descriptor.keys.end(), more.begin(), more.end());
  return descriptor;
}

}  // namespace preflash::reference
