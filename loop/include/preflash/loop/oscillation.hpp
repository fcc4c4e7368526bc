#pragma once

// What is left of a loop's motion once its transients are gone.

#include "preflash/loop/closed_loop.hpp"

namespace preflash::properties {

struct Oscillation {
  double peak_to_peak = 0;  ///< Of the regulated quantity; 0 where the duty comes to rest.
  int period = 0;  ///< Samples after which inputs, duty and state repeat exactly; 0 if they do not.
  double lowest_duty = 0;
  double highest_duty = 0;
};

/// Brings the loop up and watches it through `windows` spans, each twice as long as the last, or
/// until it rests. `run` is the loop's own, or null for a reference controller.
Oscillation watch_oscillation(const Model& model, ClosedLoop& loop, const Run* run, int windows);

/// The shortest p for which values[i] == values[i + p] throughout, if they hold three periods; else
/// 0.
int exact_period(std::span<const std::uint64_t> values);

/// By how many ADC steps the best duty word misses the zero-error bin; 0 where one lands in it.
double zero_error_miss(const Model& model, const OperatingPoint& point, int duty_step);

/// How many ADC steps one tick moves the settled output; 0 for a plant that integrates.
double steps_per_tick(const Model& model, const OperatingPoint& point);

}  // namespace preflash::properties
