#include "plants/converter.hpp"

namespace preflash::reference {

/// The output voltage is counted positive.
PlantDescriptor describe_buck_boost() {
  return describe_converter("buck_boost", [](const Plant& plant, Position& position) {
    converter_circuit(plant, position, position.on() ? Connection{1, 0} : Connection{0, 1});
  });
}

}  // namespace preflash::reference
