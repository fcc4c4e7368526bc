// A plant's equations in whichever form its descriptor gives them, with its sensors' filters.
#pragma once

#include "plant/circuit.hpp"
#include "plant/dynamics.hpp"
#include "plant/timing.hpp"

namespace preflash::reference {

class PlantEquations {
 public:
  /// Throws DesignError if the plant is not valid. The plant must outlive this.
  explicit PlantEquations(const Plant& plant);

  /// Null for a circuit.
  const Dynamics* dynamics() const { return dynamics_.get(); }
  const Circuit& circuit() const { return circuit_; }
  /// Of the power stage and the filters.
  int order() const;

  /// These steady states include the filters'.
  std::optional<Rest> rest_at_duty(double vin_v, double duty) const;
  std::optional<Rest> rest_at_target(double vin_v, int measurement, double target) const;
  std::vector<double> measurements(double vin_v, const Rest& rest) const;

  /// Continuous, unless the plant is discrete, and from the first actuator. Throws DesignError if
  /// the duty has no steady state and the model needs one.
  StateSpace small_signal(double duty) const;
  StateSpace small_signal(const Rest& rest) const;

 private:
  std::optional<Rest> with_filters(double vin_v, std::optional<Rest> rest) const;

  const Plant& plant_;
  std::shared_ptr<const Dynamics> dynamics_;
  Circuit circuit_;
};

/// Throws DesignError, with the cause, for a value that cannot be modelled.
void check_values(const Plant& plant);
void require_value(double value, bool zero_allowed, std::string_view name);

}  // namespace preflash::reference
