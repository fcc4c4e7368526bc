#pragma once

// The events that a loop is put through.

#include <string_view>

#include "preflash/loop/closed_loop.hpp"

namespace preflash::properties {

enum class Disturbance {
  startup,
  load_step,
  load_release,
  line_step,
  setpoint_step,
  brownout,
  overload,
  setpoint_high,
  setpoint_low,
  back_feed
};

std::span<const std::string_view> disturbance_names();
/// "load step".
std::string spoken(Disturbance kind);

/// The loop has settled at `before`; `during` arrives at time 0.
struct Scenario {
  Disturbance kind = Disturbance::load_step;
  OperatingPoint before;
  Conditions during;
  bool passes = false;  ///< A fault that ends, after which `before` holds again.
};

/// `depth`, 0..1, is how far a passing fault goes beyond what just saturates the duty.
Scenario make_scenario(const Model& model, Disturbance kind, const OperatingPoint& point,
                       double depth = 0.5);

/// Brings a loop built at `scenario.before` up, unless the scenario is the start itself, and takes
/// it through. Returns the index of time 0, which `lead` settled samples precede.
std::size_t play(const Model& model, const Scenario& scenario, ClosedLoop& loop, int lead,
                 Trace& trace);

/// A trace from one sample on, against the level that it should hold.
struct Excursion {
  double above = 0;
  double below = 0;
  int settling_samples = 0;  ///< Until it stays within the band.
  bool settled = true;       ///< False if it is still leaving the band in the last tenth.
};

Excursion measure_excursion(std::span<const double> output, double level, double band);

}  // namespace preflash::properties
