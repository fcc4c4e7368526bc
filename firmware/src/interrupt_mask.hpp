#pragma once

// Whether the chip would take the kernel's interrupt, by its priority level and its enable bits.

#include <functional>

#include "preflash/dspic_model/core.hpp"
#include "preflash/firmware/application.hpp"

namespace preflash::properties {

class InterruptMask {
 public:
  /// `call_kernel` runs the kernel once on `core`, which is then put back as it was.
  InterruptMask(dspic::Core& core, const std::function<void()>& call_kernel);

  /// The loop is running, so its enable bits are set, whether or not a set-up step did that.
  void enter(dspic::Core& core);
  bool holds_off(const dspic::Core& core) const;
  void leave(dspic::Core& core) const;
  const std::string& sentence() const { return sentence_; }

 private:
  struct Enables {
    std::uint16_t address = 0;
    std::uint16_t bits = 0;
    std::uint16_t supplied = 0;  ///< Those that `enter` had to set.
  };

  std::vector<Enables> enables_;
  int level_ = 0;
  std::string sentence_;
};

/// What Application::changed_memory gives, for any program that lives in a core's data space.
Application::Memory changed_words(const dspic::Core& core, const dspic::Core& at_reset);

}  // namespace preflash::properties
