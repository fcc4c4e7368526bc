#pragma once

// The code around a kernel: what it does between calls, and where the kernel can interrupt it.

#include <functional>
#include <map>

#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

class Application {
 public:
  struct Performed {
    std::optional<Fault> fault;
    int points = 0;       ///< Places inside the call where the interrupt could be taken,
    int held_off = 0;     ///< and where it could not. Both are counted only with an `Interrupt`.
    Place interrupted{};  ///< The line after which it was taken.
  };
  struct Interrupt {
    int point = 0;  ///< 0 is before the call, after its `set`. There may be no such point.
    std::function<void()> take;  ///< Calls Kernel::step.
  };
  /// By address, each word of data that differs from what the set-up left. The stack is left out.
  using Memory = std::map<std::uint16_t, std::uint16_t>;

  virtual ~Application() = default;

  /// Runs the step of KernelSpec::application that has this name.
  virtual Performed perform(const std::string& step, const Interrupt* interrupt) = 0;
  virtual Memory changed_memory() const = 0;
  virtual std::string name_at(std::uint16_t address) const = 0;
  /// How it is told whether the interrupt is held off, as a sentence.
  virtual std::string masking() const = 0;
};

/// One call of the kernel, and the steps that come before it or that it interrupts. A fault of one
/// of those is the call's. `performed` is told of the last step.
Step step_with_interludes(Kernel& kernel, std::span<const Interlude> interludes,
                          std::span<const Counts> signals,
                          Application::Performed* performed = nullptr);

}  // namespace preflash::properties
