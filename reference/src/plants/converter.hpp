// What the converters share: one inductor, switched between the line and an output capacitor.
#pragma once

#include "plant/circuit.hpp"

namespace preflash::reference {

/// How the inductor is connected in one position of the switch. A transformer scales each.
struct Connection {
  double line;    ///< The part of vin that drives it.
  double output;  ///< The part of its current that feeds the output, whose voltage opposes it.
};

void converter_circuit(const Plant& plant, Position& position, Connection connection);

/// With the keys, signals and states of every converter, and `more` keys.
PlantDescriptor describe_converter(std::string_view type, void (*circuit)(const Plant&, Position&),
                                   const std::vector<PlantKey>& more = {});

}  // namespace preflash::reference
