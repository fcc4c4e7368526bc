#pragma once

#include <span>

#include "plant/circuit.hpp"
#include "plant/timing.hpp"
#include "preflash/reference/simulator.hpp"

namespace preflash::reference {

/// A buck followed from edge to edge. The PWM compares its carrier with the duty register at every
/// instant, so a new duty can move an edge of the period in which it is written.
class SwitchedCircuit {
 public:
  SwitchedCircuit(const Plant& plant, const Switching& switching, const Circuit& circuit,
                  const Timing& timing);

  /// Advances z = [x; lines; vin] by one sample and sets each measurement's extremes.
  void advance(std::span<double> z, double old_duty, double new_duty,
               std::span<PlantSimulator::Range> extremes) const;

  /// The x at the sampling instant that repeats for ever at this duty.
  std::optional<Matrix> periodic_state(double vin_v, double duty) const;

 private:
  void hold(std::span<double> z, bool on, double periods,
            std::span<PlantSimulator::Range> extremes) const;
  void run(std::span<double> z, double duty, double from, double to,
           std::span<PlantSimulator::Range> extremes) const;
  void record(std::span<const double> z, std::span<PlantSimulator::Range> extremes) const;

  // Times are in switching periods.
  Switching switching_;
  Timing timing_;
  double tick_ = 0;
  Matrix outputs_;
  std::array<Matrix, 2> rates_;      ///< Per period, with the switch off and on.
  std::array<Matrix, 2> over_tick_;  ///< The exact map of z over one tick.
};

}  // namespace preflash::reference
