#include "plants/converter.hpp"

namespace preflash::reference {

/// The inductor is the output's, and one rectifier or the other always carries its current.
PlantDescriptor describe_forward() {
  const auto connection = [](const Plant& plant, bool on) {
    const double primary = on ? 1 / value_of(plant.parameters, "turns_ratio") : 0;
    return Connection{.line = primary, .output = 1, .main_switch = primary, .rectifier = 1};
  };
  return describe_converter("forward", {connection}, {turns_ratio_key()});
}

}  // namespace preflash::reference
