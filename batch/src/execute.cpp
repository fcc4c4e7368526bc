// The only unit that is compiled for each instruction set. Highway includes it once for each, so
// it stays out of the unity build.

#include "preflash/batch/program.hpp"
#include "preflash/graph/graph.hpp"

#ifndef HWY_DISABLED_TARGETS
#define HWY_COMPILE_ALL_ATTAINABLE
// 32-bit NEON has no doubles.
#define HWY_DISABLED_TARGETS \
  (~(HWY_AVX3 | HWY_AVX2 | (HWY_ARCH_ARM_A64 ? HWY_NEON : 0) | HWY_EMU128 | HWY_SCALAR))
#endif
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "execute.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace preflash::batch::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::ScalableTag<double>;
using Integers = hn::RebindToSigned<Doubles>;
using Vector = hn::Vec<Doubles>;

constexpr Doubles kDoubles;
constexpr std::size_t kWidth = hn::MaxLanes(kDoubles);
// As many as AVX2's sixteen registers hold beside an instruction's operands.
constexpr std::size_t kVectors = 12;
static_assert(kLanes % (kVectors * kWidth) == 0);

// Adding this leaves an integer in the low bits of a double. AVX2 has no such conversion.
constexpr double kIntegerBias = 0x1.8p52;

HWY_INLINE hn::Vec<Integers> to_integer(Vector x) {
  const Vector bias = hn::Set(kDoubles, kIntegerBias);
  return hn::Sub(hn::BitCast(Integers(), hn::Add(x, bias)), hn::BitCast(Integers(), bias));
}

HWY_INLINE Vector to_double(hn::Vec<Integers> x) {
  const Vector bias = hn::Set(kDoubles, kIntegerBias);
  return hn::Sub(hn::BitCast(kDoubles, hn::Add(x, hn::BitCast(Integers(), bias))), bias);
}

HWY_INLINE Vector truth(hn::Mask<Doubles> mask) {
  return hn::IfThenElseZero(mask, hn::Set(kDoubles, 1));
}

HWY_NOINLINE void apply_by_lane(double op, double* x, const double* a) {
  for (std::size_t i = 0; i < kVectors * kWidth; ++i) {
    x[i] = static_cast<double>(graph::apply(static_cast<graph::Op>(op),
                                            static_cast<std::int64_t>(x[i]),
                                            static_cast<std::int64_t>(a[i]), 0));
  }
}

// Runs the statement for each vector `x` of the accumulator, whose lanes start at `i`. A loop over
// an array would leave it to the optimiser whether the accumulator stays in registers.
#define PREFLASH_VECTOR(n, ...)                            \
  {                                                        \
    Vector& x = x##n;                                      \
    [[maybe_unused]] constexpr std::size_t i = (n)*kWidth; \
    __VA_ARGS__;                                           \
  }
#define PREFLASH_EACH(...)         \
  PREFLASH_VECTOR(0, __VA_ARGS__)  \
  PREFLASH_VECTOR(1, __VA_ARGS__)  \
  PREFLASH_VECTOR(2, __VA_ARGS__)  \
  PREFLASH_VECTOR(3, __VA_ARGS__)  \
  PREFLASH_VECTOR(4, __VA_ARGS__)  \
  PREFLASH_VECTOR(5, __VA_ARGS__)  \
  PREFLASH_VECTOR(6, __VA_ARGS__)  \
  PREFLASH_VECTOR(7, __VA_ARGS__)  \
  PREFLASH_VECTOR(8, __VA_ARGS__)  \
  PREFLASH_VECTOR(9, __VA_ARGS__)  \
  PREFLASH_VECTOR(10, __VA_ARGS__) \
  PREFLASH_VECTOR(11, __VA_ARGS__)

HWY_INLINE Vector at(const double* lanes) { return hn::Load(kDoubles, lanes); }
HWY_INLINE Vector all(double value) { return hn::Set(kDoubles, value); }

void execute_from_lane(const Instruction* code, Slot* slots, std::size_t lane, int times) {
  Vector x0 = all(0), x1 = x0, x2 = x0, x3 = x0, x4 = x0, x5 = x0, x6 = x0, x7 = x0, x8 = x0,
         x9 = x0, x10 = x0, x11 = x0;
  const auto lanes_of = [=](SlotId id) { return slots[id].data() + lane; };
  for (const Instruction* now = code;;) {
    if (now->from != 0) {
      const double* const from = lanes_of(now->from);
      PREFLASH_EACH(x = at(from + i))
    }
    double* const a = lanes_of(now->a);
    double* const b = lanes_of(now->b);
    const Vector k = all(now->k);
    const Vector c = all(now->c);
    switch (now->code) {
      case Code::kEnd:
        if (--times == 0) return;
        now = code;
        continue;
      case Code::kLoad:
      case Code::kStore:
        break;
      case Code::kTrack:
        PREFLASH_EACH(hn::Store(hn::Min(x, at(a + i)), kDoubles, a + i);
                      hn::Store(hn::Max(x, at(b + i)), kDoubles, b + i))
        break;
      case Code::kAdd:
        PREFLASH_EACH(x = hn::Add(x, at(a + i))) break;
      case Code::kSubtract:
        PREFLASH_EACH(x = hn::Sub(x, at(a + i))) break;
      case Code::kMultiply:
        PREFLASH_EACH(x = hn::Mul(x, at(a + i))) break;
      case Code::kProduct:
        PREFLASH_EACH(x = hn::Mul(at(a + i), at(b + i))) break;
      case Code::kAddProduct:
        PREFLASH_EACH(x = hn::Add(x, hn::Mul(at(a + i), at(b + i)))) break;
      case Code::kDivide:
        PREFLASH_EACH(x = hn::Div(x, k)) break;
      case Code::kOver:
        PREFLASH_EACH(x = hn::Div(x, at(a + i))) break;
      case Code::kQuantise:
        PREFLASH_EACH(x = hn::Floor(hn::Add(hn::Mul(x, k), c))) break;
      case Code::kClip:
        PREFLASH_EACH(x = hn::IfThenElse(hn::Gt(x, k), hn::Min(x, c), k)) break;
      case Code::kAbs:
        PREFLASH_EACH(x = hn::Abs(x)) break;
      case Code::kLoadScaled:
        PREFLASH_EACH(x = hn::MulAdd(at(a + i), k, c)) break;
      case Code::kScale:
        PREFLASH_EACH(x = hn::MulAdd(x, k, c)) break;
      case Code::kAddScaled:
        PREFLASH_EACH(x = hn::MulAdd(at(a + i), k, x)) break;
      case Code::kFloor:
        PREFLASH_EACH(x = hn::Floor(hn::MulAdd(x, k, c))) break;
      case Code::kWrap: {
        const Vector inverse = all(1 / now->k);
        PREFLASH_EACH(x = hn::NegMulAdd(hn::Floor(hn::MulAdd(x, inverse, c)), k, x)) break;
      }
      case Code::kAtLeast:
        PREFLASH_EACH(x = hn::Max(x, k)) break;
      case Code::kAtMost:
        PREFLASH_EACH(x = hn::Min(x, k)) break;
      case Code::kClamp:
        PREFLASH_EACH(x = hn::Min(hn::Max(x, k), c)) break;
      case Code::kMin:
        PREFLASH_EACH(x = hn::Min(x, at(a + i))) break;
      case Code::kMax:
        PREFLASH_EACH(x = hn::Max(x, at(a + i))) break;
      case Code::kLess:
        PREFLASH_EACH(x = truth(hn::Lt(x, at(a + i)))) break;
      case Code::kGreater:
        PREFLASH_EACH(x = truth(hn::Gt(x, at(a + i)))) break;
      case Code::kEqual:
        PREFLASH_EACH(x = truth(hn::Eq(x, at(a + i)))) break;
      case Code::kSelect:
        PREFLASH_EACH(x = hn::IfThenElse(hn::Eq(x, all(0)), at(b + i), at(a + i))) break;
      case Code::kAnd:
        PREFLASH_EACH(x = to_double(hn::And(to_integer(x), to_integer(at(a + i))))) break;
      case Code::kOr:
        PREFLASH_EACH(x = to_double(hn::Or(to_integer(x), to_integer(at(a + i))))) break;
      case Code::kXor:
        PREFLASH_EACH(x = to_double(hn::Xor(to_integer(x), to_integer(at(a + i))))) break;
      case Code::kApply: {
        Slot spilled;
        PREFLASH_EACH(hn::Store(x, kDoubles, spilled.data() + i))
        apply_by_lane(now->k, spilled.data(), a);
        PREFLASH_EACH(x = at(spilled.data() + i)) break;
      }
    }
    if (now->to != 0) {
      double* const to = lanes_of(now->to);
      PREFLASH_EACH(hn::Store(x, kDoubles, to + i))
    }
    ++now;
  }
}

#undef PREFLASH_EACH
#undef PREFLASH_VECTOR

[[maybe_unused]] void execute(const Instruction* code, Slot* slots, std::size_t lanes, int times) {
  for (std::size_t lane = 0; lane < lanes && times > 0; lane += kVectors * kWidth)
    execute_from_lane(code, slots, lane, times);
}

}  // namespace
}  // namespace preflash::batch::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace preflash::batch {

std::span<const InstructionSet> instruction_sets() {
  static const std::vector<InstructionSet> kSets = [] {
    std::vector<InstructionSet> sets;
    const auto offer = [&](std::int64_t target, InstructionSet set) {
      if (set.execute != nullptr && (hwy::SupportedTargets() & target) != 0) sets.push_back(set);
    };
    offer(HWY_AVX3, {"avx512", HWY_CHOOSE_AVX3(execute)});
    offer(HWY_AVX2, {"avx2", HWY_CHOOSE_AVX2(execute)});
    offer(HWY_NEON, {"neon", HWY_CHOOSE_NEON(execute)});
    sets.push_back({"scalar", HWY_CHOOSE_FALLBACK(execute)});
    return sets;
  }();
  return kSets;
}

}  // namespace preflash::batch
#endif
