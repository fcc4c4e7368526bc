// Plants and comparisons that the tests share.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>

#include "preflash/reference/analysis.hpp"
#include "preflash/reference/plant.hpp"
#include "preflash/reference/synthesis.hpp"

namespace preflash::reference {

inline constexpr double kTurn = 2 * std::numbers::pi;

/// The converter of M. Jones, "Digital Compensators using State Feedback Techniques".
inline Plant article_buck(double load_ohm = 4.98) {
  return {{Topology::kBuck, 12, 2.2e-6, 417.8e-6, 5.72e-3, 15.33e-3, load_ohm},
          {{Quantity::kCapacitorVoltage}, {Quantity::kInductorCurrent}},
          5e-6};
}

/// 12 V in, 10 uH, 100 uF and 5 ohm, sampled at 200 kHz.
inline Plant converter(Topology topology, double esr_ohm = 0, double dcr_ohm = 0) {
  return {{topology, 12, 10e-6, 100e-6, esr_ohm, dcr_ohm, 5}, {{Quantity::kOutputVoltage}}, 5e-6};
}

inline Plant with_diode(Plant plant) {
  plant.parameters.choices["rectifier"] = "diode";
  return plant;
}

/// A drive of 1 is then a threshold of 1 A.
inline Plant with_peak_control(Plant plant, double slope) {
  plant.parameters.choices["control"] = "peak_current";
  plant.parameters.values["current_per_count"] = 1;
  plant.parameters.values["slope"] = slope;
  return plant;
}

inline Plant with_transformer(Plant plant, const char* type, double turns_ratio) {
  plant.parameters.type = type;
  plant.parameters.values["turns_ratio"] = turns_ratio;
  return plant;
}

/// 1 V across 20 mH and 0.5 ohm.
inline Plant magnet(double period_s, double delay_s = 0) {
  return {
      {Topology::kRlLoad, 1, 20e-3, 0, 0, 0, 0.5}, {{Quantity::kLoadCurrent}}, period_s, delay_s};
}

inline Plant linear_plant(const TransferFunction& function, double period_s, double delay_s = 0) {
  Plant plant{{Topology::kLinear}, {{Quantity::kOutput}}, period_s, delay_s};
  plant.parameters.linear = to_state_space(function);
  return plant;
}

inline LoopGain loop_of(const StateSpace& plant, const Law& law) {
  const Stage stage{law};
  return loop_gains(plant, {&stage, 1})[0];
}

/// The sampled loop of a compensator given in s.
inline LoopGain loop_of(const StateSpace& plant, const TransferFunction& compensator) {
  const TransferFunction sampled = discretise(compensator, plant.period_s);
  return loop_of(plant, error_law(sampled.numerator, sampled.denominator));
}

/// The first measurement after a unit step of the reference.
inline std::vector<double> tracking_of(const StateSpace& plant, const Law& law, int samples) {
  const Stage stage{law};
  return step_response(closed_loop(plant, {&stage, 1}), samples, 0, kFirstMeasurementOutput);
}

/// The tolerance is relative to the largest expected value. Missing last values count as zero.
inline testing::AssertionResult near(std::vector<double> actual, std::vector<double> expected,
                                     double tolerance = 1e-9) {
  const std::size_t size = std::max(actual.size(), expected.size());
  actual.resize(size);
  expected.resize(size);
  double scale = 0;
  for (const double value : expected) scale = std::max(scale, std::abs(value));
  for (std::size_t i = 0; i < size; ++i) {
    if (std::abs(actual[i] - expected[i]) <= tolerance * scale) continue;
    return testing::AssertionFailure()
           << "value " << i << " is " << actual[i] << ", not " << expected[i];
  }
  return testing::AssertionSuccess();
}

inline testing::AssertionResult includes(Roots actual, const Roots& expected,
                                         double tolerance = 1e-6) {
  for (const Complex root : expected) {
    const auto found = std::find_if(actual.begin(), actual.end(), [&](Complex candidate) {
      return std::abs(candidate - root) <= tolerance;
    });
    if (found == actual.end()) {
      return testing::AssertionFailure() << root << " is not in " << testing::PrintToString(actual);
    }
    actual.erase(found);
  }
  return testing::AssertionSuccess();
}

template <typename Work>
testing::AssertionResult refuses(Work work, const std::string& cause) {
  try {
    work();
  } catch (const DesignError& error) {
    if (std::string(error.what()).find(cause) != std::string::npos)
      return testing::AssertionSuccess();
    return testing::AssertionFailure() << "refused with: " << error.what();
  }
  return testing::AssertionFailure() << "not refused";
}

}  // namespace preflash::reference

#define EXPECT_REFUSED(expression, cause) EXPECT_TRUE(refuses([&] { (void)(expression); }, cause))
