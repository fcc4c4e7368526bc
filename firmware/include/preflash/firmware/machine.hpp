#pragma once

// Machine code on the dsPIC core, as a Kernel.

#include <map>

#include "preflash/dspic_model/lift.hpp"
#include "preflash/firmware/input_scale.hpp"
#include "preflash/firmware/liftable.hpp"

namespace preflash::properties {

/// The user's assembly or ELF file, on the core. Throws design::InputError.
std::unique_ptr<Kernel> make_machine_kernel(const design::KernelSpec& spec,
                                            const std::vector<std::string>& signals);

/// The same from assembly held in memory; `spec.sources` is not read.
std::unique_ptr<Kernel> make_machine_kernel(const design::KernelSpec& spec,
                                            const std::vector<std::string>& signals,
                                            const std::string& file_name,
                                            const std::string& assembly);

/// How one Kernel::step becomes a call. Places are data addresses; registers are those of the bank
/// that the call runs in.
struct CallPlan {
  struct Input {
    std::uint16_t data_address = 0;
    std::size_t signal = 0;  ///< Index into step()'s signals. One signal may go to several places.
    InputScale scale;
  };

  std::uint32_t entry = 0;
  dspic::CallOptions options;
  std::vector<Input> inputs;
  std::vector<dspic::LiftRequest::Argument> arguments;
  std::vector<std::uint16_t> outputs;  ///< As KernelInfo::outputs.
  std::size_t duty = 0;                ///< Index into `outputs`; the first if none has that name.
  bool duty_in_memory = false;         ///< Else it is a register of the core, and is not watched.
  bool duty_is_peripheral = false;     ///< Then every word written to it reaches the PWM.
  /// Step::cycles and Step::cycles_to_duty are the core's counts plus this, the cost of the CALL. A
  /// duty that is not in memory is ready at the return.
  int added_cycles = 0;
  /// Registers that hold whatever the application left there, at every entry. ACCxL stands for an
  /// accumulator and SR for the flags.
  std::vector<std::uint16_t> foreign;
  std::vector<std::uint16_t> preserved;  ///< What a call must leave as it found it, named alike.

  std::uint16_t duty_address() const { return outputs[duty]; }
};

/// What listings and mutation need beyond Kernel. The id of a
/// site is its instruction's address.
class MachineKernel : public Kernel, public Liftable {
 public:
  struct Changes {
    std::map<std::uint32_t, std::uint32_t> program;  ///< Instruction words, by address.
    std::map<std::uint16_t, std::uint16_t> data;     ///< Words of data space, after set-up.
  };

  const Liftable* liftable() const final { return this; }
  const MachineKernel* machine() const final { return this; }
  graph::LiftResult lift(std::span<const CountRange> signals,
                         const LiftOptions& options) const final;

  virtual const CallPlan& plan() const = 0;
  /// The core as start-up and the set-up steps left it. Its image has the words, symbols and lines.
  virtual const dspic::Core& core_at_reset() const = 0;
  /// The core as the last call left it: LiftedCall::state_of() gives the graph's state from it.
  virtual const dspic::Core& core() const = 0;

  /// Since `reset_in_foreign_context`: a function's return with CORCON's arithmetic modes changed.
  virtual std::optional<Fault> changed_modes() const = 0;

  /// A changed copy, at reset. The set-up steps keep the effect that they had in the original.
  virtual std::unique_ptr<MachineKernel> with_changes(const Changes& changes) const = 0;
};

}  // namespace preflash::properties
