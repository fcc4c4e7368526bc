#pragma once

// The figures of a load or setpoint step, as `transient` defines them, but without a trace.

#include <array>

#include "preflash/loop/loops.hpp"
#include "preflash/loop/scenario.hpp"

namespace preflash::properties {

struct StepResponse {
  enum Figure { kDip, kOvershoot, kSettlingTime, kSteadyStateError, kRipple, kFigureCount };
  /// As in [require], where it has them.
  static constexpr std::array<const char*, kFigureCount> kNames = {
      "dip", "overshoot", "settling_time", "steady_state_error", "ripple"};

  /// In seconds, or the regulated quantity's unit. Infinite where there is no bound.
  std::array<double, kFigureCount> figures{};
  bool regulates = false;  ///< The loop had come to its setpoint before the step.

  bool operator==(const StepResponse&) const = default;
};

/// Brings up loops that were built at each scenario's `before`, and follows them for `samples`
/// after the step.
std::vector<StepResponse> measure_steps(const Model& model, batched::Loops& loops,
                                        std::span<const Scenario> scenarios, int samples);

}  // namespace preflash::properties
