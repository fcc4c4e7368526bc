#include "plants/converter.hpp"

namespace preflash::reference {

/// With `load_inductance`, it feeds a magnet.
PlantDescriptor describe_buck() {
  const auto connection = [](const Plant&, bool on) {
    return on ? Connection{.line = 1, .output = 1, .main_switch = 1}
              : Connection{.output = 1, .rectifier = 1};
  };
  return describe_converter("buck", {connection},
                            {{.name = "load_inductance", .unit = "H"},
                             {.name = "model", .form = PlantKey::Form::kOwn},
                             {.name = "sample_phase", .form = PlantKey::Form::kOwn}});
}

}  // namespace preflash::reference
