#pragma once

#include "core/memory.hpp"

// The addressing modes.
namespace preflash::dspic::core {

/// The address generator in use. Only Y prefetches use the second.
enum class Bus : std::uint8_t { kX, kY };

template <class M>
inline int pointer_in(M& m, int reg) {
  return static_cast<int>(m.known(m.get(reg), "an address") & 0xFFFF);
}

/// Folds a moved pointer back into its circular buffer, if it has one.
template <class M>
[[gnu::noinline, gnu::cold]] int apply_modulo(M& m, int reg, Bus bus, int moved, int step) {
  const auto modcon = m.known(m.peek(kModcon), "MODCON");
  const bool y = bus == Bus::kY;
  if ((modcon & (y ? 0x4000 : 0x8000)) == 0 || (modcon >> (y ? 4 : 0) & 15) != reg ||
      reg == kStackPointer)
    return moved;
  const auto bound = [&](std::uint16_t address) {
    return static_cast<int>(m.known(m.peek_word(address), "a circular buffer's bounds") & 0xFFFF);
  };
  const int first = bound(y ? sfr::kYmodsrt : sfr::kXmodsrt) & ~1;
  const int last = bound(y ? sfr::kYmodend : sfr::kXmodend) | 1;
  if (step > 0 && moved > last) return moved - (last + 1 - first);
  if (step < 0 && moved < first) return moved + (last + 1 - first);
  return moved;
}

template <class M>
inline std::uint16_t moved_by(M& m, int reg, Bus bus, int from, int step) {
  const bool circular = m.maybe(m.peek(kModcon) & 0xC000);
  return static_cast<std::uint16_t>(circular ? apply_modulo(m, reg, bus, from + step, step)
                                             : from + step);
}

template <class M>
inline void set_register(M& m, int reg, Value<M> value) {
  m.set(reg, reg == kStackPointer ? value & ~1 : value);
}

template <class M>
inline void check_stack(M& m, std::uint16_t address) {
  const std::uint16_t start_of_ram = m.enhanced() ? kPeripheralsEnd : 0x0800;
  if (address > (m.known(m.peek(kSplim), "SPLIM") & 0xFFFF)) {
    trap("stack error trap: the stack passed SPLIM");
  }
  if (address < start_of_ram) trap("stack error trap: the stack underflowed");
}

/// Y prefetches bypass the page registers. On the 33E and 33C so does W15, and W14 in a frame.
template <class M>
inline bool is_paged(M& m, int reg, Bus bus) {
  if (bus == Bus::kY) return false;
  return reg < kFramePointer || !m.enhanced() || (reg == kFramePointer && !m.control.frame_active);
}

/// In Operand::second, marks an address that resolve() reached past the page registers.
inline constexpr std::uint8_t kUnpaged = 1;

/// The address that a memory operand names. Updates its pointer by `size` bytes where it says so.
template <class M>
inline Place locate(M& m, const Operand& operand, int size, Bus bus = Bus::kX) {
  using Kind = OperandKind;
  if (operand.kind == Kind::kAddress)
    return {static_cast<std::uint16_t>(operand.value), operand.second != kUnpaged};
  const int reg = operand.reg;
  const int base = pointer_in(m, reg);
  auto address = static_cast<std::uint16_t>(base);
  const auto update = [&](int step) {
    const std::uint16_t moved = moved_by(m, reg, bus, base, step);
    set_register(m, reg, static_cast<std::int16_t>(moved));
    return moved;
  };
  switch (operand.kind) {
    case Kind::kStep:
      update(operand.value);
      break;
    case Kind::kPostIncrement:
      update(size);
      break;
    case Kind::kPostDecrement:
      update(-size);
      break;
    case Kind::kPreIncrement:
      address = update(size);
      break;
    case Kind::kPreDecrement:
      address = update(-size);
      break;
    case Kind::kOffset:
      address = moved_by(m, reg, bus, base, operand.value);
      break;
    case Kind::kIndexed:
      address =
          moved_by(m, reg, bus, base, static_cast<std::int16_t>(pointer_in(m, operand.second)));
      break;
    case Kind::kIndirect:
    // The rest name no memory.
    case Kind::kRegister:
    case Kind::kLiteral:
    case Kind::kAddress:
    case Kind::kWreg:
    case Kind::kAccumulator:
    case Kind::kProduct:
    case Kind::kCondition:
    case Kind::kNone:
      break;
  }
  if (reg == kStackPointer) check_stack(m, address);
  return {address, is_paged(m, reg, bus)};
}

template <class M>
Value<M> read_through(M& m, const Operand& operand, bool byte) {
  return read_memory(m, locate(m, operand, byte ? 1 : 2), byte);
}

template <class M>
void write_through(M& m, const Operand& operand, Value<M> value, bool byte) {
  if (operand.kind == OperandKind::kNone) return;
  if (operand.kind == OperandKind::kRegister) {
    return set_register(m, operand.reg,
                        byte ? with_byte(m.peek(operand.reg), value, false) : value);
  }
  write_memory(m, locate(m, operand, byte ? 1 : 2), value, byte);
}

template <class M>
inline Value<M> read(M& m, const Operand& operand, bool byte = false) {
  if (operand.kind == OperandKind::kRegister)
    return byte ? wrap_to(m.get(operand.reg), 8) : m.get(operand.reg);
  if (operand.kind == OperandKind::kLiteral) return operand.value;
  return read_through(m, operand, byte);
}

/// `value` must already fit the operand. Writing to kNone does nothing, as a comparison needs.
template <class M>
inline void write(M& m, const Operand& operand, Value<M> value, bool byte = false) {
  if (operand.kind == OperandKind::kRegister && !byte) return set_register(m, operand.reg, value);
  write_through(m, operand, value, byte);
}

template <class V>
struct Pair {
  V first, second;
};

/// Operands a and b. A register that the other operand steps as a pointer is read after the step.
template <class M>
inline Pair<Value<M>> read_both(M& m, const Step& step) {
  const bool b_first = step.a.kind == OperandKind::kRegister;
  const Value<M> early = read(m, b_first ? step.b : step.a, step.byte);
  const Value<M> late = read(m, b_first ? step.a : step.b, step.byte);
  return b_first ? Pair<Value<M>>{late, early} : Pair<Value<M>>{early, late};
}

/// The operand with its addressing done, for an instruction that both reads and writes it.
template <class M>
Operand resolve(M& m, const Operand& operand, int size) {
  if (operand.kind == OperandKind::kRegister) return operand;
  const Place place = locate(m, operand, size);
  return {OperandKind::kAddress, 0, place.paged ? std::uint8_t{0} : kUnpaged, place.address};
}

inline Place word_after(Place place) {
  return {static_cast<std::uint16_t>(place.address + 2), place.paged, true};
}

/// A double word, low word first.
template <class M>
Pair<Value<M>> read_double(M& m, const Operand& operand) {
  if (operand.kind == OperandKind::kRegister) return {m.get(operand.reg), m.get(operand.reg + 1)};
  const Place place = locate(m, operand, 4);
  return {read_memory(m, place), read_memory(m, word_after(place))};
}

template <class M>
void write_double(M& m, const Operand& operand, Pair<Value<M>> words) {
  if (operand.kind == OperandKind::kRegister) {
    m.set(operand.reg, words.first);
    return set_register(m, operand.reg + 1, words.second);
  }
  const Place place = locate(m, operand, 4);
  write_memory(m, place, words.first);
  write_memory(m, word_after(place), words.second);
}

template <class V>
Pair<V> split(V value) {
  return {wrap_to(value, 16), wrap_to(value >> 16, 16)};
}

template <class V>
V join(Pair<V> words) {
  return (words.second << 16) + unsigned_of(words.first, 16);
}

template <class M>
void push(M& m, Value<M> value) {
  write_through(m, {OperandKind::kPostIncrement, kStackPointer}, value, false);
}

template <class M>
Value<M> pop(M& m) {
  return read_through(m, {OperandKind::kPreDecrement, kStackPointer}, false);
}

}  // namespace preflash::dspic::core
