#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "isa/form.hpp"
#include "preflash/dspic_model/image.hpp"

namespace preflash::dspic::core {

inline constexpr std::uint16_t kPeripheralsEnd = 0x1000;  ///< On 33E and 33C.

/// The operands of a MAC-class instruction; absent ones are kNone.
struct MacOperands {
  std::uint8_t acc = 0;
  std::uint8_t left = 0, right = 0;  ///< The registers to multiply.
  std::uint8_t x_target = 0, y_target = 0;
};

/// One instruction, decoded ahead of time into what execution needs.
struct Step {
  isa::Op op = isa::Op::kNotModelled;
  bool byte = false;
  std::uint8_t variant = 0;
  std::uint8_t size = 2;  ///< In program addresses.
  std::uint8_t cycles = 1;
  std::uint8_t taken_cycles = 0;  ///< Added by a branch or skip that is taken.
  std::uint8_t stall = 0;         ///< Added when the next instruction follows in sequence.
  std::uint8_t routine = 0;       ///< See routine_for().
  /// How many one-word instructions from here on, within the page, leave the flow alone.
  std::uint8_t straight = 0;
  bool estimate = false;
  bool skips = false;
  bool repeatable = true;  ///< It may follow a REPEAT.
  bool low_half = false;   ///< The next instruction takes its carry, so its own wrap means nothing.
  std::uint16_t sets = 0;  ///< A bit for each register that its destination changes.
  std::uint16_t addresses_with = 0;  ///< A bit for each register that forms a source address.
  /// By role. In the MAC class: X prefetch, Y prefetch and write-back.
  Operand a, b, d;
  MacOperands mac;
  std::uint32_t target = 0;  ///< Where a conditional branch or skip goes.
};

/// Branches, skips, calls, returns, REPEAT and DO.
inline bool steers(isa::Op op) { return op >= isa::Op::kBranch && op <= isa::Op::kDo; }

/// The read-after-write stall between two instructions that run back to back.
inline int stall_between(const Step& first, const Step& second) {
  return (first.sets & second.addresses_with) != 0 ? 1 : 0;
}

/// An image with every word decoded. It never changes, so cores share it.
class Program {
 public:
  static constexpr std::uint32_t kAddressMask = 0x7FFFFE;

  Program(Image image, Family family);

  const Image& image() const { return image_; }
  Family family() const { return family_; }
  isa::Cycles cycles_of(isa::Timing timing) const {
    return isa::cycles_of(timing, family_, image_.secondary_core);
  }
  /// Data below this address is the core's registers, or peripherals that are slow or multiplexed.
  std::uint16_t first_plain_address() const { return first_plain_address_; }
  /// Where there is no instruction, the step is a kNotModelled.
  const Step& at(std::uint32_t address) const { return steps_[index_of(address)]; }
  /// Flash that the image leaves out reads as erased.
  std::uint32_t word(std::uint32_t address) const;
  std::optional<Instruction> instruction(std::uint32_t address) const;

 private:
  static constexpr std::uint32_t kPageWords = 64;

  std::size_t index_of(std::uint32_t address) const {
    const std::uint32_t word = (address & kAddressMask) / 2;
    return pages_[word / kPageWords] + word % kPageWords;
  }

  Image image_;
  Family family_;
  std::uint16_t first_plain_address_;
  std::vector<std::uint32_t> pages_;  ///< Each page's first step; unused pages share page 0.
  std::vector<Step> steps_;
};

}  // namespace preflash::dspic::core
