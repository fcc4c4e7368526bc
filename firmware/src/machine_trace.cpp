#include "preflash/firmware/machine_trace.hpp"

#include "preflash/firmware/machine_firmware.hpp"

namespace preflash::properties {

// The core keeps no trace, so the call is cut short after each instruction in turn.
std::map<std::uint32_t, int> cycles_by_instruction(const MachineKernel& kernel,
                                                   std::span<const Counts> signals) {
  constexpr std::uint64_t kMostInstructions = 3000;
  const CallPlan& plan = kernel.plan();
  dspic::Core core = kernel.core();
  write_inputs(core, plan, signals);
  const dspic::Core::Snapshot start = core.snapshot();
  const std::uint64_t instructions = core.call(plan.entry, plan.options).instructions;
  std::map<std::uint32_t, int> cycles;
  if (instructions > kMostInstructions) return cycles;
  dspic::CallOptions options = plan.options;
  std::uint64_t before = 0;
  for (options.step_limit = 1; options.step_limit <= instructions; ++options.step_limit) {
    core.restore(start);
    const dspic::CallResult& result = core.call(plan.entry, options);
    cycles[result.address] += static_cast<int>(result.cycles - before);
    before = result.cycles;
  }
  return cycles;
}

}  // namespace preflash::properties
