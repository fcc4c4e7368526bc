#pragma once

// Calls a kernel as an application would, which leaves anything in what the kernel was not given.

#include <set>

#include "preflash/firmware/machine.hpp"

namespace preflash::properties {

class ForeignContext {
 public:
  /// `at_reset` must outlive it.
  ForeignContext(std::uint64_t seed, const dspic::Core& at_reset)
      : seed_(seed), at_reset_(&at_reset) {}

  /// Sets `fault` if the call returns with something changed that it had to preserve.
  const dspic::CallResult& call(dspic::Core& core, const CallPlan& plan,
                                std::span<const Counts> signals, std::optional<Fault>& fault);

  /// The unset places that changed an output or the cycles, found by repeating the calls with one
  /// place varied at a time. If no place does so alone, all that were read.
  std::vector<Fault> unset_reads(const dspic::Core& at_reset, const CallPlan& plan) const;

  const std::optional<Fault>& changed_modes() const { return changed_modes_; }

 private:
  bool varies(std::uint16_t place) const { return !only_ || *only_ == place; }
  std::uint64_t draw(std::uint16_t place, std::uint64_t call) const;
  void fill_registers(dspic::Core& core, const CallPlan& plan) const;
  void fill_word(dspic::Core& core, std::uint16_t address) const;
  std::vector<std::uint16_t> words_to_fill(const dspic::Core& core, const CallPlan& plan,
                                           const dspic::CallResult& result);
  void check_memory(const dspic::Core& core, const dspic::Core::Snapshot& start,
                    const CallPlan& plan, const std::map<std::uint16_t, std::uint16_t>& before,
                    std::optional<Fault>& fault) const;
  void note_reads(const dspic::CallResult& result);
  std::vector<int> outputs_varying(std::uint16_t place, const dspic::Core& at_reset,
                                   const CallPlan& plan) const;

  std::uint64_t seed_;
  const dspic::Core* at_reset_;
  std::optional<std::uint16_t> only_;
  std::uint64_t calls_ = 0;
  std::vector<std::vector<Counts>> history_;
  std::set<std::uint16_t> filled_words_;
  std::set<std::uint16_t> seen_written_, strays_;
  std::vector<dspic::UnsetRead> reads_;
  std::optional<Fault> changed_modes_;
};

}  // namespace preflash::properties
