#include "plants/converter.hpp"

namespace preflash::reference {

/// The inductor is the output's. The duty is the part of each half period that applies the line.
PlantDescriptor describe_full_bridge() {
  const auto connection = [](const Plant& plant, bool on) {
    const double turns = value_of(plant.parameters, "turns_ratio");
    const double primary = on ? 1 / turns : 0;
    // Twice a period the current must reverse in the leakage, and that time is lost to the duty.
    const double lost_ohm =
        4 * value_of(plant.parameters, "leakage") * switching_frequency_hz(plant) / (turns * turns);
    return Connection{.line = primary,
                      .output = 1,
                      .main_switch = primary,
                      .rectifier = 1,
                      .series_ohm = lost_ohm};
  };
  return describe_converter(
      "full_bridge", {.connection = connection, .pulses_per_period = 2},
      {turns_ratio_key(), {.name = "leakage", .unit = "H", .may_be_zero = true}});
}

}  // namespace preflash::reference
