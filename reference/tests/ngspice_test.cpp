// The switching buck against a circuit simulator.
#include <fmt/core.h>

#include "preflash/reference/simulator.hpp"
#include "program.hpp"
#include "support.hpp"

namespace preflash::reference {
namespace {

constexpr double kPeriodS = 5e-6;
constexpr double kSamplePhase = 0.15;
constexpr int kPeriods = 60;

/// A start from rest, and then a step down. The first period has no pulse.
double duty_in(int period) { return period == 0 ? 0 : period < 30 ? 0.45 : 0.27; }

double sample_s(int period) { return (period + kSamplePhase) * kPeriodS; }

/// A synchronous buck with ideal switches. It measures at each sample, and over the last period.
std::string netlist() {
  constexpr double kEdgeS = 1e-10;
  std::string text = "buck\nVin in 0 12\nVgate gate 0 PWL(0 -1\n";
  for (int k = 1; k <= kPeriods; ++k) {
    const double on_s = k * kPeriodS;
    const double off_s = on_s + duty_in(k) * kPeriodS;
    // The corner at the sample gives ngspice a time point there, which `pp` needs.
    text += fmt::format("+ {} -1 {} 1 {} 1 {} 1 {} -1\n", on_s - kEdgeS, on_s + kEdgeS, sample_s(k),
                        off_s - kEdgeS, off_s + kEdgeS);
  }
  text += R"(+ )
Shigh in sw gate 0 ideal
Slow sw 0 0 gate ideal
.model ideal sw(vt=0 ron=1u roff=1g)
L1 sw a 10u ic=0
Rdcr a out 0.05
Resr out b 0.02
C1 b 0 100u ic=0
Rload out 0 5
.options reltol=1e-6
)";
  text += fmt::format(".tran 10n {} 0 10n uic\n", (kPeriods + 1) * kPeriodS);
  for (int k = 1; k <= kPeriods; ++k) {
    text += fmt::format(".meas tran v{0} find v(out) at={1}\n.meas tran i{0} find i(L1) at={1}\n",
                        k, sample_s(k));
  }
  return text + fmt::format(
                    ".meas tran vripple pp v(out) from={0} to={1}\n.meas tran iripple pp i(L1) "
                    "from={0} to={1}\n.end\n",
                    sample_s(kPeriods - 1) - kEdgeS, sample_s(kPeriods) + kEdgeS);
}

TEST(Ngspice, AgreesWithTheSwitchingBuckOnEverySampleAndOnTheRipple) {
  if (run_program("command -v ngspice").status != 0) GTEST_SKIP() << "ngspice is not installed";
  const ProgramResult spice = run_program("ngspice -b -n 2>&1 <<'END'\n" + netlist() + "END\n");
  ASSERT_EQ(spice.status, 0) << spice.output;

  Plant plant = converter(Topology::kBuck, 0.02, 0.05);
  plant.measurements.push_back({Quantity::kInductorCurrent});
  plant.switching = {.sample_phase = kSamplePhase};
  plant.delay_s = (1 - kSamplePhase) * kPeriodS;  // The duty is loaded as the next period starts.
  PlantSimulator simulator(plant);
  for (int k = 1; k <= kPeriods; ++k) {
    simulator.step(duty_in(k));
    EXPECT_NEAR(simulator.measurement(0), measured(spice.output, fmt::format("v{}", k)), 5e-4) << k;
    EXPECT_NEAR(simulator.measurement(1), measured(spice.output, fmt::format("i{}", k)), 2e-3) << k;
  }
  EXPECT_NEAR(simulator.extremes(0).max - simulator.extremes(0).min,
              measured(spice.output, "vripple"), 5e-4);
  EXPECT_NEAR(simulator.extremes(1).max - simulator.extremes(1).min,
              measured(spice.output, "iripple"), 2e-3);
}

}  // namespace
}  // namespace preflash::reference
