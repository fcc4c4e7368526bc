#pragma once

// What XC16's device includes and linker scripts would supply.

#include <map>
#include <set>

#include "assembler/job.hpp"

namespace preflash::dspic::assembler {

/// 0 to 15 for w0 to w15, in either letter case.
std::optional<int> working_register(std::string_view name);
/// kRegisterA or kRegisterB.
std::optional<int> accumulator_named(std::string_view name);
/// The number of a bit of SR, CORCON, MODCON or INTCON1, such as `SATA`.
std::optional<int> core_bit(std::string_view name);

/// The request's defines, after those of the tool chain.
Defines all_defines(const AssemblyRequest& request);

/// Whether this is xc.inc, xc.h or one of the device files behind them.
bool is_device_include(std::string_view name);

/// Makes up addresses and bit numbers for the peripherals, which are plain memory.
class Peripherals {
 public:
  /// `taken` holds addresses that the sources may mean as something else.
  Peripherals(const AssemblyRequest& request, std::set<std::int64_t> taken)
      : request_(request), taken_(std::move(taken)) {}

  /// Empty unless the name is spelt like a peripheral register: `PDC1`, `_PDC1` or `_IFS0bits`.
  std::optional<std::uint16_t> address(std::string_view name);
  bool holds(std::int64_t address) const;
  /// Each name gets a bit of its own in the register.
  int bit(std::int64_t address, const std::string& name);

  const std::map<std::string, std::uint16_t, std::less<>>& supplied() const { return supplied_; }
  std::vector<std::string> invented_bits() const;

 private:
  const AssemblyRequest& request_;
  std::set<std::int64_t> taken_;
  std::map<std::string, std::uint16_t, std::less<>> supplied_;
  std::map<std::int64_t, std::vector<std::string>> bits_;
  std::map<std::string, int> interrupt_sources_, interrupt_bits_;
};

}  // namespace preflash::dspic::assembler
