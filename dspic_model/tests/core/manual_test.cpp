// The interpreter and the lifter against the pages of the programmer's reference manual,
// DS70000157G.

#include <gmock/gmock.h>

#include "lift/agreement.hpp"

namespace preflash::dspic::testing {
namespace {

using enum Family;

/// A call of a few instructions, which the lifted graph must repeat in every respect. Flash holds
/// 1234 and 5678 at 0x1000, which the window shows at 0x9000.
struct Trial {
  Trial(const std::string& source, Family family, bool secondary_core = false)
      : core(with_constants(image_of(source + "; return", family), family, secondary_core),
             family) {
    LiftRequest request = {.entry = kEntry, .outputs = {sfr::kSr, sfr::kAccAL, sfr::kAccAH}};
    for (int n = 0; n < 15; ++n) request.outputs.push_back(sfr::w(n));
    const LiftResult lifted = lift(core, request);
    std::mt19937_64 random(1);
    if (lifted.call) Agreement(core, request, *lifted.call).check_calls(random, 1);
    result = core.call(kEntry, {.step_limit = 1000});
    EXPECT_EQ(lifted.call.has_value(), result.outcome == Outcome::kReturned) << lifted.reason;
  }

  static Image with_constants(Image image, Family family, bool secondary_core) {
    image.program[0x1000] = 1234;
    image.program[0x1002] = 5678;
    image.constants_page = is_enhanced(family) ? 0x200 : 0;
    image.secondary_core = secondary_core;
    return image;
  }

  int w(int n) const {
    EXPECT_EQ(result.reason, "");
    return static_cast<std::int16_t>(core.w(n));
  }
  bool assumes(Unconfirmed behaviour) const {
    EXPECT_EQ(result.reason, "");
    return result.unconfirmed.contains(behaviour);
  }

  Core core;
  CallResult result;
};

void expect_refusal(const std::string& source, Family family, const std::string& reason) {
  EXPECT_THAT(Trial(source, family).result.reason, ::testing::HasSubstr(reason)) << source;
}

/// Sets accumulator A's three words.
std::string with_acc_a(int upper, int high, int low) {
  return "mov #" + std::to_string(upper) + ", w0; mov w0, 0x26; mov #" + std::to_string(high) +
         ", w0; mov w0, 0x24; mov #" + std::to_string(low) + ", w0; mov w0, 0x22;";
}

TEST(Manual, AShiftTakesFiveBitsOfItsCount) {
  const auto shifted = [](int count) {
    const Trial trial("mov #0x8001, w0; mov #" + std::to_string(count) +
                          ", w1; sl w0, w1, w2; lsr w0, w1, w3; asr w0, w1, w4",
                      k33F);
    return std::tuple(trial.w(2), trial.w(3), trial.w(4));
  };
  EXPECT_EQ(shifted(15), std::tuple(-32768, 1, -1));
  for (const int count : {16, 17, 31}) EXPECT_EQ(shifted(count), std::tuple(0, 0, -1)) << count;
  EXPECT_EQ(shifted(33), std::tuple(2, 0x4000, -0x4000));
}

TEST(Manual, ALongShiftBuiltFromWordShiftsIsExact) {
  Core core = core_with(
      "subr w2, #16, w3; sl w1, w3, w3; lsr w0, w2, w4; ior w3, w4, w4; asr w1, w2, w5; return");
  const LiftRequest request = {
      .entry = kEntry,
      .inputs = {{"low", sfr::w(0)}, {"high", sfr::w(1)}, {"count", sfr::w(2), {0, 16}}},
      .outputs = {sfr::w(4), sfr::w(5)}};
  const LiftResult lifted = lift(core, request);
  if (!lifted.call) FAIL() << lifted.reason;
  std::mt19937_64 random(1);
  EXPECT_EQ(Agreement(core, request, *lifted.call).check_calls(random, 200), 200);
  for (const std::int32_t value : {0x00030064, -0x12345678}) {
    for (int count = 0; count <= 16; ++count) {
      core.set_w(0, static_cast<std::uint16_t>(value));
      core.set_w(1, static_cast<std::uint16_t>(value >> 16));
      core.set_w(2, static_cast<std::uint16_t>(count));
      core.call(kEntry);
      EXPECT_EQ(static_cast<std::int16_t>(core.w(5)) * 65536 + core.w(4), value >> count);
    }
  }
}

TEST(Manual, W14BypassesThePageRegistersOnlyInAFrame) {
  const std::string read = "mov w14, w2; mov #0x9000, w14; mov [w14], w0; mov w2, w14";
  for (const Family family : {k33F, k33E, k33C}) EXPECT_EQ(Trial(read, family).w(0), 1234);
  EXPECT_EQ(Trial("lnk #0;" + read + "; ulnk", k33F).w(0), 1234);
  EXPECT_EQ(Trial("lnk #0;" + read + "; ulnk", k33C).w(0), 0);
  EXPECT_EQ(Trial("lnk #0; ulnk;" + read, k33C).w(0), 1234);
  const Trial in_place(
      "lnk #0; mov w14, w2; mov #0x9000, w14; bset [w14], #0; mov [w14], w0; mov w2, w14; ulnk",
      k33C);
  EXPECT_EQ(in_place.w(0), 1) << "a bit operation reads and writes the same RAM";
}

TEST(Manual, ACallStacksAndClearsSfa) {
  const Trial trial(
      "lnk #0; rcall .+10; mov 0x44, w2; ulnk; mov 0x44, w3; return;"
      "mov 0x44, w0; mov [w15-4], w1",
      k33E);
  EXPECT_EQ(std::tuple(trial.w(0) & 4, trial.w(1) & 1, trial.w(2) & 4, trial.w(3) & 4),
            std::tuple(0, 1, 4, 0));
}

TEST(Manual, PageRegistersHaveOnlyTheirOwnBits) {
  const Trial trial(
      "setm w0; movpag w0, 0x32; movpag w0, 0x34; movpag w0, 0x54;"
      "mov 0x32, w1; mov 0x34, w2; mov 0x54, w3",
      k33E);
  EXPECT_EQ(std::tuple(trial.w(1), trial.w(2), trial.w(3)), std::tuple(0x3FF, 0x1FF, 0xFF));
}

TEST(Manual, NormFlagsDescribeItsShift) {
  constexpr int kN = status::kN, kZ = status::kZ;
  const auto normalised = [](int upper, int high, int low) {
    const Trial trial(with_acc_a(upper, high, low) + "norm a, w0; mov 0x42, w1", k33C);
    EXPECT_TRUE(trial.result.unconfirmed.empty());
    return std::tuple(trial.w(0), trial.w(1) & (kN | kZ), trial.core.accumulator(Accumulator::kA));
  };
  EXPECT_EQ(normalised(0, 1, 0), std::tuple(-14, kN, 0x40000000));
  EXPECT_EQ(normalised(0, 0x4000, 0), std::tuple(0, kZ, 0x40000000));
  EXPECT_EQ(normalised(-1, -1, -1), std::tuple(0, kZ, -1));
  EXPECT_EQ(normalised(-2, 0, 0), std::tuple(2, 0, -0x80000000LL));
  EXPECT_EQ(normalised(0, 0, 0), std::tuple(0, kZ, 0));
}

TEST(Manual, MpyNSetsNoSaturationFlag) {
  const Trial trial("mov #0x10A1, w0; mov w0, 0x44; setm w4; setm w5; mpy.n w4*w5, a; mov 0x42, w0",
                    k33F);
  EXPECT_EQ(trial.w(0) & 0xFC00, status::kOa | status::kOab);
  EXPECT_EQ(trial.core.accumulator(Accumulator::kA), -0xFFFE0001LL);
  EXPECT_TRUE(trial.assumes(Unconfirmed::kNegatedProductSaturation));
}

TEST(Manual, OnlyTheNewerCoresCanSetAccumulatorFlags) {
  const std::string set = "mov #0xFC00, w0; mov w0, 0x42; mov 0x42, w0";
  EXPECT_EQ(Trial(set, k33F).w(0), 0);
  EXPECT_EQ(Trial(set, k33E).w(0) & 0xFFFF, 0xFC00);
  EXPECT_TRUE(Trial(set, k33E).result.unconfirmed.empty());
  const std::string overflow = with_acc_a(0x60, 0, 0) + "sftac a, #-1;";
  EXPECT_EQ(Trial(overflow + "mov 0x42, w0", k30F).w(0) & 0xFC00, 0xAC00);
  EXPECT_EQ(Trial(overflow + "clr 0x42; mov 0x42, w0", k30F).w(0) & 0xFC00, 0x8800);
  EXPECT_EQ(Trial(overflow + "clr 0x42; mov 0x42, w0", k33C).w(0) & 0xFC00, 0);
}

TEST(Manual, ThePriorityIsReadOnlyWhileNestingIsDisabled) {
  const std::string raise = "mov #0xE0, w0; mov w0, 0x42; mov 0x42, w0";
  EXPECT_EQ(Trial(raise, k33E).w(0), 0xE0);
  EXPECT_EQ(Trial("bset 0x8C0, #15;" + raise, k33E).w(0), 0);
}

TEST(Manual, RaLastsThroughTheLastPass) {
  EXPECT_EQ(Trial("repeat #1; mov 0x42, w0", k33F).w(0), 0x10);
  EXPECT_EQ(Trial("repeat #0; mov 0x42, w0", k33F).w(0), 0);
}

TEST(Manual, AMinzThatDoesNotActStepsNoPointer) {
  const std::string start = "clr a; clr b; mov #0x1000, w1;";
  EXPECT_EQ(Trial(start + "cp0 w1; minz.v a, [w1++]", k33C).w(1), 0x1000);
  EXPECT_EQ(Trial(start + "cp w1, w1; minz.v a, [w1++]", k33C).w(1), 0x1002);
}

TEST(Manual, IllegalDoLoopsStopTheCall) {
  for (const Family family : {k33F, k33C}) {
    expect_refusal("do #3, .+4; nop", family, "fewer than two instructions");
    for (const char* end :
         {"nop; rcall .+2", "bra z, .+2; nop", "repeat #1; nop", "nop; btsc w0, #0"})
      expect_refusal(std::string("do #3, .+8; nop;") + end + "; nop", family, "last two");
    expect_refusal("do #3, .+10; nop; goto 0x20A; nop", family, "last two");
    const Trial sound("clr w0; do #3, .+10; bra .+2; nop; nop; inc w0, w0", family);
    EXPECT_EQ(sound.w(0), 4);
    EXPECT_TRUE(sound.result.unconfirmed.empty());
  }
  EXPECT_TRUE(Trial("do #3, .+6; btsc w0, #0; nop", k33F).assumes(Unconfirmed::kIrregularLoop));
  const std::string flash = "mov #0x9000, w1; do #3, .+6; mov [w1], w0; nop";
  EXPECT_TRUE(Trial(flash, k33E).assumes(Unconfirmed::kIrregularLoop));
  EXPECT_FALSE(Trial(flash, k33F).assumes(Unconfirmed::kIrregularLoop));
}

TEST(Manual, TheOlderCoresHoldTwoDoLoops) {
  const auto three_deep = [](const std::string& save) {
    return "clr w0; do #1, .+26;" + save +
           "; do #1, .+16; do #1, .+6; nop; inc w0, w0; nop; nop; nop; nop; nop";
  };
  expect_refusal(three_deep("nop"), k33F, "holds two nested DO loops");
  EXPECT_EQ(Trial(three_deep("nop"), k33E).w(0), 8);
  const Trial saved(three_deep("mov 0x3E, w1"), k33F);
  EXPECT_EQ(saved.w(0), 8);
  EXPECT_TRUE(saved.assumes(Unconfirmed::kIrregularLoop));
}

TEST(Manual, DostartIsReadOnlyOnTheNewerCores) {
  EXPECT_EQ(Trial("clr w0; do #3, .+8; clr 0x3A; nop; inc w0, w0", k33E).w(0), 4);
}

TEST(Manual, ForbiddenFormsStopTheCall) {
  for (const char* body : {"mov.d w0, w2", "lac.d w0, a", "sac.d a, w0", "disi #1", "lnk #0"})
    expect_refusal(std::string("repeat #1;") + body, k33C, "REPEAT of");
  expect_refusal("setm w1; repeat #17; div.s w2, w1", k33F, "a divide by W0 or W1");
  expect_refusal("btsts 0x42, #1", k33F, "BTSTS on SR");
}

TEST(Manual, TheStackUnderflowsBelowTheStartOfRam) {
  const std::string source = "mov w15, w1; mov #0xFFE, w15; push w0; mov w1, w15";
  EXPECT_EQ(Trial(source, k33F).result.reason, "");
  expect_refusal(source, k33E, "underflowed");
}

TEST(Manual, ASwapToAMissingBankIsATwoCycleNop) {
  const Trial trial("mov #7, w0; ctxtswp #5", k33E);
  EXPECT_EQ(trial.w(0), 7);
  EXPECT_EQ(trial.result.cycles, 1U + 2 + 6);
}

TEST(Manual, OnlyWhatItLeavesOpenIsAnAssumption) {
  const auto assumed = [](const std::string& source) {
    const Trial trial(source, k33C);
    EXPECT_EQ(trial.result.reason, "") << source;
    std::vector<Unconfirmed> list = trial.result.unconfirmed.list();
    std::erase(list, Unconfirmed::kTiming);
    return list;
  };
  const std::string tie = "bset 0x44, #1;" + with_acc_a(0, 0, 0x8000);
  for (const std::string& confirmed :
       {std::string("mov #0x8000, w4; mpy w4*w4, a; mul.ss w4, w4, b"),
        std::string("max.v a, w0; minz.v a, w1; flim.v w2, w4, w5; lac.d w0, a; sac.d a, w0"),
        std::string("mov #0x8000, w2; setm w3; repeat #5; div.s w2, w3"),
        tie + "mac w4*w5, b, w13"}) {
    EXPECT_THAT(assumed(confirmed), ::testing::IsEmpty()) << confirmed;
  }
  EXPECT_EQ(assumed(tie + "clr b, w13"), std::vector{Unconfirmed::kWriteBackRounding});
  EXPECT_EQ(assumed(with_acc_a(1, 2, 3) + "sac.d a, w0"),
            std::vector{Unconfirmed::kDoubleWordAccumulator});
  EXPECT_EQ(assumed("mov #-2, w2; mov #-3, w3; mov #0x7FFF, w4; flim.v w2, w4, w5"),
            std::vector{Unconfirmed::kAccumulatorLimit});
  EXPECT_EQ(assumed("bset 0x44, #13; bset 0x44, #0; setm w4; mpy w4*w4, a"),
            std::vector{Unconfirmed::kMixedSignSquare});
}

/// The cycles that `source` adds to a call, with W1 pointing at flash.
int cycles_added(const std::string& source, Family family, bool secondary_core = false) {
  const auto total = [&](const std::string& text) {
    const Trial trial("mov #0x9000, w1; nop;" + text, family, secondary_core);
    EXPECT_EQ(trial.result.reason, "") << text;
    return static_cast<int>(trial.result.cycles);
  };
  return total(source + "; nop") - total("nop");
}

TEST(Manual, AReadThroughTheWindowCostsByInstructionAndPass) {
  const auto both = [](const std::string& source) {
    return std::pair(cycles_added(source, k33F), cycles_added(source, k33E));
  };
  EXPECT_EQ(both("mov [w1], w0"), std::pair(1 + 1, 1 + 4));
  EXPECT_EQ(both("mov.d [w1], w2"), std::pair(2 + 1, 2 + 4));
  EXPECT_EQ(both("add w0, [w1], w0"), std::pair(1 + 2, 1 + 4));
  EXPECT_EQ(both("repeat #31; mov [w1++], w0"), std::pair(33 + 2 + 2, 33 + 4));
  EXPECT_EQ(both("repeat #0; mov [w1++], w0"), std::pair(2 + 2, 2 + 4));
  const std::string read = "mov #0x9000, w1; mov [w1], w0";
  EXPECT_FALSE(Trial(read, k33E).assumes(Unconfirmed::kTiming));
  EXPECT_TRUE(Trial(read, k33C).assumes(Unconfirmed::kTiming));
  EXPECT_EQ(cycles_added("mov #0x400, w1; nop; mov.d [w1], w2", k33C), 2 + 2 + 1)
      << "a double word of peripherals waits once";
}

TEST(Manual, ASecondaryCoreBranchesLikeTheOlderCores) {
  const auto both = [](const std::string& source) {
    return std::pair(cycles_added(source, k33C), cycles_added(source, k33C, true));
  };
  EXPECT_EQ(both("bra nc, .+4; nop"), std::pair(4, 2));
  EXPECT_EQ(both("cpbeq w0, w0, .+6; nop; nop"), std::pair(5, 2));
  EXPECT_EQ(both("tblrdl [w1], w0"), std::pair(5, 2));
  EXPECT_EQ(both("rcall .+4; bra .+4; return"), std::pair(4 + 6 + 4, 2 + 3 + 2));
  EXPECT_EQ(both("mov #0x20A, w2; clr w3; goto.l w2"), std::pair(6, 6));
  EXPECT_EQ(std::pair(call_cycles(k33C), call_cycles(k33C, true)), std::pair(4, 2));
}

}  // namespace
}  // namespace preflash::dspic::testing
