#include "plants/converter.hpp"

namespace preflash::reference {

PlantDescriptor describe_boost() {
  return describe_converter("boost", [](const Plant& plant, Position& position) {
    converter_circuit(plant, position, {.line = 1, .output = position.on() ? 0.0 : 1.0});
  });
}

}  // namespace preflash::reference
