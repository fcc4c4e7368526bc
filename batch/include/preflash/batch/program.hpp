#pragma once

// A straight-line program over many lanes of doubles, for a machine with one accumulator.
//
// The accumulator is twelve vector registers wide. Decoding an instruction therefore serves up to
// 96 lanes, and a chain of operations, such as a sum of products that is rounded and clamped, never
// leaves the registers.

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace preflash::batch {

inline constexpr std::size_t kLanes = 96;

/// One value in each lane.
struct alignas(64) Slot : std::array<double, kLanes> {};
/// Slot 0 stands for none.
using SlotId = std::uint32_t;

/// x is the accumulator, a and b are slots, k and c are constants.
enum class Code : std::uint8_t {
  kEnd,
  kLoad,   // x = a
  kStore,  // a = x
  kTrack,  // a = min(a, x), b = max(b, x)

  // Each operation rounds, as it does in scalar code.
  kAdd,         // x + a
  kSubtract,    // x - a
  kMultiply,    // x * a
  kProduct,     // a * b
  kAddProduct,  // x + a * b
  kDivide,      // x / k
  kOver,        // x / a
  kQuantise,    // floor(x * k + c)
  kClip,        // x within k..c; k for NaN
  kAbs,

  // These may be fused, so their products must be exact.
  kLoadScaled,  // a * k + c
  kScale,       // x * k + c
  kAddScaled,   // x + a * k
  kFloor,       // floor(x * k + c)
  kWrap,        // x - floor(x / k + c) * k, where k is a power of two

  kAtLeast,  // max(x, k)
  kAtMost,   // min(x, k)
  kClamp,    // both: x within k..c
  kMin,      // min(x, a)
  kMax,      // max(x, a)
  kLess,     // x < a, as 0 or 1
  kGreater,  // x > a
  kEqual,    // x == a
  kSelect,   // x != 0 ? a : b

  // On integers below kLargestExact.
  kAnd,    // x & a
  kOr,     // x | a
  kXor,    // x ^ a
  kApply,  // graph::apply(Op(k), x, a), lane by lane: for what kernels rarely do
};

/// Integers up to this leave a double room for a sum and a rounding constant.
inline constexpr std::int64_t kLargestExact = (std::int64_t{1} << 51) - 1;

struct Instruction {
  Code code = Code::kEnd;
  SlotId a = 0;
  SlotId b = 0;
  double k = 0;
  double c = 0;
  SlotId from = 0;  ///< Set by `fused`: load this first,
  SlotId to = 0;    ///< and store here afterwards.
};

/// Instructions being written, and the slots that they work on.
struct Program {
  SlotId new_slot(double value = 0) {
    slots.emplace_back().fill(value);
    return static_cast<SlotId>(slots.size() - 1);
  }
  void emit(Code what, SlotId a = 0, SlotId b = 0) { code.push_back({what, a, b}); }
  void emit_with(Code what, double k, double c = 0, SlotId a = 0) {
    code.push_back({what, a, 0, k, c});
  }
  /// Emits nothing if the accumulator has just been stored there.
  void load(SlotId a) {
    if (code.empty() || code.back().code != Code::kStore || code.back().a != a)
      emit(Code::kLoad, a);
  }
  void copy(SlotId from, SlotId to) {
    load(from);
    emit(Code::kStore, to);
  }

  std::vector<Instruction> code;
  std::vector<Slot> slots{Slot{}};
};

/// The code as it is executed. Decoding takes longer than most operations, so loads and stores join
/// the operation beside them.
std::vector<Instruction> fused(std::span<const Instruction> code);

struct InstructionSet {
  std::string_view name;
  /// Runs fused code `times` times on at least the first `lanes` lanes.
  void (*execute)(const Instruction* code, Slot* slots, std::size_t lanes, int times);
};

/// Those that this processor has, the fastest first. The last is "scalar".
std::span<const InstructionSet> instruction_sets();

}  // namespace preflash::batch
