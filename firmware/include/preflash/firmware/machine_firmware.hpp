#pragma once

// From a [kernel] table to a core that is ready for its first call.

#include "preflash/dspic_model/assembler.hpp"
#include "preflash/dspic_model/isa.hpp"
#include "preflash/firmware/machine.hpp"

namespace preflash::properties {

dspic::Memory memory_of(const design::DataBlock& block);

/// The linked program, with room for the [kernel.data] blocks. `sources` replaces `spec.sources`
/// unless it is empty.
dspic::AssembledProgram load_firmware(const design::KernelSpec& spec,
                                      std::vector<dspic::AssemblyRequest::Source> sources);

/// A step of KernelSpec::application, with addresses for its names.
struct PlannedStep {
  struct Store {
    std::uint16_t address = 0;
    std::uint16_t value = 0;
    bool one_byte = false;

    void write_to(dspic::Core& core) const {
      one_byte ? core.write_byte(address, static_cast<std::uint8_t>(value))
               : core.write(address, value);
    }
  };

  std::string name;
  bool in_background = false;
  std::vector<Store> stores{};
  std::optional<std::uint32_t> entry{};
};

struct ReadyFirmware {
  dspic::Core core;  ///< After set-up, in the kernel's register bank.
  CallPlan plan;
  KernelInfo info;
  std::vector<PlannedStep> application{};
};

ReadyFirmware set_up_firmware(const design::KernelSpec& spec,
                              const std::vector<std::string>& signals,
                              dspic::AssembledProgram program);

void write_inputs(dspic::Core& core, const CallPlan& plan, std::span<const Counts> signals);

/// The instruction at this address, if there is one.
std::optional<dspic::Instruction> instruction_at(const dspic::Core& core, std::uint32_t address);
/// The instruction with names for its data addresses, which the assembler may have made up.
std::string with_names(const dspic::Instruction& instruction, const dspic::Image& image);
Site site_at(const dspic::Core& core, std::uint32_t address);
/// Why a call did not return.
Fault fault_of(const dspic::Core& core, const dspic::CallResult& result);

}  // namespace preflash::properties
