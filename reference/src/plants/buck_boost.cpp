#include "plants/converter.hpp"

namespace preflash::reference {

/// The output voltage is counted positive.
PlantDescriptor describe_buck_boost() {
  const auto connection = [](const Plant&, bool on) {
    return on ? Connection{.line = 1, .main_switch = 1} : Connection{.output = 1, .rectifier = 1};
  };
  return describe_converter("buck_boost", {connection});
}

}  // namespace preflash::reference
