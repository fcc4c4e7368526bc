#pragma once

// The application's steps as C, in the kernel's own instance.

#include "c_binding.hpp"
#include "interrupt_mask.hpp"

namespace preflash::properties {

class CApplication final : public Application {
 public:
  /// Both must outlive it.
  CApplication(const ReadyC& ready, c_frontend::Instance& instance);

  Performed perform(const std::string& name, const Interrupt* interrupt) override;
  Memory changed_memory() const override;
  std::string name_at(std::uint16_t address) const override;
  std::string masking() const override { return mask_.sentence(); }

 private:
  const c_frontend::Variable* variable_at(std::uint16_t address) const;

  const ReadyC& ready_;
  c_frontend::Instance& instance_;
  std::vector<c_frontend::Variable> variables_;
  InterruptMask mask_;
};

}  // namespace preflash::properties
