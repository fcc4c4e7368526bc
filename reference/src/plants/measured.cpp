// A stage known only by its frequency response. PlantParameters::linear is the model fitted to it.
#include <fmt/core.h>

#include "plant/circuit.hpp"
#include "plants/linear.hpp"

namespace preflash::reference {
namespace {

/// The response is to small signals, so where it was measured sets what no duty gives.
void measured_circuit(const Plant& plant, Position& position) {
  const PlantParameters& p = plant.parameters;
  const double duty = value_of(p, "duty");
  const double static_gain = p.vin_v * frequency_response(p.linear, 0).real();
  const double bias = duty > 0 && static_gain != 0 ? value_of(p, "level") / static_gain - duty : 0;
  const Matrix output =
      linear_circuit(p.linear, position.switched_vin() + bias * position.vin(), position);
  for (const PlantSignal& signal : descriptor_of(p).signals)
    position.set_signal(signal.name, output);
}

std::vector<std::string> measured_assumptions(const Plant& plant) {
  const double duty = value_of(plant.parameters, "duty");
  return {"The plant is linear, and answers everywhere as it did where it was measured" +
          (duty > 0 ? fmt::format(", taken to be at a duty of {:.3g}%.", 100 * duty) : ".")};
}

}  // namespace

PlantDescriptor describe_measured() {
  PlantDescriptor descriptor = describe_linear(
      "measured", {"file", "invert", "columns", "magnitude", "phase", "step", "delay"});
  descriptor.keys.push_back({.name = "duty", .form = PlantKey::Form::kNumber, .most = 1});
  descriptor.keys.push_back({.name = "level", .form = PlantKey::Form::kOwn});
  // The file's output is whatever is regulated, so a sensor may call it by that name.
  descriptor.signals.insert(
      descriptor.signals.end(),
      {{"output_voltage", "V"}, {"load_current", "A"}, {"inductor_current", "A"}});
  descriptor.circuit = measured_circuit;
  descriptor.assumptions = measured_assumptions;
  return descriptor;
}

}  // namespace preflash::reference
