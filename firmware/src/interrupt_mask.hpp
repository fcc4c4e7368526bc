#pragma once

// Whether the chip would take the kernel's interrupt, by DISI, priority level and enable bits.

#include <functional>

#include "preflash/dspic_model/core.hpp"
#include "preflash/firmware/application.hpp"

namespace preflash::properties {

inline constexpr int kMostStepsOfApplication = 2'000'000;  ///< Tens of milliseconds of a main loop.

/// DISICNT, which the core keeps as plain memory. `disi #n` holds interrupts off in its own cycle
/// and the next n, and the instruction that has begun by then is finished first.
class DisiCount {
 public:
  /// -1 ends the count.
  void start(dspic::Core& core, int cycles);
  /// Both return whether interrupts are still held off.
  bool after_cycles(dspic::Core& core, int cycles);
  bool after_instruction(dspic::Core& core, std::uint32_t address, int cycles);

 private:
  int left_ = -1;
};

class InterruptMask {
 public:
  /// Without a device header, C has a word for each bit that it names: `IEC0bits.T1IE`, `_T1IF`.
  struct LoneBit {
    std::string name;
    std::uint16_t address = 0;
  };

  /// `call_kernel` runs the kernel once on `core`, which is then put back as it was.
  InterruptMask(dspic::Core& core, const std::vector<LoneBit>& lone_bits,
                const std::function<void()>& call_kernel);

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
