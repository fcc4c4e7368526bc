#pragma once

#include "engine/value.hpp"
#include "preflash/dspic_model/event.hpp"
#include "preflash/dspic_model/registers.hpp"

// The DSP engine's arithmetic, written once for every machine `m` that offers:
//   Value                         see value.hpp; words are held signed
//   acc(i), set_acc(i, v)         accumulator i, 0 or 1
//   set_acc_flags(i, o, s)        sets Ox to o, and Sx when s holds
//   clear_acc_flags(i)
//   mode(mask)                    those bits of CORCON, as a plain number
//   enhanced()                    whether the core is 33E or 33C
//   report(kind, exact, bits, v)  an event, should `exact` not fit; returns v, its narrowed form
//   rely_on(behaviour, condition)
namespace preflash::dspic::dsp {

template <class M>
using Value = typename M::Value;

/// Every arithmetic result reaches an accumulator through here: saturates or wraps, sets flags.
template <class M>
inline void commit(M& m, int acc, Value<M> exact) {
  const bool saturates = m.mode(acc == 0 ? corcon::kSaturateA : corcon::kSaturateB) != 0;
  const int bits = saturates && m.mode(corcon::kSuperSaturation) == 0 ? 32 : 40;
  const Value<M> result =
      saturates ? m.report(EventKind::kAccumulatorSaturation, exact, bits, saturate_to(exact, bits))
                : m.report(EventKind::kAccumulatorWrap, exact, bits, wrap_to(exact, bits));
  m.set_acc(acc, result);
  m.set_acc_flags(acc, exceeds(result, 32), exceeds(exact, bits));
}

template <class M>
inline void clear(M& m, int acc) {
  m.set_acc(acc, 0);
  m.clear_acc_flags(acc);
}

/// The barrel shifter: positive is right, rounding toward minus infinity.
template <class V>
inline V shifted(V value, int shift) {
  return shift >= 0 ? value >> shift : value << -shift;
}

/// A word as LAC and ADD place it: in bits 31:16, then shifted.
template <class V>
inline V aligned(V word, int shift) {
  return word << (16 - shift);
}

/// Scales the product of two 17-bit operands. The multiplier's output has 33 bits.
template <class M>
inline Value<M> scale_product(M& m, Value<M> product, bool both_signed) {
  if (m.mode(corcon::kInteger) != 0) return product;
  const Value<M> doubled = product << 1;
  if (both_signed) return doubled;
  m.rely_on(Unconfirmed::kLargeUnsignedProduct, exceeds(doubled, 33));
  return wrap_to(doubled, 33);
}

/// The product as MAC and its kin form it. `a_even` says that the word came from W4 or W6.
template <class M>
inline Value<M> product(M& m, Value<M> a, bool a_even, Value<M> b, bool b_even) {
  const unsigned signs =
      m.mode(m.enhanced() ? corcon::kUnsigned | corcon::kMixed : corcon::kUnsigned);
  if (signs == 0) return scale_product(m, a * b, true);
  const bool mixed = (signs & corcon::kMixed) != 0;
  if (!mixed || a_even) a = unsigned_of(a, 16);
  if (!mixed || b_even) b = unsigned_of(b, 16);
  return scale_product(m, a * b, mixed && !a_even && !b_even);
}

/// A square. In mixed-sign mode the recorded simulator reads even W4 and W6 as signed.
template <class M>
inline Value<M> square(M& m, Value<M> a, bool even) {
  if (even && m.enhanced() && m.mode(corcon::kMixed) != 0) {
    m.rely_on(Unconfirmed::kMixedSignSquare, is_less(a, 0));
  }
  return product(m, a, false, a, false);
}

/// MPY.N. The manual gives it no saturation flag, so it does not saturate.
template <class M>
inline void commit_negated(M& m, int acc, Value<M> product) {
  const Value<M> result = 0 - product;
  if (m.mode(acc == 0 ? corcon::kSaturateA : corcon::kSaturateB) != 0 &&
      m.mode(corcon::kSuperSaturation) == 0) {
    m.rely_on(Unconfirmed::kNegatedProductSaturation, exceeds(result, 32));
  }
  m.set_acc(acc, result);
  m.set_acc_flags(acc, exceeds(result, 32), 0);
}

/// The difference that ED and EDAC prefetch.
template <class M>
inline Value<M> distance(M& m, Value<M> x, Value<M> y) {
  const Value<M> exact = x - y;
  m.rely_on(Unconfirmed::kDistanceWrap, exceeds(exact, 16));
  return m.report(EventKind::kIntegerWrap, exact, 16, wrap_to(exact, 16));
}

/// SFTAC. The caller has checked that `shift` lies in -16..16.
template <class M>
inline void shift_accumulator(M& m, int acc, Value<M> shift) {
  const Value<M> left = is_less(shift, 0);
  const Value<M> value = m.acc(acc);
  commit(m, acc,
         shift_right_by(shift_left_by(value, choose(left, 0 - shift, 0)), choose(left, 0, shift)));
}

/// Narrows a value on its way to memory, as SATDW says.
template <class M>
inline Value<M> narrow(M& m, Value<M> exact, int bits) {
  const bool saturates = m.mode(corcon::kSaturateStore) != 0;
  return saturates ? m.report(EventKind::kStoreSaturation, exact, bits, saturate_to(exact, bits))
                   : m.report(EventKind::kStoreWrap, exact, bits, wrap_to(exact, bits));
}

/// SAC and SAC.R
template <class M>
inline Value<M> store(M& m, int acc, int shift, bool round) {
  Value<M> value = shifted(m.acc(acc), shift);
  if (shift < 0) m.rely_on(Unconfirmed::kStoreShiftPastGuardBits, exceeds(value, 40));
  if (round) {
    // Convergent rounding adds just under a half, and the rest only to an odd high word.
    value = m.mode(corcon::kConventionalRounding) != 0 ? value + 0x8000
                                                       : value + (((value >> 16) & 1) + 0x7FFF);
  }
  return narrow(m, value >> 16, 16);
}

/// The accumulator write-back of an operation on `acc`.
template <class M>
inline Value<M> write_back(M& m, int acc) {
  return store(m, 1 - acc, 0, true);
}

}  // namespace preflash::dspic::dsp
