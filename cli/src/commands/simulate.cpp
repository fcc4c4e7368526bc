#include <fmt/core.h>

#include "commands/commands.hpp"
#include "load_design.hpp"
#include "preflash/loop/measured_plant.hpp"
#include "preflash/report/simulation.hpp"

namespace preflash::cli {
namespace {

struct SimulateRequest {
  std::string design;
  std::string scenario = "load_step";
  std::uint64_t seed = 1;
};

ExitCode run_simulate(const SimulateRequest& request) {
  const auto names = properties::disturbance_names();
  const auto kind = static_cast<properties::Disturbance>(
      parse_choice("--scenario", request.scenario, {names.begin(), names.end()}));
  const properties::Subject subject(load_design(request.design), properties::Effort::normal);
  properties::require_simulation(subject.model().design);
  const bool steps_load =
      kind == properties::Disturbance::load_step || kind == properties::Disturbance::load_release;
  if (steps_load && !subject.model().design.plant.load.varies()) {
    fmt::print(stderr,
               "preflash: plant.load has no min and max, so nothing changes at time 0; try "
               "--scenario setpoint_step\n");
  }
  const properties::Simulation run = properties::simulate(subject, kind, request.seed);
  fmt::print("time,output,duty,reference_output,reference_duty\n");
  for (std::size_t i = 0; i < run.kernel.output.size(); ++i) {
    fmt::print("{:.10g},{:.9g},{:.0f},{:.9g},{:.7g}\n", run.time_s(i), run.kernel.output[i],
               run.kernel.duty[i], run.reference.output[i], run.reference.duty[i]);
  }
  return kNothingFailed;
}

}  // namespace

void add_simulate(CommandLine& line) {
  const auto request = std::make_shared<SimulateRequest>();
  line.add("simulate",
           "Print one event in closed loop as CSV: the kernel, and the ideal controller",
           [request] { return run_simulate(*request); })
      .argument("DESIGN", request->design, "Design file")
      .text("--scenario", "NAME", request->scenario,
            "load_step (the default), load_release, startup, line_step, setpoint_step, brownout, "
            "overload, setpoint_high, setpoint_low or back_feed")
      .number("--seed", request->seed, 0, UINT64_MAX, "Seed of the sensor noise (1)");
}

}  // namespace preflash::cli
