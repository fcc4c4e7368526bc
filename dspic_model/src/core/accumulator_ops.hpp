#pragma once

#include "core/integer_ops.hpp"

// The instructions that use the DSP engine.
namespace preflash::dspic::core {

[[noreturn, gnu::cold, gnu::noinline]] inline void trap_prefetch(std::uint16_t address, bool in_y) {
  throw Stop{Outcome::kTrap,
             fmt::format("address error trap: {} prefetch from 0x{:04X}, which is {} Y space",
                         in_y ? "X" : "Y", address, in_y ? "in" : "outside")};
}

template <class M>
inline Value<M> prefetch(M& m, const Operand& pointer, Bus bus) {
  const Place place = locate(m, pointer, 2, bus);
  const auto& y_space = m.program->image().y_space;
  if (y_space.has_value()) {
    const bool in_y = place.address >= y_space->begin && place.address < y_space->end;
    // An X prefetch may read flash through the window, even where Y space lies behind it.
    if (bus == Bus::kY ? !in_y : in_y && place.address < kWindowStart)
      trap_prefetch(place.address, in_y);
  }
  return read_memory(m, place);
}

template <class M>
inline Value<M> mac_product(M& m, const MacOperands& mac) {
  const bool left_even = mac.left % 2 == 0;
  if (mac.left == mac.right) return dsp::square(m, m.get(mac.left), left_even);
  const Value<M> left = m.get(mac.left);
  return dsp::product(m, left, left_even, m.get(mac.right), mac.right % 2 == 0);
}

// In the MAC class the multiply comes first, and sees the registers as they were before the
// prefetches.

/// ([Wx]) -> Wxd; ([Wy]) -> Wyd
template <class M>
inline void prefetch_operands(M& m, const Step& step) {
  if (step.a.kind != OperandKind::kNone) m.set(step.mac.x_target, prefetch(m, step.a, Bus::kX));
  if (step.b.kind != OperandKind::kNone) m.set(step.mac.y_target, prefetch(m, step.b, Bus::kY));
}

/// ([Wx] - [Wy]) -> Wxd
template <class M>
inline void prefetch_difference(M& m, const Step& step) {
  const Value<M> x = prefetch(m, step.a, Bus::kX);
  m.set(step.mac.y_target, dsp::distance(m, x, prefetch(m, step.b, Bus::kY)));
}

/// The other accumulator, rounded -> AWB
template <class M>
inline void write_back(M& m, const Step& step) {
  if (step.d.kind != OperandKind::kNone) write(m, step.d, dsp::write_back(m, step.mac.acc));
}

/// MAC
template <class M>
void multiply_and_add(M& m, const Step& step) {
  const Value<M> product = mac_product(m, step.mac);
  dsp::commit(m, step.mac.acc, m.acc(step.mac.acc) + product);
  prefetch_operands(m, step);
  write_back(m, step);
}

/// MSC
template <class M>
void multiply_and_subtract(M& m, const Step& step) {
  const Value<M> product = mac_product(m, step.mac);
  dsp::commit(m, step.mac.acc, m.acc(step.mac.acc) - product);
  prefetch_operands(m, step);
  write_back(m, step);
}

/// MPY
template <class M>
void multiply_to_accumulator(M& m, const Step& step) {
  dsp::commit(m, step.mac.acc, mac_product(m, step.mac));
  prefetch_operands(m, step);
}

/// MPY.N
template <class M>
void multiply_negated(M& m, const Step& step) {
  dsp::commit_negated(m, step.mac.acc, mac_product(m, step.mac));
  prefetch_operands(m, step);
}

/// CLR Acc. Its page says that write-back rounds convergently; the data sheet says as RND does.
template <class M>
void clear_accumulator(M& m, const Step& step) {
  dsp::clear(m, step.mac.acc);
  prefetch_operands(m, step);
  if (step.d.kind != OperandKind::kNone && m.mode(corcon::kConventionalRounding) != 0) {
    m.rely_on(Unconfirmed::kWriteBackRounding,
              is_equal(unsigned_of(m.acc(1 - step.mac.acc), 17), 0x8000));
  }
  write_back(m, step);
}

/// MOVSAC
template <class M>
void prefetch_and_store(M& m, const Step& step) {
  prefetch_operands(m, step);
  write_back(m, step);
}

/// ED
template <class M>
void square_distance(M& m, const Step& step) {
  dsp::commit(m, step.mac.acc, mac_product(m, step.mac));
  prefetch_difference(m, step);
}

/// EDAC
template <class M>
void add_square_distance(M& m, const Step& step) {
  const Value<M> square = mac_product(m, step.mac);
  dsp::commit(m, step.mac.acc, m.acc(step.mac.acc) + square);
  prefetch_difference(m, step);
}

/// ADD Acc
template <class M>
void add_accumulators(M& m, const Step& step) {
  dsp::commit(m, step.d.reg, m.acc(step.d.reg) + m.acc(1 - step.d.reg));
}

/// SUB Acc
template <class M>
void subtract_accumulators(M& m, const Step& step) {
  dsp::commit(m, step.d.reg, m.acc(step.d.reg) - m.acc(1 - step.d.reg));
}

/// NEG Acc
template <class M>
void negate_accumulator(M& m, const Step& step) {
  dsp::commit(m, step.d.reg, 0 - m.acc(step.d.reg));
}

/// LAC
template <class M>
void load_accumulator(M& m, const Step& step) {
  dsp::commit(m, step.d.reg, dsp::aligned(read(m, step.a), step.b.value));
}

/// LAC.D
template <class M>
void load_double(M& m, const Step& step) {
  dsp::commit(m, step.d.reg, dsp::shifted(join(read_double(m, step.a)), step.b.value));
}

/// ADD Ws, Acc
template <class M>
void add_word(M& m, const Step& step) {
  const Value<M> word = dsp::aligned(read(m, step.a), step.b.value);
  dsp::commit(m, step.d.reg, m.acc(step.d.reg) + word);
}

/// SFTAC
template <class M>
void shift_accumulator(M& m, const Step& step) {
  Value<M> shift = wrap_to(read(m, step.a), 6);
  m.trap_if(is_less(shift, -16) | is_less(16, shift),
            "math error trap: SFTAC by more than 16 places");
  // This changes no shift that gets here, but tells a graph its range.
  shift = choose(is_less(shift, -16), -16, shift);
  shift = choose(is_less(16, shift), 16, shift);
  dsp::shift_accumulator(m, step.d.reg, shift);
}

/// SAC and SAC.R
template <class M>
void store_accumulator(M& m, const Step& step) {
  write(m, step.d, dsp::store(m, step.a.reg, step.b.value, step.op == isa::Op::kAccStoreRounded));
}

/// SAC.D. Its page lacks the note on SATDW that SAC's has.
template <class M>
void store_double(M& m, const Step& step) {
  const Value<M> value = dsp::shifted(m.acc(step.a.reg), step.b.value);
  if (m.mode(corcon::kSaturateStore) != 0)
    m.rely_on(Unconfirmed::kDoubleWordAccumulator, exceeds(value, 32));
  write_double(m, step.d, split(dsp::narrow(m, value, 32)));
}

/// MAX limits an accumulator from above by the other, and MIN from below. MINZ is a MIN that acts
/// only when Z is set, as it is after a MAX that found nothing to limit.
template <class M>
void limit_accumulator(M& m, const Step& step) {
  const int acc = step.a.reg;
  const Value<M> value = m.acc(acc), limit = m.acc(1 - acc);
  const Value<M> limited = choose(
      step.op == isa::Op::kAccMax ? is_less(limit, value) : is_less(value, limit), limit, value);
  // A MINZ that does not act is a NOP, which steps no pointer either.
  const bool to_memory = step.d.kind != OperandKind::kNone && step.d.kind != OperandKind::kRegister;
  const bool conditional = step.op == isa::Op::kAccMinIfZero;
  if (conditional && to_memory && m.known(m.get(kZ), "Z") == 0) return;
  if (!conditional || to_memory) {
    m.set_acc(acc, limited);
    return report_limit(m, step, value - limited);
  }
  const bool to_register = step.d.kind == OperandKind::kRegister;
  const Value<M> acts = m.get(kZ), negative = m.peek(kN), overflow = m.peek(kOv);
  const Value<M> earlier = to_register && m.maybe(is_not(acts)) ? m.get(step.d.reg) : Value<M>(0);
  m.set_acc(acc, choose(acts, limited, value));
  report_limit(m, step, value - limited);
  if (to_register) write(m, step.d, choose(acts, m.peek(step.d.reg), earlier));
  m.set(kOv, choose(acts, 0, overflow));
  set_sign_and_zero(m, choose(acts, m.peek(kN), negative), acts & m.peek(kZ));
}

/// NORM: shifts until the value just fits 1.31, and stores the shift, positive to the right. All
/// zeros and all ones stay as they are. N and Z describe the shift.
template <class M>
void normalise(M& m, const Step& step) {
  const int acc = step.a.reg;
  const Value<M> value = m.acc(acc);
  const Value<M> length = bit_length_of(value);
  const Value<M> shift = choose(is_equal(length, 0), 0, length - 31);
  const Value<M> left = is_less(shift, 0);
  const Value<M> raised = shift_left_by(wrap_to(value, 31), choose(left, 0 - shift, 0));
  m.set_acc(acc, wrap_to(choose(left, raised, shift_right_by(value, choose(left, 0, shift))), 32));
  m.set(kOa + acc, 0);
  set_sign_and_zero(m, left, is_equal(shift, 0));
  write(m, step.d, shift);
}

}  // namespace preflash::dspic::core
