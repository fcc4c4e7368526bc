#include "interrupt_mask.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "preflash/firmware/machine_firmware.hpp"

namespace preflash::properties {
namespace {

constexpr std::uint16_t kAllBits = 0xFFFF;

int priority_level(const dspic::Core& core) { return core.read(dspic::sfr::kSr) >> 5 & 7; }

std::optional<std::uint16_t> register_named(const dspic::Image& image, const std::string& name) {
  for (const std::string& spelling : {name, name + "bits"}) {
    const dspic::Symbol* const symbol = image.find(spelling);
    if (symbol != nullptr && symbol->space != dspic::Space::kProgram && symbol->address % 2 == 0)
      return static_cast<std::uint16_t>(symbol->address);
  }
  return std::nullopt;
}

/// "T1" of `IEC0bits.T1IE` and of `_T1IF`.
std::string source_of(const std::string& bit) {
  const std::size_t start = bit.find_last_of("._") + 1;
  return bit.substr(start, bit.size() - 2 - start);
}

/// Bit b of IFSn is the flag of the interrupt that bit b of IECn enables.
struct FlagsAndEnables {
  std::uint16_t flags = 0;
  std::uint16_t enables = 0;
};

// By name where the program has one, since a source without its device file gets made-up addresses.
std::vector<FlagsAndEnables> interrupt_registers(const dspic::Core& core) {
  const bool enhanced = is_enhanced(core.family());
  const int count = enhanced ? 16 : core.family() == dspic::Family::k30F ? 4 : 8;
  const int first = enhanced ? 0x0800 : 0x0084;
  std::vector<FlagsAndEnables> all;
  for (int n = 0; n < count; ++n) {
    const auto address = [&](const char* stem, int usual) {
      return register_named(core.image(), fmt::format("{}{}", stem, n))
          .value_or(static_cast<std::uint16_t>(usual));
    };
    all.push_back({address("IFS", first + 2 * n), address("IEC", first + 2 * (count + n))});
  }
  return all;
}

}  // namespace

void DisiCount::start(dspic::Core& core, int cycles) {
  left_ = cycles;
  core.write(dspic::sfr::kDisicnt, static_cast<std::uint16_t>(std::max(left_, 0)));
}

bool DisiCount::after_cycles(dspic::Core& core, int cycles) {
  const int written = core.read(dspic::sfr::kDisicnt);
  if (written == std::max(left_, 0)) {
    start(core, std::max(left_ - cycles, -1));
  } else {
    // A write can end or prolong the count, but not start it.
    start(core, left_ > 0 && written > 0 ? written : -1);
  }
  return left_ >= 0;
}

bool DisiCount::after_instruction(dspic::Core& core, std::uint32_t address, int cycles) {
  const auto instruction = instruction_at(core, address);
  if (!instruction || instruction->mnemonic() != "disi") return after_cycles(core, cycles);
  start(core, instruction->operands[0].value);
  return true;
}

InterruptMask::InterruptMask(dspic::Core& core, const std::vector<LoneBit>& lone_bits,
                             const std::function<void()>& call_kernel) {
  const dspic::Core::Snapshot before = core.snapshot();
  const std::vector<FlagsAndEnables> registers = interrupt_registers(core);
  for (const FlagsAndEnables& each : registers) core.write(each.flags, kAllBits);
  for (const LoneBit& bit : lone_bits) {
    if (bit.name.ends_with("IF")) core.write(bit.address, 1);
  }
  call_kernel();
  for (const FlagsAndEnables& each : registers) {
    const auto cleared = static_cast<std::uint16_t>(~core.read(each.flags));
    if (cleared != 0) enables_.push_back({each.enables, cleared});
  }
  std::set<std::string> sources;
  for (const LoneBit& bit : lone_bits) {
    if (bit.name.ends_with("IF") && core.read(bit.address) == 0)
      sources.insert(source_of(bit.name));
  }
  core.restore(before);
  const char* const which = enables_.empty() && sources.empty()
                                ? "any interrupt enable bit"
                                : "the enable bit of the flag that the kernel clears";
  if (enables_.empty()) {
    for (const FlagsAndEnables& each : registers) enables_.push_back({each.enables, kAllBits});
  }
  for (const LoneBit& bit : lone_bits) {
    if (!bit.name.ends_with("IE")) continue;
    const std::string source = source_of(bit.name);
    if (sources.empty() || sources.contains(source) || source == "G")
      enables_.push_back({bit.address, 1});
  }
  if (is_enhanced(core.family())) {
    constexpr std::uint16_t kIntcon2 = 0x08C2, kGlobalEnable = 0x8000;
    const std::uint16_t address = register_named(core.image(), "INTCON2").value_or(kIntcon2);
    enables_.push_back({address, address == kIntcon2 ? kGlobalEnable : kAllBits});
  }
  sentence_ =
      fmt::format("taken as holding the interrupt off: `disi`, any raised IPL, and clearing {}{}",
                  is_enhanced(core.family()) ? "GIE or " : "", which);
}

void InterruptMask::enter(dspic::Core& core) {
  level_ = priority_level(core);
  for (Enables& each : enables_) {
    const std::uint16_t word = core.read(each.address);
    each.supplied = each.bits & static_cast<std::uint16_t>(~word);
    core.write(each.address, word | each.bits);
  }
}

bool InterruptMask::holds_off(const dspic::Core& core) const {
  return priority_level(core) > level_ || std::ranges::any_of(enables_, [&](const Enables& each) {
           return (core.read(each.address) & each.bits) != each.bits;
         });
}

void InterruptMask::leave(dspic::Core& core) const {
  for (const Enables& each : enables_)
    core.write(each.address, core.read(each.address) & static_cast<std::uint16_t>(~each.supplied));
}

Application::Memory changed_words(const dspic::Core& core, const dspic::Core& at_reset) {
  const std::uint32_t stack = at_reset.w(15);
  std::uint32_t stack_end = at_reset.read(dspic::sfr::kSplim) + 2U;
  for (const auto& [name, symbol] : core.image().symbols) {
    if (symbol.space == dspic::Space::kData && symbol.size > 0 && symbol.address > stack)
      stack_end = std::min(stack_end, symbol.address);
  }
  Application::Memory words;
  for (const std::uint16_t address : core.written_addresses()) {
    if (address < dspic::sfr::kEnd || (address >= stack && address < stack_end)) continue;
    if (core.read(address) != at_reset.read(address)) words[address] = core.read(address);
  }
  return words;
}

}  // namespace preflash::properties
