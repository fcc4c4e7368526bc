#include <preflash/dspic_model/engine.hpp>

#include "expect.hpp"

using namespace preflash::dspic;

int main() {
  EXPECT(parse_family("dsPIC33CK256MP508") == Family::k33C && name(Family::k33F) == "dsPIC33F");
  EXPECT(is_enhanced(Family::k33E) && sfr::kCorcon == 0x44 && sfr::w(3) == 6);

  Engine engine(Family::k33F);
  EXPECT(engine.corcon() == corcon::kReset);
  engine.mpy(Accumulator::kA, {0x4000}, {0x4000});  // A half by a half.
  EXPECT(engine.accumulator(Accumulator::kA) == 0x20000000 &&
         engine.sac(Accumulator::kA) == 0x2000);
  EXPECT(engine.events().empty());
  engine.lac(Accumulator::kA, 0x4000, -2);  // Two, which only the guard bits hold.
  EXPECT((engine.status() & status::kOa) != 0 && engine.sac_r(Accumulator::kA) == 0x7FFF);
  EXPECT(engine.events().at(0).kind == EventKind::kStoreSaturation);
  EXPECT(!describe(engine.events().at(0).kind).empty());

  UnconfirmedSet set;
  for (const Unconfirmed behaviour :
       {Unconfirmed::kMinusOneSquared, Unconfirmed::kLargeUnsignedProduct,
        Unconfirmed::kMixedSignSquare, Unconfirmed::kNegatedProductSaturation,
        Unconfirmed::kStoreShiftPastGuardBits, Unconfirmed::kWriteBackRounding,
        Unconfirmed::kDistanceWrap, Unconfirmed::kMultiplyToAccumulator, Unconfirmed::kStatusWrite,
        Unconfirmed::kAccumulatorLimit, Unconfirmed::kDoubleWordAccumulator,
        Unconfirmed::kDivideOverflowResult, Unconfirmed::kBankedEngine, Unconfirmed::kTiming})
    set.add(behaviour);
  EXPECT(set.list().size() == 14 && !describe(Unconfirmed::kTiming).empty());
}
