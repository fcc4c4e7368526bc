// Diodes, comparators and the flyback against a circuit simulator that follows every edge.
#include <fmt/core.h>

#include "preflash/reference/plant_descriptor.hpp"
#include "preflash/reference/simulator.hpp"
#include "program.hpp"
#include "support.hpp"

namespace preflash::reference {
namespace {

constexpr double kSwitchingS = 5e-6;
constexpr int kPhasePeriods = 100;  // Light load, heavy load, and light load again.
constexpr int kComparedEvery = 5;

struct LoadStep {
  Plant plant;  ///< At the light load.
  double heavy_ohm;
  double drive;
  /// From `in` to `out`, switched by `gate`. `sensed` is the inductor's current.
  std::string circuit;
};

/// The gate is on above 0.5 and off below -0.5, and in between stays as it was.
std::string gate_of(const LoadStep& step) {
  if (choice_of(step.plant.parameters, "control") == "duty")
    return fmt::format("Vgate gate 0 PULSE(-1 1 0 1n 1n {} 5u)\n", step.drive * kSwitchingS - 1e-9);
  return fmt::format(
      "Vclock clock 0 PULSE(0 3 0 1n 1n 20n 5u)\nVramp ramp 0 PULSE(0 {} 0 4.9u 50n 1n 5u)\n"
      "Bgate gate 0 V=v(clock)-0.5*max(0,1+2*(v(sensed)+v(ramp)-{}))\n",
      value_of(step.plant.parameters, "slope") * 4.9e-6, step.drive);
}

std::string netlist_of(const LoadStep& step, double capacitor_v, double valley_a) {
  const PlantParameters& p = step.plant.parameters;
  std::string text = fmt::format(
      R"(converter
.param valley={}
Vin in 0 {}
{}{}.model ideal sw(vt=0 vh=0.5 ron=1m roff=100meg)
.model diode d(is=1n n=0.02 rs=1m)
Resr out b {}
C1 b 0 {} ic={}
Rlight out 0 {}
Vheavy heavy 0 PULSE(0 1 {} 1n 1n {} 1)
Bheavy out 0 I=v(out)*v(heavy)*{}
.options method=gear reltol=1e-4
.tran 20n {} 0 20n uic
)",
      valley_a, p.vin_v, gate_of(step), step.circuit, p.esr_ohm, p.capacitance_f, capacitor_v,
      p.load_ohm, kPhasePeriods * kSwitchingS, kPhasePeriods * kSwitchingS,
      1 / step.heavy_ohm - 1 / p.load_ohm, 3 * kPhasePeriods * kSwitchingS);
  for (int k = 2; k < 3 * kPhasePeriods; k += kComparedEvery) {
    for (const char* node : {"out", "sensed"}) {
      text += fmt::format(".meas tran {0}{1} avg v({0}) from={2} to={3}\n", node, k,
                          k * kSwitchingS, (k + 1) * kSwitchingS);
    }
  }
  return text + ".end\n";
}

/// Each period's means, as parts of how far each moves in the whole run.
void expect_as_ngspice(LoadStep step, bool changes_mode) {
  if (run_program("command -v ngspice").status != 0) GTEST_SKIP() << "ngspice is not installed";
  step.plant.measurements.push_back({Quantity::kInductorCurrent});
  PlantSimulator simulator(step.plant);
  ASSERT_TRUE(simulator.settle(step.drive));
  const double light_ohm = simulator.load();
  if (changes_mode) {
    Plant heavy = step.plant;
    heavy.parameters.load_ohm = step.heavy_ohm;
    EXPECT_EQ(mode_at(step.plant, 0, simulator.measurement(0))->name, "discontinuous");
    EXPECT_EQ(mode_at(heavy, 0, steady_measurements(heavy, step.drive)->front())->name,
              "continuous");
  }
  const ProgramResult spice = run_program(
      "ngspice -b -n 2>&1 <<'END'\n" +
      netlist_of(step, simulator.state()[0], changes_mode ? 0 : simulator.state()[1]) + "END\n");
  ASSERT_EQ(spice.status, 0) << spice.output;
  std::array<std::vector<double>, 2> wanted, errors;
  for (int k = 0; k < 3 * kPhasePeriods; ++k) {
    simulator.set_load(k / kPhasePeriods == 1 ? step.heavy_ohm : light_ohm);
    const std::array before{simulator.measurement(0), simulator.measurement(1)};
    simulator.step(step.drive);
    for (int m = 0; m < 2 && k % kComparedEvery == 2; ++m) {
      wanted[m].push_back(
          measured(spice.output, fmt::format("{}{}", m == 0 ? "out" : "sensed", k)));
      ASSERT_TRUE(std::isfinite(wanted[m].back())) << spice.output;
      errors[m].push_back(std::abs((before[m] + simulator.measurement(m)) / 2 - wanted[m].back()));
    }
  }
  for (const int m : {0, 1}) {
    const auto [low, high] = std::minmax_element(wanted[m].begin(), wanted[m].end());
    const double error = *std::max_element(errors[m].begin(), errors[m].end()) / (*high - *low);
    fmt::print("{} moves from {:.4g} to {:.4g}, and is off by {:.2f}% of that at most\n",
               m == 0 ? "output" : "current", *low, *high, 100 * error);
    EXPECT_LT(error, 0.02);
  }
}

Plant light(Topology topology, double load_ohm) {
  Plant plant = with_diode(converter(topology, 0.02, 0.05));
  plant.parameters.load_ohm = load_ohm;
  plant.parameters.capacitance_f = 47e-6;
  return plant;
}

constexpr const char* kDiodeBuck =
    "S1 in sw gate 0 ideal\nD1 0 sw diode\nL1 sw a 10u ic={valley}\nRdcr a out 0.05\nBi sensed 0 "
    "V=i(L1)\n";
constexpr const char* kDiodeBoost =
    "L1 in a 10u ic={valley}\nRdcr a sw 0.05\nS1 sw 0 gate 0 ideal\nD1 sw out diode\nBi sensed 0 "
    "V=i(L1)\n";

TEST(NgspiceModes, ABuckLeavesAndEntersDiscontinuousConduction) {
  expect_as_ngspice({light(Topology::kBuck, 15), 2, 0.4, kDiodeBuck}, true);
}

TEST(NgspiceModes, ABoostLeavesAndEntersDiscontinuousConduction) {
  expect_as_ngspice({light(Topology::kBoost, 50), 6, 0.4, kDiodeBoost}, true);
}

TEST(NgspiceModes, AFlybackLeavesAndEntersDiscontinuousConduction) {
  Plant plant = with_transformer(light(Topology::kBuck, 15), "flyback", 4);
  plant.parameters.vin_v = 48;
  plant.parameters.inductance_h = 160e-6;
  plant.parameters.dcr_ohm = 0;
  plant.parameters.values["diode_drop"] = 0.5;
  expect_as_ngspice({plant, 2.5, 0.4,
                     "Lp in sw 160u\nLs 0 s 10u\nK1 Lp Ls 1\nS1 sw 0 gate 0 ideal\nVdrop s d "
                     "0.5\nD1 d out diode\n"
                     "Bi sensed 0 V=i(Lp)+i(Ls)/4\n"},
                    true);
}

TEST(NgspiceModes, APeakCurrentBuckLeavesAndEntersDiscontinuousConduction) {
  expect_as_ngspice({with_peak_control(light(Topology::kBuck, 12), 0.4e6), 2.5, 2.05, kDiodeBuck},
                    true);
}

TEST(NgspiceModes, APeakCurrentBoostTakesALoadStep) {
  expect_as_ngspice({with_peak_control(light(Topology::kBoost, 12), 1e6), 5, 8, kDiodeBoost},
                    false);
}

}  // namespace
}  // namespace preflash::reference
