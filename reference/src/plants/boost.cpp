#include "plants/converter.hpp"

namespace preflash::reference {

PlantDescriptor describe_boost() {
  const auto connection = [](const Plant&, bool on) {
    return on ? Connection{.line = 1, .main_switch = 1}
              : Connection{.line = 1, .output = 1, .rectifier = 1};
  };
  return describe_converter("boost", {connection});
}

}  // namespace preflash::reference
