#pragma once

// When a loop counts as settled. The interpreter and the batch loop go by the same rule.

#include <array>
#include <cmath>

#include "preflash/loop/closed_loop.hpp"

namespace preflash::properties {

/// The lengths of the start-ups to try, in samples, until one reaches the setpoint.
inline std::array<int, 3> bring_up_ramps(const Model& model) {
  const int designed = soft_start_samples(model);
  return {designed > 0 ? designed : model.horizon, 2 * model.horizon, model.horizon / 4};
}

/// How near to its final level the output must stay for a step to be over.
inline double settling_band(const Model& model, double setpoint) {
  const double noise = 4 * model.design.regulated().noise_rms;
  return model.design.require.settling_band.value_or(
      std::max({0.01 * std::abs(setpoint), 2 * model.adc_step, noise}));
}

/// Follows a loop window by window until the output's mean stops moving.
class Settling {
 public:
  Settling(const Model& model, double setpoint, double output)
      : model_(&model), setpoint_(setpoint), steady_{output} {}

  /// Whole outer periods, so that loops which are compared meet an event at the same point of one.
  static int window(const Model& model) {
    return (model.horizon / 2 + model.divider - 1) / model.divider * model.divider;
  }

  /// Takes one window, in which the duty may have stayed at a limit. False once that is enough.
  bool goes_on(double mean, double ripple, bool at_limit) {
    const double before = steady_.mean;
    // Without an integrator a loop may rest anywhere between its limits.
    const double near = 0.2 * std::abs(setpoint_) + 4 * model_->adc_step;
    const double error = std::abs(mean - setpoint_);
    steady_ = {mean, ripple,
               !at_limit && ripple < near && (model_->integrators == 0 || error < near)};
    if (samples_ > 0 && std::abs(mean - before) < std::max(model_->adc_step / 4, ripple / 20))
      return false;
    const bool slewing = at_limit && error < std::abs(before - setpoint_);
    if (!slewing) ++windows_;
    samples_ += window(*model_);
    return windows_ < kMostWindows && samples_ < kLongestSlewSamples;
  }

  const Steady& steady() const { return steady_; }

 private:
  static constexpr int kMostWindows = 12;
  /// A slow plant at its duty limit, such as a magnet, needs far longer than its loop's time
  /// constants.
  static constexpr int kLongestSlewSamples = 1'000'000;

  const Model* model_;
  double setpoint_;
  Steady steady_;
  int windows_ = 0;
  int samples_ = 0;
};

}  // namespace preflash::properties
