#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace preflash::dspic {

/// A way in which an exact result did not fit its destination.
enum class EventKind : std::uint8_t {
  kAccumulatorWrap,        ///< Past bit 39 with saturation off.
  kAccumulatorSaturation,  ///< Clamped to 1.31 or 9.31.
  kStoreWrap,              ///< An accumulator store dropped high bits (SATDW off).
  kStoreSaturation,        ///< An accumulator store was clamped (SATDW on).
  /// A signed add, subtract, negate, left shift or 16-bit multiply lost high bits. The core cannot
  /// know what the program means: unsigned arithmetic and the low half of a 32-bit sum raise it
  /// too.
  kIntegerWrap,
  kDivideOverflow,  ///< The quotient does not fit 16 bits.
};

std::string_view describe(EventKind kind);

/// One wrap or saturation. Machine code gives `address`; the engine on its own gives `file` and
/// `line`.
struct Event {
  EventKind kind = EventKind::kAccumulatorWrap;
  std::uint8_t bits = 0;   ///< Width of the destination.
  std::int64_t exact = 0;  ///< The value that did not fit.
  std::uint32_t address = 0;
  int line = 0;
  std::string_view file = {};  ///< Not owned.

  bool operator==(const Event&) const = default;
};

/// Chip behaviour that the model implements on weak evidence. A run that met one says so.
/// kMinusOneSquared, kMultiplyToAccumulator and kStatusWrite are confirmed, and no run reports
/// them.
enum class Unconfirmed : std::uint8_t {
  kMinusOneSquared,
  kLargeUnsignedProduct,
  kMixedSignSquare,
  kNegatedProductSaturation,
  kStoreShiftPastGuardBits,
  kWriteBackRounding,
  kDistanceWrap,
  kMultiplyToAccumulator,
  kStatusWrite,
  kAccumulatorLimit,
  kDoubleWordAccumulator,
  kDivideOverflowResult,
  kBankedEngine,
  kTiming,
  kIrregularLoop,
  kCount,
};

/// One sentence: what the model assumes.
std::string_view describe(Unconfirmed behaviour);

class UnconfirmedSet {
 public:
  constexpr void add(Unconfirmed behaviour) { bits_ |= bit(behaviour); }
  constexpr void add(UnconfirmedSet other) { bits_ |= other.bits_; }
  constexpr bool contains(Unconfirmed behaviour) const { return (bits_ & bit(behaviour)) != 0; }
  constexpr bool empty() const { return bits_ == 0; }
  std::vector<Unconfirmed> list() const;
  bool operator==(const UnconfirmedSet&) const = default;

 private:
  static constexpr std::uint32_t bit(Unconfirmed behaviour) {
    return 1U << static_cast<unsigned>(behaviour);
  }
  std::uint32_t bits_ = 0;
};

}  // namespace preflash::dspic
