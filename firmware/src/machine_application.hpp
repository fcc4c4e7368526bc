#pragma once

// The application's steps as machine code, on the kernel's own core.

#include "interrupt_mask.hpp"
#include "preflash/firmware/machine_firmware.hpp"

namespace preflash::properties {

class MachineApplication final : public Application {
 public:
  /// Both must outlive it.
  MachineApplication(const ReadyFirmware& firmware, dspic::Core& core);

  Performed perform(const std::string& name, const Interrupt* interrupt) override;
  Memory changed_memory() const override;
  std::string name_at(std::uint16_t address) const override;
  std::string masking() const override { return mask_.sentence(); }

 private:
  void take(const Interrupt& interrupt);

  const ReadyFirmware& firmware_;
  dspic::Core& core_;
  InterruptMask mask_;
  std::vector<std::uint16_t> own_registers_;  ///< In which the kernel keeps its state.
};

}  // namespace preflash::properties
