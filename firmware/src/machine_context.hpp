#pragma once

// Calls a kernel as an application would, which leaves anything in what the kernel was not given.

#include <set>

#include "preflash/firmware/machine.hpp"

namespace preflash::properties {

class ForeignContext {
 public:
  explicit ForeignContext(std::uint64_t seed) : seed_(seed) {}

  /// Sets `fault` if the call returns with a register changed that it had to preserve.
  const dspic::CallResult& call(dspic::Core& core, const CallPlan& plan,
                                std::span<const Counts> signals, std::optional<Fault>& fault);

  /// The unset places that changed an output, found by repeating the calls with one place varied at
  /// a time. If no place does so alone, all that were read.
  std::vector<Fault> unset_reads(const dspic::Core& at_reset, const CallPlan& plan) const;

 private:
  bool varies(std::uint16_t place) const { return !only_ || *only_ == place; }
  std::uint64_t draw(std::uint16_t place, std::uint64_t call) const;
  void fill_registers(dspic::Core& core, const CallPlan& plan) const;
  void fill_word(dspic::Core& core, std::uint16_t address) const;
  void note_reads(const dspic::CallResult& result);
  std::vector<int> outputs_varying(std::uint16_t place, const dspic::Core& at_reset,
                                   const CallPlan& plan) const;

  std::uint64_t seed_;
  std::optional<std::uint16_t> only_;
  std::uint64_t calls_ = 0;
  std::vector<std::vector<Counts>> history_;
  std::set<std::uint16_t> filled_words_;
  std::vector<dspic::UnsetRead> reads_;
};

}  // namespace preflash::properties
