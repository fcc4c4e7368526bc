// A magnet or a winding: duty * vin across an inductance in series with `dcr` and `load`.
#include "plant/equations.hpp"

namespace preflash::reference {
namespace {

void rl_load_circuit(const Plant& plant, Position& position) {
  const PlantParameters& p = plant.parameters;
  const Matrix current = position.state(0);
  const Matrix voltage = position.switched_vin() - p.dcr_ohm * current;
  const double inductance_h = p.inductance_h + p.load_inductance_h;
  position.set_rates(0, (1 / inductance_h) * (voltage - p.load_ohm * current));
  position.set_signal("output_voltage", voltage);
  position.set_signal("inductor_current", current);
  position.set_signal("load_current", current);
}

void check_rl_load(const Plant& plant) {
  const PlantParameters& p = plant.parameters;
  require_value(p.vin_v, true, "input voltage");
  require_value(p.inductance_h, false, "inductance");
  require_value(p.dcr_ohm, true, "inductor resistance");
  require_value(p.load_inductance_h, true, "load inductance");
  require_value(p.load_ohm, true, "load");
}

}  // namespace

PlantDescriptor describe_rl_load() {
  return {.type = "rl_load",
          .keys = {{.name = "vin", .unit = "V", .required = true},
                   {.name = "inductance", .unit = "H", .required = true},
                   {.name = "load", .unit = "ohm", .required = true},
                   {.name = "dcr", .unit = "ohm", .may_be_zero = true},
                   {.name = "switching_frequency", .unit = "Hz", .form = PlantKey::Form::kNumber}},
          .signals = {{"output_voltage", "V"},
                      {"inductor_current", "A"},
                      {"load_current", "A"},
                      {"input_voltage", "V"}},
          .actuators = [](const Plant&) { return std::vector<Actuator>{{.may_be_signed = true}}; },
          .states =
              [](const PlantParameters&) {
                return std::vector<PlantState>{
                    {"the load_current", {"load_current", "inductor_current"}}};
              },
          .check = check_rl_load,
          .assumptions =
              [](const Plant&) {
                return std::vector<std::string>{
                    "The plant is an averaged model in continuous conduction, without switching "
                    "ripple."};
              },
          .circuit = rl_load_circuit};
}

}  // namespace preflash::reference
