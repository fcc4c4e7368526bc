#include "preflash/dspic_model/event.hpp"

namespace preflash::dspic {

std::string_view describe(EventKind kind) {
  switch (kind) {
    case EventKind::kAccumulatorWrap:
      return "the accumulator wraps";
    case EventKind::kAccumulatorSaturation:
      return "the accumulator saturates";
    case EventKind::kStoreWrap:
      return "the accumulator store wraps";
    case EventKind::kStoreSaturation:
      return "the accumulator store saturates";
    case EventKind::kIntegerWrap:
      return "integer arithmetic wraps";
    case EventKind::kDivideOverflow:
      return "the quotient overflows";
  }
  return {};
}

std::string_view describe(Unconfirmed behaviour) {
  switch (behaviour) {
    case Unconfirmed::kMinusOneSquared:
      return "fractional -1.0 times -1.0 gives +1.0, with no special case";
    case Unconfirmed::kLargeUnsignedProduct:
      return "an unsigned fractional product of 2^32 or more turns negative";
    case Unconfirmed::kMixedSignSquare:
      return "in mixed-sign mode the square of W4 or W6 is signed";
    case Unconfirmed::kNegatedProductSaturation:
      return "MPY.N does not saturate";
    case Unconfirmed::kStoreShiftPastGuardBits:
      return "a store that shifts left past bit 39 keeps the extra bits";
    case Unconfirmed::kWriteBackRounding:
      return "the write-back of CLR rounds as CORCON.RND says, like that of MAC";
    case Unconfirmed::kDistanceWrap:
      return "the difference in ED and EDAC wraps";
    case Unconfirmed::kMultiplyToAccumulator:
      return "MUL into an accumulator neither saturates nor sets flags";
    case Unconfirmed::kStatusWrite:
      return "software can set the accumulator flags in SR";
    case Unconfirmed::kAccumulatorLimit:
      return "FLIM.V saturates an excess that does not fit 16 bits";
    case Unconfirmed::kDoubleWordAccumulator:
      return "SAC.D saturates as CORCON.SATDW says, like SAC";
    case Unconfirmed::kDivideOverflowResult:
      return "a divide that overflows leaves the low 16 bits of the quotient";
    case Unconfirmed::kBankedEngine:
      return "on the dsPIC33C each register bank has its own CORCON and accumulator flags";
    case Unconfirmed::kTiming:
      return "some cycle counts are estimates";
    case Unconfirmed::kIrregularLoop:
      return "a DO loop of a form that the manual leaves open runs like any other";
    case Unconfirmed::kCount:
      break;
  }
  return {};
}

std::vector<Unconfirmed> UnconfirmedSet::list() const {
  std::vector<Unconfirmed> all;
  for (int i = 0; i < static_cast<int>(Unconfirmed::kCount); ++i) {
    if (contains(static_cast<Unconfirmed>(i))) all.push_back(static_cast<Unconfirmed>(i));
  }
  return all;
}

}  // namespace preflash::dspic
