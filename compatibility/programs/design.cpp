#include <preflash/design/design.hpp>

#include "expect.hpp"

using namespace preflash::design;

int main() {
  const Design buck = load("library/buck.toml");
  EXPECT(buck.has_loop && buck.has_plant && buck.plant.type == PlantType::buck);
  EXPECT(near(buck.plant.vin.min, 10.8) && near(buck.plant.inductance.nominal, 4.7e-6));
  EXPECT(buck.plant.load.varies() && !buck.plant.is_linear());
  EXPECT(near(buck.loop.period_s(), 2.5e-6) && near(buck.loop.delay_s, 1.25e-6));
  EXPECT(buck.regulated().measures == Measures::output_voltage && buck.regulated().unit() == "V");
  EXPECT(buck.regulated().unclipped_counts(3.3) == 2048);
  EXPECT(buck.signals() == (std::vector<std::string>{"setpoint", "vout"}));
  EXPECT(buck.pwm.period == 10000 && buck.pwm.min == 0 && buck.pwm.max == 9000);
  EXPECT(buck.require.phase_margin_deg == 30 && !buck.require.dip);
  EXPECT(buck.controller.type == ControllerType::pid && buck.controller.units == Units::counts);
  EXPECT(buck.controller.loops.at(0).kd == 40 && to_string(buck.controller.type) == "pid");
  EXPECT(buck.kernel.language == Language::c && buck.kernel.entry == "pid_step");
  EXPECT(to_string(buck.kernel.core) == "dsPIC33F");

  const Design bound = load("by_register.toml", Needs::kernel_only);
  EXPECT(!bound.has_loop && bound.kernel.inputs.at(1).value.kind == Value::Kind::signal);
  EXPECT(bound.kernel.inputs.at(1).value.shift == 1 && bound.kernel.setup.at(0).call == "pi_limit");

  const Pwm by_position{8000, 10, 7000, 2, Place{"mine.toml", 3}};
  EXPECT(by_position.step == 2 && to_string(by_position.place) == "mine.toml:3");
  try {
    parse("\n[plnat]\n", "typo.toml");
    EXPECT(false);
  } catch (const InputError& error) {
    EXPECT(std::string(error.what()).starts_with("typo.toml:2: "));
  }
}
