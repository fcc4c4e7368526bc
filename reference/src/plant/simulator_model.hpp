#pragma once

#include <optional>

#include "plant/integrator.hpp"
#include "plant/sampled_plant.hpp"
#include "plant/switched_circuit.hpp"

namespace preflash::reference {

/// All that a simulator derives from its plant. Its parts refer to each other, so it stays put.
struct PlantSimulator::Model {
  explicit Model(Plant description);
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;

  Plant plant;
  PlantEquations equations;
  Timing timing;
  SampledPlant sampled;
  std::optional<Integrator> integrator;
  std::optional<SwitchedCircuit> switched;
};

}  // namespace preflash::reference
