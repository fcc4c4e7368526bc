#pragma once

#include <fmt/core.h>

#include "core/cpu.hpp"

// Data space as instructions see it: the core's own registers, RAM, and the window onto flash.
namespace preflash::dspic::core {

using dsp::Value;

inline constexpr int kLowByte = 1, kHighByte = 2, kBothBytes = 3;
inline constexpr std::uint16_t kWindowStart = 0x8000;

/// The bits of CORCON that hold what is written.
constexpr int writable_corcon(bool enhanced) { return enhanced ? ~0x4F0C : 0x10F7; }

/// The word as a register at this address holds it: the page registers have 8 to 10 bits.
template <class V>
V as_held(V word, std::uint16_t address, bool enhanced) {
  if (address == sfr::kDsrpag) return unsigned_of(word, enhanced ? 10 : 8);  // or TBLPAG
  if (address == sfr::kDswpag) return unsigned_of(word, enhanced ? 9 : 8);   // or PSVPAG
  return enhanced && address == sfr::kTblpag ? unsigned_of(word, 8) : word;
}

template <class V>
V with_byte(V word, V byte, bool high) {
  return high ? (byte << 8) | unsigned_of(word, 8) : (word & ~0xFF) | unsigned_of(byte, 8);
}

template <class V>
V bit_of(V word, int bit) {
  return is_not(is_equal(word & (std::int64_t{1} << bit), 0));
}

/// SR's low byte, which an interrupt stacks.
template <class M>
Value<M> low_status(M& m) {
  return m.peek(kC) | m.peek(kZ) << 1 | m.peek(kOv) << 2 | m.peek(kN) << 3 | m.peek(kPriority) << 5;
}

template <class M>
void set_low_status(M& m, Value<M> word) {
  m.set(kC, bit_of(word, 0));
  m.set(kZ, bit_of(word, 1));
  m.set(kOv, bit_of(word, 2));
  m.set(kN, bit_of(word, 3));
  m.set(kLess, m.peek(kN) ^ m.peek(kOv));
  m.set(kPriority, (word >> 5) & 7);
}

template <class M>
Value<M> status_word(M& m) {
  const Value<M> oa = m.peek(kOa), ob = m.peek(kOb), sa = m.peek(kSa), sb = m.peek(kSb);
  const Control& control = m.control;
  // RA lasts through the last pass, but REPEAT #0 never sets it.
  const bool repeating = control.repeats_left >= (control.first_repeat ? 1 : 0);
  const int activity = (control.loop_depth > 0 ? 0x0200 : 0) | (repeating ? 0x0010 : 0);
  return wrap_to(low_status(m) | m.peek(kDc) << 8 | (sa | sb) << 10 | (oa | ob) << 11 | sb << 12 |
                     sa << 13 | ob << 14 | oa << 15 | activity,
                 16);
}

/// A caller from outside sets the flags outright.
template <class M>
void load_status_word(M& m, Value<M> word) {
  set_low_status(m, word);
  m.set(kDc, bit_of(word, 8));
  for (int i = 0; i < 4; ++i) m.set(kOa + i, bit_of(word, 15 - i));
}

/// A program's write to SR. On the 30F and 33F it can only clear SA and SB, and not touch OA or OB.
template <class M>
void set_status_word(M& m, Value<M> word) {
  constexpr int kNestingDisabled = 15;  // NSTDIS, which makes the priority read-only
  const Value<M> priority = m.peek(kPriority);
  set_low_status(m, word);
  m.set(kPriority, choose(bit_of(m.intcon1(), kNestingDisabled), priority, m.peek(kPriority)));
  m.set(kDc, bit_of(word, 8));
  // Clearing OAB or SAB clears both flags behind it.
  const auto write_pair = [&](int first, int bit_a, int either) {
    const Value<M> kept = bit_of(word, either) | is_not(m.peek(first) | m.peek(first + 1));
    for (int i = 0; i < 2; ++i) {
      const Value<M> flag = bit_of(word, bit_a - i) & kept;
      m.set(first + i, m.enhanced() ? flag : flag & m.peek(first + i));
    }
  };
  if (m.enhanced()) write_pair(kOa, 15, 11);
  write_pair(kSa, 13, 10);
}

/// DCOUNT, DOSTART and DOEND, while a DO loop runs.
inline bool describes_loop(const Control& control, std::uint16_t address) {
  return control.loop_depth > 0 && address >= sfr::kDcount && address <= sfr::kDoendH;
}

/// The word at an even address below sfr::kEnd. `used` is false when only part of it is replaced.
template <class M>
[[gnu::noinline]] Value<M> read_core_register(M& m, std::uint16_t address, bool used) {
  Control& control = m.control;
  if (const std::optional<int> slot = slot_at(address)) {
    const Value<M> value = used ? m.get(*slot) : m.peek(*slot);
    if (*slot == kAccA || *slot == kAccB) return word_of(value, (address - sfr::kAccAL) / 2 % 3);
    if (*slot != kCorcon) return value;
    return value | (control.loop_depth << 8 | (control.frame_active ? corcon::kPsvOrFrame : 0));
  }
  if (address == sfr::kSr) return status_word(m);
  if (address == sfr::kPcl) return wrap_to(control.pc + 2, 16);
  if (address == sfr::kPch) return (control.pc + 2) >> 16;
  if (describes_loop(control, address)) {
    const Control::Loop& loop = control.loops[control.loop_depth - 1];
    if (used && address == sfr::kDoendL && !m.enhanced())
      control.saved_loops |= 1U << (control.loop_depth - 1);
    const std::array<std::int64_t, 5> words = {loop.passes_left, loop.first, loop.first >> 16,
                                               loop.last, loop.last >> 16};
    return wrap_to(words[(address - sfr::kDcount) / 2], 16);
  }
  return m.peek_word(address);
}

template <class M>
[[gnu::noinline]] void write_core_register(M& m, std::uint16_t address, Value<M> word) {
  if (address == sfr::kSr) return set_status_word(m, word);
  if (address == sfr::kXbrev && m.known(is_less(word, 0), "XBREV") != 0) {
    throw Stop{Outcome::kNotModelled, "bit-reversed addressing is not modelled"};
  }
  if (m.enhanced() && (address == sfr::kDostartL || address == sfr::kDostartH))
    return;  // read-only
  // Library routines save and restore these, which changes nothing.
  if (describes_loop(m.control, address) &&
      m.known(is_equal(word, read_core_register(m, address, false)), "a DO register") == 0) {
    throw Stop{Outcome::kNotModelled,
               "changing the registers of a running DO loop is not modelled"};
  }
  const std::optional<int> slot = slot_at(address);
  if (!slot) return m.store(address, as_held(word, address, m.enhanced()), kBothBytes);
  if (*slot == kAccA || *slot == kAccB) {
    word = with_word(m.peek(*slot), (address - sfr::kAccAL) / 2 % 3, word);
  } else if (*slot == kCorcon) {
    Control& control = m.control;
    if (control.loop_depth > 0 && m.known(word & corcon::kEndDo, "the end of a DO loop") != 0) {
      control.loops[control.loop_depth - 1].passes_left = 0;
    }
    word = word & writable_corcon(m.enhanced());
  } else if (*slot == kStackPointer || *slot == kSplim) {
    word = word & ~1;
  }
  m.set(*slot, word);
}

template <class M>
int page_register(M& m, std::uint16_t address) {
  return static_cast<int>(m.known(m.peek_word(address) & 0x3FF, "a page register"));
}

[[noreturn]] inline void stop_at_data_page(int page) {
  if (page == 0) throw Stop{Outcome::kTrap, "address error trap: access through data page 0"};
  throw Stop{Outcome::kNotModelled, fmt::format("extended data page {:#x} is not modelled", page)};
}

/// A data address.
struct Place {
  std::uint16_t address = 0;
  bool paged = true;         ///< False where the page registers are bypassed.
  bool second_word = false;  ///< Of a double word, whose first has paid for a slow read.
};

/// What a read of flash through the window adds to its instruction. Under REPEAT the first pass
/// pays, and on the 30F and 33F the last as well.
template <class M>
void spend_on_window(M& m) {
  const Control& control = m.control;
  const isa::Op op = m.program->at(control.pc).op;
  if (control.repeats_left < 0) {
    const bool moves = op == isa::Op::kMove || op == isa::Op::kMoveDouble;
    m.spend_on(moves ? isa::Timing::kWindowMove : isa::Timing::kWindowRead);
  } else if (control.first_repeat || (control.repeats_left == 0 && !m.enhanced())) {
    m.spend_on(isa::Timing::kWindowRead);
  }
}

/// On the 33E and 33C the first and last instructions of a DO loop "should not" read flash.
template <class M>
void note_flash_read(M& m) {
  const Control& control = m.control;
  if (!m.enhanced() || control.loop_depth == 0) return;
  const Control::Loop& loop = control.loops[control.loop_depth - 1];
  if (control.pc == loop.first || control.pc == loop.last)
    m.rely_on(Unconfirmed::kIrregularLoop, 1);
}

/// A read above 0x8000, which a page register may turn into a read of flash.
template <class M>
[[gnu::noinline]] Value<M> read_window(M& m, Place place, int bytes) {
  const auto address = static_cast<std::uint16_t>(place.address & ~1);
  if (!m.enhanced() && m.mode(corcon::kPsvOrFrame) == 0) return m.load(address, bytes);
  const int page = page_register(m, m.enhanced() ? sfr::kDsrpag : sfr::kPsvpag);
  if (m.enhanced() && page == 1) return m.load(address, bytes);
  if (m.enhanced() && page < 0x200) stop_at_data_page(page);
  if (!place.second_word) spend_on_window(m);
  note_flash_read(m);
  const std::uint32_t word = m.program->word((page & 0xFF) << 15 | (address & 0x7FFF));
  return wrap_to(page >= 0x300 ? word >> 16 : word, 16);
}

[[noreturn]] inline void trap_odd_address(std::uint16_t address) {
  throw Stop{Outcome::kTrap,
             fmt::format("address error trap: word access at odd address 0x{:04X}", address)};
}

/// A word that is neither the core's nor behind the window.
template <class M>
Value<M> read_peripheral(M& m, std::uint16_t address, int bytes) {
  for (const Multiplexer& shared : m.program->image().multiplexers) {
    if (shared.address != address) continue;
    const Value<M> selected = m.peek_word(shared.select) & std::int64_t{shared.mask};
    Value<M> word = 0, listed = 0;
    for (std::size_t i = 0; i < shared.channels.size(); ++i) {
      const Value<M> chosen = is_equal(selected, std::int64_t{shared.channels[i]});
      word = choose(chosen, m.load(static_cast<std::uint16_t>(shared.first_word + 2 * i), bytes),
                    word);
      listed = listed | chosen;
    }
    m.trap_if(is_not(listed), kUnlistedChannelCause);
    return word;
  }
  return m.load(address, bytes);
}

template <class M>
[[gnu::noinline]] Value<M> read_unusual(M& m, Place place, bool byte) {
  const bool odd = (place.address & 1) != 0;
  if (odd && !byte) trap_odd_address(place.address);
  const auto address = static_cast<std::uint16_t>(place.address & ~1);
  const int bytes = !byte ? kBothBytes : odd ? kHighByte : kLowByte;
  if (m.enhanced() && address >= sfr::kEnd && address < m.program->first_plain_address() &&
      !place.second_word)
    m.spend_on(isa::Timing::kPeripheralRead);
  const Value<M> word = address < sfr::kEnd ? read_core_register(m, address, true)
                        : address >= kWindowStart && place.paged
                            ? read_window(m, place, bytes)
                            : read_peripheral(m, address, bytes);
  return !byte ? word : odd ? word >> 8 : wrap_to(word, 8);
}

template <class M>
[[gnu::noinline]] void write_unusual(M& m, Place place, bool byte, Value<M> value) {
  const bool odd = (place.address & 1) != 0;
  if (odd && !byte) trap_odd_address(place.address);
  const auto address = static_cast<std::uint16_t>(place.address & ~1);
  if (address < sfr::kEnd) {
    return write_core_register(
        m, address, byte ? with_byte(read_core_register(m, address, false), value, odd) : value);
  }
  if (address >= kWindowStart && place.paged && m.enhanced()) {
    if (const int page = page_register(m, sfr::kDswpag); page != 1) stop_at_data_page(page);
  }
  if (!byte) return m.store(address, value, kBothBytes);
  m.store(address, with_byte(m.peek_word(address), value, odd), odd ? kHighByte : kLowByte);
}

template <class M>
inline bool is_plain_word(const M& m, Place place, bool byte) {
  return !byte && (place.address & 1) == 0 && place.address >= m.program->first_plain_address() &&
         (place.address < kWindowStart || !place.paged);
}

/// Bytes, like words, are held signed.
template <class M>
inline Value<M> read_memory(M& m, Place place, bool byte = false) {
  return is_plain_word(m, place, byte) ? m.load(place.address, kBothBytes)
                                       : read_unusual(m, place, byte);
}

template <class M>
inline void write_memory(M& m, Place place, Value<M> value, bool byte = false) {
  if (is_plain_word(m, place, byte)) return m.store(place.address, value, kBothBytes);
  write_unusual(m, place, byte, value);
}

/// Changes the register bank. The slots of the bank in use hold nothing of interest.
template <class M>
[[gnu::noinline]] void switch_bank(M& m, int bank) {
  if (bank == m.control.bank) return;
  const bool with_engine = m.program->family() == Family::k33C;
  if (with_engine) m.rely_on(Unconfirmed::kBankedEngine, 1);
  for (int slot = 0; slot < (with_engine ? kBankSlots : kStackPointer); ++slot) {
    if (slot == kStackPointer) continue;
    m.swap(slot, kBanks + m.control.bank * kBankSlots + slot);
    m.swap(slot, kBanks + bank * kBankSlots + slot);
  }
  m.control.bank = bank;
}

}  // namespace preflash::dspic::core
