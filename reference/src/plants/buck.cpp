#include "plants/converter.hpp"

namespace preflash::reference {

/// With `load_inductance`, it feeds a magnet.
PlantDescriptor describe_buck() {
  const auto circuit = [](const Plant& plant, Position& position) {
    converter_circuit(plant, position, {.line = position.on() ? 1.0 : 0.0, .output = 1});
  };
  return describe_converter("buck", circuit,
                            {{.name = "load_inductance", .unit = "H"},
                             {.name = "model", .form = PlantKey::Form::kOwn},
                             {.name = "sample_phase", .form = PlantKey::Form::kOwn}});
}

}  // namespace preflash::reference
