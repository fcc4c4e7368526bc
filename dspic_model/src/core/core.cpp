#include "preflash/dspic_model/core.hpp"

#include <span>
#include <stdexcept>

#include "core/execute.hpp"
#include "core/interpreter.hpp"

namespace preflash::dspic {
namespace {

using core::Numbers;
using core::require_bank;
using core::require_even;

/// Runs from where the call stands until it ends, stops or has used up its instructions.
void go_on(core::Cpu<Numbers>& m, const CallOptions& options) {
  CallResult& result = m.result;
  const auto left = [&] {
    return options.step_limit - std::min(result.instructions, options.step_limit);
  };
  if (options.between == nullptr) return core::interpret(m, left());
  for (result.outcome = Outcome::kStepLimit; result.outcome == Outcome::kStepLimit && left() > 0;) {
    const std::uint64_t before = result.cycles;
    core::interpret(m, 1);
    if (result.outcome == Outcome::kStepLimit)
      (*options.between)(result.address, static_cast<int>(result.cycles - before));
  }
}

/// Above everything that the image places below the window onto flash.
std::uint16_t default_stack(const Image& image) {
  constexpr std::uint32_t kMargin = 0x40;  // so that a read just past an array meets no stack
  std::uint32_t top = core::kPeripheralsEnd;
  const auto keep_clear = [&](std::uint32_t end) {
    if (end < core::kWindowStart - 0x400) top = std::max(top, end);
  };
  for (const auto& entry : image.data) keep_clear(entry.first + 1U);
  for (const auto& [name, symbol] : image.symbols) {
    if (symbol.space == Space::kData) keep_clear(symbol.address + symbol.size);
  }
  return static_cast<std::uint16_t>((top + kMargin) & ~1U);
}

void reset_registers(Numbers& m) {
  using namespace core;
  for (int bank = -1; bank < kRegisterBanks; ++bank) {
    const int first = bank < 0 ? 0 : kBanks + bank * kBankSlots;
    std::fill_n(m.slots.begin() + first, kAccB + 1, Numbers::kUnset);
    m.slots[first + kCorcon] = Numbers::kUnset + corcon::kReset;
  }
  const Image& image = m.program->image();
  m.slots[kCorcon] = Numbers::kUnset + image.corcon.value_or(corcon::kReset);
  m.set(kStackPointer, wrap_to(image.stack_pointer.value_or(default_stack(image)), 16));
  m.set(kSplim, wrap_to(image.stack_limit.value_or(0xFFFE), 16));
  for (int address = 0; address < sfr::kEnd; address += 2)
    m.memory[address / 2].marks = Numbers::kSet;
  const auto page = [&](std::uint16_t address) -> auto& { return m.memory[address / 2].value; };
  if (is_enhanced(m.program->family())) {
    page(sfr::kDsrpag) = static_cast<std::int16_t>(image.constants_page.value_or(1));
    page(sfr::kDswpag) = 1;
  } else if (image.constants_page) {
    page(sfr::kPsvpag) = static_cast<std::int16_t>(*image.constants_page);
    m.slots[kCorcon] += corcon::kPsvOrFrame;
  }
}

[[gnu::flatten]] void enter_call(core::Cpu<Numbers>& m, std::uint32_t entry, bool interrupt) {
  core::enter(m, entry, interrupt);
}

void begin_run(Numbers& m) {
  CallResult& result = m.result;
  result.outcome = Outcome::kReturned;
  result.reason.clear();
  result.used_retfie = false;
  result.cycles = result.instructions = 0;
  result.writes.clear();
  result.events.clear();
  result.unset_reads.clear();
  result.unconfirmed = {};
  m.control = {.bank = m.control.bank};
}

void host_guests(core::Cpu<Numbers>& m, const CallOptions& options) {
  while (m.result.outcome == Outcome::kNoCode) {
    const core::Control control = m.control;
    CallResult so_far = m.result;
    const bool done = (*options.guest)(control.pc);
    m.result = std::move(so_far);
    m.control = control;
    if (!done) return;
    m.result.reason.clear();
    m.control.pc += 2;
    go_on(m, options);
  }
}

}  // namespace

int call_cycles(Family family, bool secondary_core) {
  return isa::cycles_of(isa::Timing::kJump, family, secondary_core).base;
}

Core::Core(Image image, Family family) : machine_(std::make_unique<Machine>()) {
  Numbers& m = *machine_;
  m.program = std::make_shared<const core::Program>(std::move(image), family);
  for (const auto& [address, byte] : m.program->image().data) {
    Numbers::Word& word = m.memory[address / 2];
    word.value = static_cast<std::int16_t>(word.value | byte << (address % 2 * 8));
    word.marks |= static_cast<std::uint16_t>(1 << address % 2);
  }
  reset_registers(m);
}

Core::Core(const Core& other) : machine_(std::make_unique<Machine>(*other.machine_)) {}
Core& Core::operator=(const Core& other) { return *this = Core(other); }
Core::Core(Core&& other) noexcept = default;
Core& Core::operator=(Core&& other) noexcept = default;
Core::~Core() = default;

const Image& Core::image() const { return machine_->program->image(); }
Family Core::family() const { return machine_->program->family(); }

std::uint16_t Core::read(std::uint16_t data_address) const {
  require_even(data_address);
  core::Cpu<Numbers>& m = *machine_;
  return static_cast<std::uint16_t>(data_address < sfr::kEnd
                                        ? core::read_core_register(m, data_address, false)
                                        : m.peek_word(data_address));
}

void Core::write(std::uint16_t data_address, std::uint16_t value) {
  require_even(data_address);
  core::Cpu<Numbers>& m = *machine_;
  if (data_address == sfr::kSr) {
    core::load_status_word(m, wrap_to(value, 16));
  } else if (core::slot_at(data_address)) {
    core::write_core_register(m, data_address, wrap_to(value, 16));
  } else {
    Numbers::Word& word = m.journalled(data_address);
    word.value =
        static_cast<std::int16_t>(core::as_held<std::int64_t>(value, data_address, m.enhanced()));
    word.marks |= Numbers::kSet;
  }
}

void Core::write_byte(std::uint16_t data_address, std::uint8_t value) {
  const std::uint16_t even = data_address & 0xFFFE;
  const bool high = data_address != even;
  std::uint16_t& marks = machine_->memory[even / 2].marks;
  const int unset_half = ~marks & (high ? core::kLowByte : core::kHighByte);
  write(even, static_cast<std::uint16_t>(core::with_byte<std::int64_t>(read(even), value, high)));
  marks &= static_cast<std::uint16_t>(~unset_half);
}

std::int64_t Core::accumulator(Accumulator acc) const {
  return machine_->peek(core::kAccA + static_cast<int>(acc));
}

void Core::set_accumulator(Accumulator acc, std::int64_t value) {
  machine_->set_acc(static_cast<int>(acc), wrap_to(value, 40));
}

void Core::select_bank(int bank) {
  require_bank(family(), bank);
  core::switch_bank<core::Cpu<Numbers>>(*machine_, bank);
}

bool Core::is_set(std::uint16_t data_address) const {
  if (const auto slot = core::slot_at(data_address)) return machine_->is_set(*slot);
  return (machine_->memory[data_address / 2].marks & Numbers::kSet) == Numbers::kSet;
}

void Core::forget(std::uint16_t data_address) {
  require_even(data_address);
  Numbers& m = *machine_;
  const auto forget_slot = [&](int slot) { m.slots[slot] = m.peek(slot) + Numbers::kUnset; };
  if (data_address == sfr::kSr) {
    for (int slot = core::kOa; slot <= core::kLess; ++slot) {
      if (slot != core::kCorcon) forget_slot(slot);
    }
  } else if (const auto slot = core::slot_at(data_address)) {
    forget_slot(*slot);
  } else {
    m.journalled(data_address).marks &= static_cast<std::uint16_t>(~Numbers::kSet);
  }
}

void Core::watch(std::uint16_t data_address) {
  require_even(data_address);
  if (data_address < sfr::kEnd) throw std::invalid_argument("a core register cannot be watched");
  machine_->memory[data_address / 2].marks |= Numbers::kWatched;
}

const CallResult& Core::call(std::uint32_t entry, const CallOptions& options) {
  core::Cpu<Numbers>& m = *machine_;
  CallResult& result = m.result;
  begin_run(m);
  const int callers_bank = m.control.bank;
  if (options.bank != 0) select_bank(options.bank);
  result.address = entry;
  try {
    enter_call(m, entry, options.interrupt);
    go_on(m, options);
    if (options.guest != nullptr) host_guests(m, options);
  } catch (core::Stop& stop) {  // the stack has no room for the return address
    result.outcome = stop.outcome;
    result.reason = std::move(stop.reason);
  }
  if (result.outcome == Outcome::kStepLimit) {
    result.reason = fmt::format("no return after {} instructions", options.step_limit);
  }
  result.used_retfie = m.program->at(result.address).op == isa::Op::kReturnFromInterrupt;
  // RETFIE restores the interrupted code's bank.
  if (options.bank != 0 || options.interrupt) core::switch_bank(m, callers_bank);
  m.control = {.bank = m.control.bank};
  return result;
}

void Core::suspend_for(const std::function<void()>& work) {
  Machine& m = *machine_;
  const core::Control control = m.control;
  const CallResult result = m.result;
  const auto slots = m.slots;
  m.control = {.bank = control.bank};
  work();
  std::copy_n(slots.begin(), core::kBanks, m.slots.begin());
  m.control = control;
  m.result = result;
}

std::vector<std::uint16_t> Core::written_addresses() const {
  std::vector<std::uint16_t> addresses;
  addresses.reserve(machine_->journal.size());
  for (const Numbers::Original& original : machine_->journal) addresses.push_back(original.address);
  return addresses;
}

const CallResult& Core::run(std::uint32_t address, int count) {
  Machine& m = *machine_;
  begin_run(m);
  m.control.pc = m.result.address = address;
  m.result.outcome = Outcome::kStepLimit;
  for (int done = 0; done < count && m.result.outcome == Outcome::kStepLimit;) {
    core::interpret(m, 1);
    if (m.control.repeats_left < 0) ++done;
  }
  m.control = {.bank = m.control.bank};
  return m.result;
}

Core::Snapshot Core::snapshot() const {
  const Numbers& m = *machine_;
  Snapshot snapshot;
  snapshot.registers_.assign(m.slots.begin(), m.slots.end());
  snapshot.bank_ = m.control.bank;
  snapshot.words_.reserve(m.journal.size());
  for (const Numbers::Original& original : m.journal) {
    const Numbers::Word word = m.memory[original.address / 2];
    snapshot.words_.push_back(std::uint64_t{original.address} << 32 |
                              std::uint64_t{word.marks} << 16 |
                              static_cast<std::uint16_t>(word.value));
  }
  return snapshot;
}

void Core::restore(const Snapshot& snapshot) {
  Numbers& m = *machine_;
  if (snapshot.registers_.size() != m.slots.size())
    throw std::invalid_argument("the snapshot is empty");
  const auto put = [](Numbers::Word& word, std::int16_t value, std::uint64_t marks) {
    word = {value,
            static_cast<std::uint16_t>((word.marks & ~Numbers::kSet) | (marks & Numbers::kSet))};
  };
  // A journal only grows, so a core's own snapshot lists the start of it, in the same order.
  std::size_t shared = 0;
  for (const std::size_t most = std::min(m.journal.size(), snapshot.words_.size()); shared < most;
       ++shared) {
    const std::uint64_t packed = snapshot.words_[shared];
    if (packed >> 32 != m.journal[shared].address) break;
    put(m.memory[packed >> 33], static_cast<std::int16_t>(packed), packed >> 16);
  }
  for (const Numbers::Original& original : std::span(m.journal).subspan(shared)) {
    put(m.memory[original.address / 2], original.word.value, original.word.marks);
  }
  for (const std::uint64_t packed : std::span(snapshot.words_).subspan(shared)) {
    put(m.journalled(static_cast<std::uint16_t>(packed >> 32)), static_cast<std::int16_t>(packed),
        packed >> 16);
  }
  std::copy(snapshot.registers_.begin(), snapshot.registers_.end(), m.slots.begin());
  m.control.bank = snapshot.bank_;
}

void Core::append_state(std::vector<std::uint16_t>& words) const {
  const Numbers& m = *machine_;
  const auto append = [&](std::int64_t value) {
    words.push_back(static_cast<std::uint16_t>(value));
  };
  append(m.control.bank);
  for (int slot = 0; slot < core::kSlotCount; ++slot) {
    const bool banked = slot >= core::kBanks;
    // Most programs never touch another bank.
    if (banked && !m.is_set(slot)) continue;
    if (banked) append(slot);
    append(m.peek(slot));
    const int role = banked ? (slot - core::kBanks) % core::kBankSlots : slot;
    if (role != core::kAccA && role != core::kAccB) continue;
    append(m.peek(slot) >> 16);
    append(m.peek(slot) >> 32);
  }
  for (const Numbers::Original& original : m.journal) append(m.peek_word(original.address));
}

}  // namespace preflash::dspic
