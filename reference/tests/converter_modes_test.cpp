// Diodes, comparators and transformers against their closed forms.
#include "preflash/reference/plant_descriptor.hpp"
#include "preflash/reference/simulator.hpp"
#include "support.hpp"

namespace preflash::reference {
namespace {

#define EXPECT_WITHIN(actual, expected, part) \
  EXPECT_NEAR(actual, expected, std::abs(expected) * (part))

Plant stage(Topology topology, double vin_v, double inductance_h, double load_ohm) {
  return {
      {topology, vin_v, inductance_h, 100e-6, 0, 0, load_ohm}, {{Quantity::kOutputVoltage}}, 2e-6};
}

double static_gain(const StateSpace& model) { return frequency_response(model, 0).real(); }

double slowest_pole_hz(const StateSpace& model) {
  return std::abs(eigenvalues(model.a).back()) / kTurn;
}

StateSpace holding(const Plant& plant, double output_v) {
  return linearise_continuous(plant, steady_duty(plant, 0, output_v).value());
}

// Erickson and Maksimovic, "Fundamentals of Power Electronics", chapter 11, with K = 2L / RT.
TEST(Discontinuous, EachConverterHasItsTextbookDutyGainAndPole) {
  struct Case {
    Plant plant;
    double output_v, duty, gain, pole_times_rc;
  };
  constexpr double kLoad = 500;
  constexpr double kK = 2 * 33e-6 / (kLoad * 2e-6);
  const auto of = [](Topology topology) { return with_diode(stage(topology, 9, 33e-6, kLoad)); };
  const double up = 15.0 / 9;
  const double down = 3.3 / 9;
  const double boost = std::sqrt(kK * up * (up - 1));
  const double buck = down * std::sqrt(kK / (1 - down));
  const double inverting = up * std::sqrt(kK);
  for (const Case& c : {Case{of(Topology::kBoost), 15, boost,
                             30 * (up - 1) / (boost * (2 * up - 1)), (2 * up - 1) / (up - 1)},
                        Case{of(Topology::kBuck), 3.3, buck, 6.6 * (1 - down) / (buck * (2 - down)),
                             (2 - down) / (1 - down)},
                        Case{of(Topology::kBuckBoost), 15, inverting, 15 / inverting, 2},
                        // A discontinuous flyback delivers its stored energy, whatever its turns.
                        Case{with_transformer(of(Topology::kBuck), "flyback", 3), 15, inverting,
                             15 / inverting, 2}}) {
    EXPECT_EQ(mode_at(c.plant, 0, c.output_v)->name, "discontinuous");
    EXPECT_WITHIN(steady_duty(c.plant, 0, c.output_v).value(), c.duty, 1e-6);
    const StateSpace model = holding(c.plant, c.output_v);
    EXPECT_WITHIN(static_gain(model), c.gain, 1e-4);
    EXPECT_WITHIN(slowest_pole_hz(model), c.pole_times_rc / (kTurn * kLoad * 100e-6), 1e-3);
  }
}

TEST(Discontinuous, TheBoundaryIsWhereTheValleyTouchesZeroAndMovesWithTheSwitchingFrequency) {
  // 9 V to 15 V: the mean of a ripple of 9 V * 0.8 us / 33 uH, for 60% of the period.
  const double boundary_a = 0.6 * 9 * 0.8e-6 / 33e-6 / 2;
  for (const double periods : {1.0, 2.5}) {
    Plant plant = with_diode(stage(Topology::kBoost, 9, 33e-6, 1.001 * 15 / boundary_a * periods));
    plant.parameters.values["switching_frequency"] = periods * 500e3;
    EXPECT_EQ(mode_at(plant, 0, 15)->name, "discontinuous");
    plant.parameters.load_ohm /= 1.002;
    EXPECT_EQ(mode_at(plant, 0, 15)->name, "continuous");
  }
}

// The synchronous converter is solved exactly, by other code.
TEST(Discontinuous, ADiodeThatAlwaysConductsIsASynchronousRectifier) {
  for (const Topology topology : {Topology::kBuck, Topology::kBoost, Topology::kBuckBoost}) {
    Plant exact = converter(topology, 0.02, 0.05);
    exact.parameters.load_ohm = 1;
    exact.parameters.values = {{"switch_resistance", 0.03}, {"rectifier_resistance", 0.01}};
    exact.delay_s = 1.5e-6;
    exact.measurements.push_back({Quantity::kInductorCurrent, 0, 50e3, 7e-6});
    const Plant diode = with_diode(exact);
    PlantSimulator one(exact), other(diode);
    ASSERT_TRUE(one.settle(0.5) && other.settle(0.5));
    for (const int m : {0, 1}) {
      const Complex wanted = frequency_response(linearise(exact, 0.5), 9e3, m);
      EXPECT_LT(std::abs(frequency_response(linearise(diode, 0.5), 9e3, m) / wanted - 1.0), 1e-6);
    }
    for (int k = 0; k < 300; ++k) {
      one.step(0.55);
      other.step(0.55);
      ASSERT_NEAR(other.measurement(0), one.measurement(0), 1e-5) << k;
      ASSERT_NEAR(other.measurement(1), one.measurement(1), 2e-3) << k;
    }
  }
}

TEST(Discontinuous, TheCurrentNeverReversesAndABoostChargesThroughItsDiode) {
  Plant plant = with_diode(converter(Topology::kBoost, 0.02, 0.05));
  plant.parameters.values["diode_drop"] = 0.5;
  plant.measurements.push_back({Quantity::kInductorCurrent});
  PlantSimulator simulator(plant);
  for (int k = 0; k < 4000; ++k) {
    simulator.step(k < 1000 ? 0.6 : 0);
    ASSERT_GE(simulator.measurement(1), 0);
  }
  EXPECT_NEAR(simulator.measurement(0), 11.5 * 5 / 5.05, 1e-6);
}

TEST(Discontinuous, ASteadyStateStaysPutInTime) {
  const Plant light = with_diode(stage(Topology::kBuck, 9, 10e-6, 100));
  for (const Plant& plant : {light, with_peak_control(light, 2e5)}) {
    PlantSimulator simulator(plant);
    const double drive = simulator.settle_at(0, 3.3).value();
    for (int k = 0; k < 1000; ++k) simulator.step(drive);
    EXPECT_NEAR(simulator.measurement(0), 3.3, 1e-9);
  }
}

// R. Ridley, "A New, Continuous-Time Model for Current-Mode Control", 1991.
TEST(PeakCurrent, HasRidleysGainPoleAndSamplingPair) {
  const Plant plant = with_peak_control(stage(Topology::kBuck, 9, 10e-6, 3.3), 0.24e6);
  const double x = (1 + 0.24e6 / 0.57e6) * (1 - 3.3 / 9) - 0.5;
  const double loading = 1 + 3.3 * 2e-6 * x / 10e-6;
  const StateSpace model = holding(plant, 3.3);
  EXPECT_WITHIN(static_gain(model), 3.3 / loading, 1e-6);
  EXPECT_WITHIN(slowest_pole_hz(model), loading / (kTurn * 3.3 * 100e-6), 1e-3);
  const Complex pair = eigenvalues(model.a).front();
  EXPECT_WITHIN(std::abs(pair) / kTurn, 250e3, 1e-3);
  EXPECT_WITHIN(std::abs(pair) / (-2 * pair.real()), 1 / (std::numbers::pi * x), 1e-3);
  // The mean, half the ripple, and the ramp.
  EXPECT_WITHIN(steady_duty(plant, 0, 3.3).value(), 1 + (0.57e6 / 2 + 0.24e6) * 2e-6 * 3.3 / 9,
                1e-9);
}

TEST(PeakCurrent, OscillatesExactlyBelowHalfTheDifferenceOfTheSlopes) {
  const double least = (0.33e6 - 0.27e6) / 2;  // 6 V to 3.3 V.
  for (const double slope : {0.0, 0.9 * least, 1.1 * least}) {
    Plant plant = with_peak_control(stage(Topology::kBuck, 6, 10e-6, 3.3), slope);
    plant.measurements.push_back({Quantity::kInductorCurrent});
    const bool unstable = slope < least;
    const auto found = mode_at(plant, 0, 3.3)->instability;
    ASSERT_EQ(found.has_value(), unstable);
    EXPECT_EQ(spectral_radius(eigenvalues(linearise_at(plant, 0, 3.3).a)) > 1, unstable);
    PlantSimulator simulator(plant);
    const double drive = simulator.settle_at(0, 3.3).value() + 1e-3;
    double swing = 0;
    for (int k = 0; k < 2000; ++k) {
      const double before = simulator.measurement(1);
      simulator.step(drive);
      if (k > 1900) swing = std::max(swing, std::abs(simulator.measurement(1) - before));
    }
    EXPECT_EQ(swing > 0.01, unstable) << swing;
    if (slope > 0) continue;
    EXPECT_NE(found->cause.find("-1.22"), std::string::npos) << found->cause;
    EXPECT_WITHIN(found->value, (0.5 + 1 / std::numbers::pi) * 0.6e6 - 0.27e6, 1e-6);
  }
}

TEST(PeakCurrent, AtLightLoadNeedsNoSlopeAndSetsThePulseDirectly) {
  const Plant plant = with_peak_control(with_diode(stage(Topology::kBuckBoost, 6, 10e-6, 500)), 0);
  EXPECT_FALSE(mode_at(plant, 0, 12)->instability);
  // Each pulse stores L i^2 / 2.
  EXPECT_WITHIN(steady_duty(plant, 0, 12).value(), std::sqrt(2 * 12 * 12 / 500.0 * 2e-6 / 10e-6),
                1e-6);
}

TEST(PeakCurrent, StopsAtTheLargestDuty) {
  Plant plant = with_peak_control(stage(Topology::kBuck, 9, 10e-6, 3.3), 0.24e6);
  plant.parameters.values["max_duty"] = 0.6;
  EXPECT_FALSE(steady_duty(plant, 0, 5.5));
  EXPECT_NEAR(steady_measurements(plant, 10)->front(), 5.4, 1e-9);
}

TEST(Isolated, AForwardIsABuckOnTheSecondaryAndAFlybackABuckBoost) {
  const Plant buck = stage(Topology::kBuck, 12, 10e-6, 2);
  const Plant forward = with_transformer(stage(Topology::kBuck, 48, 10e-6, 2), "forward", 4);
  const Plant inverting = stage(Topology::kBuckBoost, 12, 10e-6, 2);
  const Plant flyback = with_transformer(stage(Topology::kBuck, 48, 160e-6, 2), "flyback", 4);
  for (const double hz : {0.0, 3e3, 50e3}) {
    const auto at = [&](const Plant& plant) {
      return frequency_response(linearise(plant, 0.4), hz);
    };
    EXPECT_LT(std::abs(at(forward) / at(buck) - 1.0), 1e-9);
    EXPECT_LT(std::abs(at(flyback) / at(inverting) - 1.0), 1e-9);
  }
}

// The bridge of Microchip's AN2388.
TEST(Isolated, ABridgesLeakageActsAsAResistanceAndItsInductorSeesTwoPulses) {
  Plant plant = with_transformer(stage(Topology::kBuck, 400, 2.7e-6, 0.192), "full_bridge", 25);
  plant.parameters.values["leakage"] = 38e-6;
  plant.parameters.values["switching_frequency"] = 72.84e3;
  EXPECT_WITHIN(steady_measurements(plant, 0.8)->front(), 12.8 * 0.192 / (0.192 + 17.7e-3), 1e-4);
  const Complex pair = eigenvalues(holding(with_peak_control(plant, 4e6), 12).a).front();
  EXPECT_WITHIN(std::abs(pair) / kTurn, 72.84e3, 0.02);
}

TEST(Converters, RefuseWhatAveragingCannotDescribe) {
  Plant plant = with_diode(converter(Topology::kBuck));
  plant.parameters.values["switching_frequency"] = 10e3;
  EXPECT_REFUSED(validate(plant), "resonates");
  plant.parameters.values["switching_frequency"] = 1e9;
  EXPECT_REFUSED(PlantSimulator(plant), "steps");
  plant.switching = Switching{};
  EXPECT_REFUSED(validate(plant), "averaged");
  EXPECT_REFUSED(validate(with_transformer(converter(Topology::kBuck), "flyback", 0)),
                 "turns ratio");
}

}  // namespace
}  // namespace preflash::reference
