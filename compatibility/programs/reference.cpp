#include <numbers>
#include <preflash/reference/analysis.hpp>
#include <preflash/reference/controller.hpp>
#include <preflash/reference/simulator.hpp>
#include <preflash/reference/synthesis.hpp>

#include "expect.hpp"

using namespace preflash::reference;

int main() {
  // 24 V across 1 mH and 2 ohms: 12 A at full duty, with a time constant of 0.5 ms.
  Plant coil;
  coil.parameters.topology = Topology::kRlLoad;
  coil.parameters.vin_v = 24;
  coil.parameters.inductance_h = 1e-3;
  coil.parameters.load_ohm = 2;
  coil.measurements = {{Quantity::kLoadCurrent}};
  coil.period_s = 10e-6;
  validate(coil);
  EXPECT(power_stage_order(coil.parameters) == 1);
  EXPECT(near(steady_duty(coil, 0, 3).value(), 0.25));
  EXPECT(near(steady_measurements(coil, 0.5).value().at(0), 6));
  EXPECT(near(eigenvalues(linearise_continuous(coil, 0.25).a).at(0).real(), -2000));
  PlantSimulator open_loop(coil);
  for (int i = 0; i < 50; ++i) open_loop.step(1);
  EXPECT(near(open_loop.measurement(0), 12 * (1 - 1 / std::numbers::e)));
  EXPECT(near(open_loop.matrices().phi(0, 0), std::exp(-0.02)));

  const Plant buck{{Topology::kBuck, 12, 10e-6, 100e-6, 0, 0, 3, 0, {}}, {{}}, 1e-6, 0, {}};
  EXPECT(near(steady_duty(buck, 0, 3).value(), 0.25));

  // Cancelling the pole leaves an integrator: 90 degrees, less half a sample at the crossover.
  const StateSpace plant = linearise(coil, 0.25);
  const Pid pi = pi_by_cancellation(dominant_pole(plant), 1000);
  const TransferFunction compensator = discretise(transfer_function(pi), coil.period_s);
  const Stage stage{.law = error_law(compensator.numerator, compensator.denominator)};
  EXPECT(integrator_count(stage.law) == 1);
  const Margins found = margins(loop_gains(plant, {&stage, 1}).at(0));
  EXPECT(found.stable && near(found.crossover_hz, 1000, 0.05));
  EXPECT(near(found.phase_margin_deg, 90 - 1.8, 0.01));

  Controller controller({&stage, 1});
  PlantSimulator closed(coil);
  for (int i = 0; i < 2000; ++i) closed.step(controller.step(3, closed.measurements()));
  EXPECT(near(closed.measurement(0), 3) && !controller.saturated());

  EXPECT(near(spectral_radius(roots({1, -0.75, 0.125})), 0.5));
  try {
    Matrix::from_rows({{1, 2}, {3}});
    EXPECT(false);
  } catch (const DesignError&) {
    return 0;
  }
}
