// What the plants share that are given as a linear system, driven by duty * `gain`.
#pragma once

#include "preflash/reference/plant_descriptor.hpp"

namespace preflash::reference {

/// Sets the rates, and returns the outputs.
Matrix linear_circuit(const StateSpace& system, const Matrix& input, Position& position);

/// `own_keys` give the system.
PlantDescriptor describe_linear(std::string_view type,
                                const std::vector<std::string_view>& own_keys);

}  // namespace preflash::reference
