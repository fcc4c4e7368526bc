#include "machine_context.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "machine_ownership.hpp"
#include "preflash/firmware/machine_firmware.hpp"

namespace preflash::properties {
namespace {

namespace sfr = dspic::sfr;

constexpr std::size_t kMostRememberedCalls = 1 << 16;
constexpr std::size_t kMostUnsetPlaces = 64;
/// A value in one unset word can lead a call to another.
constexpr int kMostRepeatsOfCall = 8;
constexpr std::uint16_t kNoPlace = 1;

std::optional<dspic::Accumulator> accumulator_at(std::uint16_t place) {
  if (place != sfr::kAccAL && place != sfr::kAccBL) return std::nullopt;
  return place == sfr::kAccAL ? dspic::Accumulator::kA : dspic::Accumulator::kB;
}

std::int64_t register_value(const dspic::Core& core, std::uint16_t place) {
  const auto accumulator = accumulator_at(place);
  return accumulator ? core.accumulator(*accumulator) : core.read(place);
}

std::string name_of_place(const dspic::Core& core, std::uint16_t place) {
  if (accumulator_at(place)) return place == sfr::kAccAL ? "accumulator A" : "accumulator B";
  return place == sfr::kSr ? "a status flag" : core.image().data_name(place);
}

/// The instruction that last took `place` away from the value it had at `start`. The core keeps no
/// trace, so the call is cut short after each instruction in turn.
std::uint32_t last_to_change(std::uint16_t place, dspic::Core core,
                             const dspic::Core::Snapshot& start, const CallPlan& plan,
                             const dspic::CallResult& whole) {
  constexpr std::uint64_t kLongestTraced = 500;
  if (whole.instructions > kLongestTraced) return whole.address;
  core.restore(start);
  const std::int64_t original = register_value(core, place);
  std::uint32_t culprit = whole.address;
  dspic::CallOptions options = plan.options;
  for (options.step_limit = whole.instructions - 1; options.step_limit > 0; --options.step_limit) {
    core.restore(start);
    const std::uint32_t address = core.call(plan.entry, options).address;
    if (register_value(core, place) == original) break;
    culprit = address;
  }
  return culprit;
}

std::string broken_convention(const std::string& changed, const CallPlan& plan,
                              dspic::Family family) {
  const std::string cause =
      plan.options.interrupt
          ? fmt::format("the handler changes {} under the code that it interrupts", changed)
          : fmt::format("it returns with {} changed; an XC16 caller relies on {}", changed,
                        changed.ends_with("PAG") ? "it to read its constants" : "w8 to w15");
  const bool bank_would_help = is_enhanced(family) && plan.options.bank == 0 &&
                               (changed.starts_with('w') || (family == dspic::Family::k33C &&
                                                             changed.starts_with("accumulator")));
  return bank_would_help
             ? cause + " (if it runs in an alternate register bank, give `bank` in [kernel])"
             : cause;
}

}  // namespace

std::uint64_t ForeignContext::draw(std::uint16_t place, std::uint64_t call) const {
  // SplitMix64's mixing step: a place's value must not depend on which others are drawn.
  const auto mix = [](std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
    return x ^ (x >> 31);
  };
  return mix(mix(seed_ + 0x9E3779B97F4A7C15) + (call << 16 | place));
}

void ForeignContext::fill_registers(dspic::Core& core, const CallPlan& plan) const {
  namespace corcon = dspic::corcon;
  constexpr std::uint16_t kModes = corcon::kInteger | corcon::kConventionalRounding |
                                   corcon::kSuperSaturation | corcon::kSaturateStore |
                                   corcon::kSaturateA | corcon::kSaturateB | corcon::kUnsigned;
  constexpr std::uint16_t kFlags = 0xFD0F;
  for (const std::uint16_t place : plan.foreign) {
    if (!varies(place)) continue;
    const std::uint64_t bits = draw(place, calls_);
    if (const auto accumulator = accumulator_at(place)) {
      core.set_accumulator(*accumulator, static_cast<std::int64_t>(bits) >> 24);
    } else {
      const std::uint16_t mask = place == sfr::kCorcon ? kModes
                                 : place == sfr::kSr   ? kFlags
                                                       : 0xFFFF;
      const std::uint16_t set = place == sfr::kCorcon ? corcon_relied_on(core.family()) : 0;
      core.write(place,
                 static_cast<std::uint16_t>((bits & mask) | set | (core.read(place) & ~mask)));
    }
    core.forget(place);
  }
}

void ForeignContext::fill_word(dspic::Core& core, std::uint16_t address) const {
  // One byte may have been set. It shows by whether setting the other completes the word.
  const dspic::Core::Snapshot before = core.snapshot();
  const std::uint16_t old = core.read(address);
  std::uint16_t kept = 0;
  for (const int half : {0, 1}) {
    core.write_byte(static_cast<std::uint16_t>(address + half), 0);
    if (core.is_set(address)) kept |= half == 0 ? 0xFF00 : 0x00FF;
    core.restore(before);
  }
  core.write(address, static_cast<std::uint16_t>((old & kept) | (draw(address, 0) & ~kept)));
  core.forget(address);
}

void ForeignContext::note_reads(const dspic::CallResult& result) {
  for (const dspic::UnsetRead& read : result.unset_reads) {
    const bool known = std::any_of(reads_.begin(), reads_.end(), [&](const dspic::UnsetRead& each) {
      return each.data_address == read.data_address;
    });
    if (known || reads_.size() == kMostUnsetPlaces) continue;
    const auto first_saved = std::find_if(reads_.begin(), reads_.end(),
                                          [](const auto& each) { return each.only_saved; });
    reads_.insert(read.only_saved ? reads_.end() : first_saved, read);
  }
}

// A word that is not the kernel's gets a value too, so that any store to it shows.
std::vector<std::uint16_t> ForeignContext::words_to_fill(const dspic::Core& core,
                                                         const CallPlan& plan,
                                                         const dspic::CallResult& result) {
  std::vector<std::uint16_t> fresh;
  for (const dspic::UnsetRead& read : result.unset_reads) {
    if (read.data_address >= sfr::kEnd && varies(read.data_address) &&
        filled_words_.insert(read.data_address).second)
      fresh.push_back(read.data_address);
  }
  for (const std::uint16_t address :
       only_ ? std::vector<std::uint16_t>() : core.written_addresses()) {
    if (!seen_written_.insert(address).second || !is_stray(*at_reset_, plan, address)) continue;
    strays_.insert(address);
    if (filled_words_.insert(address).second) fresh.push_back(address);
  }
  return fresh;
}

void ForeignContext::check_memory(const dspic::Core& core, const dspic::Core::Snapshot& start,
                                  const CallPlan& plan,
                                  const std::map<std::uint16_t, std::uint16_t>& before,
                                  std::optional<Fault>& fault) const {
  for (const auto& [address, value] : before) {
    if (fault || core.read(address) == value) continue;
    dspic::Core again = core;
    again.restore(start);
    again.watch(address);
    Site site;
    for (const dspic::WatchedWrite& write : again.call(plan.entry, plan.options).writes) {
      if (write.data_address == address && write.value != value && site.operation.empty())
        site = site_at(core, write.address);
    }
    fault = Fault{fmt::format("{} stores {}", site.operation.empty() ? "it" : site.operation,
                              describe_illegal_store(*at_reset_, plan, address)),
                  site.place};
  }
}

const dspic::CallResult& ForeignContext::call(dspic::Core& core, const CallPlan& plan,
                                              std::span<const Counts> signals,
                                              std::optional<Fault>& fault) {
  ++calls_;
  if (history_.size() < kMostRememberedCalls) history_.emplace_back(signals.begin(), signals.end());
  fill_registers(core, plan);
  write_inputs(core, plan, signals);
  std::vector<std::int64_t> before;
  before.reserve(plan.preserved.size());
  for (const std::uint16_t place : plan.preserved) before.push_back(register_value(core, place));

  // Filling all of memory would make every snapshot large, so a word is filled when a call is
  // found to read it, and that call is made again.
  const dspic::CallResult* result = nullptr;
  dspic::Core::Snapshot start;
  std::map<std::uint16_t, std::uint16_t> kept_words;
  const std::uint16_t modes = core.read(sfr::kCorcon);
  for (int repeat = 0;; ++repeat) {
    for (const std::uint16_t address : inputs_to_keep(plan))
      kept_words[address] = core.read(address);
    for (const std::uint16_t address : strays_) kept_words[address] = core.read(address);
    start = core.snapshot();
    result = &core.call(plan.entry, plan.options);
    note_reads(*result);
    const std::vector<std::uint16_t> fresh = words_to_fill(core, plan, *result);
    if (fresh.empty() || repeat == kMostRepeatsOfCall) break;
    core.restore(start);
    for (const std::uint16_t address : fresh) fill_word(core, address);
  }
  if (result->outcome != dspic::Outcome::kReturned) return *result;

  std::string changed;
  std::uint32_t culprit = result->address;
  for (std::size_t i = 0; i < before.size(); ++i) {
    const std::uint16_t place = plan.preserved[i];
    if (register_value(core, place) == before[i]) continue;
    // Of several, the one nearest to the return: that may be a restore into the wrong register.
    if (!only_ && place != sfr::w(15)) {
      const std::uint32_t last = last_to_change(place, core, start, plan, *result);
      culprit = changed.empty() ? last : std::max(culprit, last);
    }
    changed += (changed.empty() ? "" : ", ") + name_of_place(core, place);
  }
  if (!changed.empty())
    fault = Fault{broken_convention(changed, plan, core.family()), site_at(core, culprit).place};
  check_memory(core, start, plan, kept_words, fault);

  const std::uint16_t modes_after = core.read(sfr::kCorcon);
  const bool hides_constants = (modes & ~modes_after & corcon_relied_on(core.family())) != 0;
  if (modes_after == modes || !should_restore_corcon(plan) || only_ || fault ||
      (changed_modes_ && !hides_constants))
    return *result;
  (hides_constants ? fault : changed_modes_) = Fault{
      fmt::format(
          "it finds CORCON as 0x{:04X} and returns with 0x{:04X}{}", modes, modes_after,
          hides_constants ? ": with PSV clear, an XC16 caller cannot read its constants" : ""),
      site_at(core, last_to_change(sfr::kCorcon, core, start, plan, *result)).place};
  return *result;
}

std::vector<int> ForeignContext::outputs_varying(std::uint16_t place, const dspic::Core& at_reset,
                                                 const CallPlan& plan) const {
  dspic::Core core = at_reset;
  ForeignContext again(seed_, at_reset);
  again.only_ = place;
  std::vector<int> outputs;
  for (const std::vector<Counts>& signals : history_) {
    std::optional<Fault> ignored;
    const dspic::CallResult& result = again.call(core, plan, signals, ignored);
    if (result.outcome != dspic::Outcome::kReturned) break;
    for (const std::uint16_t output : plan.outputs) outputs.push_back(core.read(output));
    outputs.push_back(static_cast<int>(result.cycles));
  }
  return outputs;
}

std::vector<Fault> ForeignContext::unset_reads(const dspic::Core& at_reset,
                                               const CallPlan& plan) const {
  const std::vector<int> usual = outputs_varying(kNoPlace, at_reset, plan);
  std::vector<Fault> all, harmful;
  for (const dspic::UnsetRead& read : reads_) {
    const Site site = site_at(at_reset, read.address);
    all.push_back({fmt::format("{} reads {}, which nothing set", site.operation,
                               name_of_place(at_reset, read.data_address)),
                   site.place});
    if (outputs_varying(read.data_address, at_reset, plan) != usual) harmful.push_back(all.back());
  }
  return harmful.empty() ? all : harmful;
}

}  // namespace preflash::properties
