#include "plants/converter.hpp"

namespace preflash::reference {

/// The inductor is the magnetising inductance, as the primary sees it.
PlantDescriptor describe_flyback() {
  const auto connection = [](const Plant& plant, bool on) {
    const double turns = value_of(plant.parameters, "turns_ratio");
    return on ? Connection{.line = 1, .main_switch = 1}
              : Connection{.output = turns, .rectifier = turns};
  };
  return describe_converter("flyback", {connection}, {turns_ratio_key()});
}

}  // namespace preflash::reference
