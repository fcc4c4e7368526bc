#include <gmock/gmock.h>

#include "core/small_program.hpp"

namespace preflash::dspic::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

/// W0 after the program returns.
int result_of(Core& core) {
  const CallResult& result = core.call(kEntry);
  EXPECT_EQ(result.outcome, Outcome::kReturned) << result.reason;
  return static_cast<std::int16_t>(core.w(0));
}

int result_of(const std::string& source, Family family = Family::k33F) {
  Core core = core_with(source + "; return", family);
  return result_of(core);
}

void expect_stop(Core core, Outcome outcome, std::uint32_t address, const std::string& reason) {
  const CallResult& result = core.call(kEntry, {.step_limit = 1000});
  EXPECT_EQ(result.outcome, outcome) << reason;
  EXPECT_EQ(result.address, address) << reason;
  EXPECT_THAT(result.reason, HasSubstr(reason));
}

TEST(Core, ConditionsMatchTheComparisonsTheyName) {
  constexpr std::array<std::int16_t, 8> kWords = {-32768, -32767, -1, 0, 1, 255, 32766, 32767};
  const std::array names = {"lt",  "le",  "gt", "ge", "ltu", "leu",
                            "gtu", "geu", "z",  "nz", "ov",  "n"};
  for (std::size_t i = 0; i < names.size(); ++i) {
    Core core =
        core_with(std::string("cp w1, w2; bra ") + names[i] + ", .+4; retlw #0, w0; retlw #1, w0");
    for (const std::int16_t a : kWords) {
      for (const std::int16_t b : kWords) {
        const std::uint16_t ua = a, ub = b;
        const auto difference = static_cast<std::int16_t>(a - b);
        const std::array expected = {
            (a < b),   a <= b,   (a > b), a >= b, (ua < ub),           ua <= ub,
            (ua > ub), ua >= ub, a == b,  a != b, difference != a - b, difference < 0};
        core.set_w(1, a);
        core.set_w(2, b);
        EXPECT_EQ(result_of(core), expected[i]) << a << ' ' << names[i] << ' ' << b;
      }
    }
  }
}

TEST(Core, LoopsRunOnceMoreThanTheirCount) {
  EXPECT_EQ(result_of("clr w0; repeat #4; inc w0, w0"), 5);
  EXPECT_EQ(result_of("clr w0; do #2, .+12; do #3, .+6; inc w0, w0; inc w0, w0; add #100, w0"),
            324);
  EXPECT_EQ(result_of("clr w0; do #2, .+10; nop; repeat #1; inc w0, w0; nop"), 6);
  EXPECT_EQ(result_of("clr w0; do #3, .+10; push 0x38; add w0, [--w15], w0; push 0x38; pop 0x38"),
            3 + 2 + 1);
  // Setting EDT ends the loop after the present pass.
  EXPECT_EQ(result_of("clr w0; do #9, .+10; inc w0, w0; bset 0x44, #11; nop; nop"), 1);
}

TEST(Core, ModuloAddressingWrapsBothWays) {
  const std::string buffer =
      "mov #0x1000, w0; mov w0, 0x48; mov #0x1007, w1; mov w1, 0x4A; mov #0x80F0, w1; mov w1, "
      "0x46; nop;";
  EXPECT_EQ(result_of(buffer + "repeat #4; clr [w0++]"), 0x1002);
  EXPECT_EQ(result_of(buffer + "clr [--w0]"), 0x1006);
}

TEST(Core, ReadsFlashThroughTheWindowAndByTable) {
  for (const Family family : {Family::k33F, Family::k33E}) {
    for (const auto& [source, expected] :
         {std::pair("mov 0x8400, w0", 0x3456), std::pair("mov #0x400, w1; tblrdl [w1], w0", 0x3456),
          std::pair("mov #0x400, w1; tblrdh [w1], w0", 0x12),
          std::pair("mov #0x401, w1; clr w0; tblrdl.b [w1], w0", 0x34)}) {
      Image image = image_of(std::string(source) + "; return", family);
      image.program[0x400] = 0x123456;
      image.constants_page = family == Family::k33E ? 0x200 : 0;
      Core core(image, family);
      EXPECT_EQ(result_of(core), expected) << source;
    }
  }
}

TEST(Core, RegistersAndAccumulatorsAreMemoryToo) {
  EXPECT_EQ(result_of("mov #7, w3; mov 0x6, w0"), 7);
  EXPECT_EQ(result_of("mov #0x4000, w1; lac w1, #-2, a; mov 0x26, w0"), 1);
  EXPECT_EQ(result_of("clr b; mov #0x2A, w1; mov #1234, w2; mov w2, [w1]; sac b, w0"), 1234);
  EXPECT_EQ(result_of("mov #0xCC, w1; mov w1, 0x2C; mov 0x2C, w0"), -0x34);
}

TEST(Core, ShadowsFramesAndBanksKeepWhatTheyShould) {
  EXPECT_EQ(result_of("mov #5, w0; cp w0, #5; push.s; dec w0, w0; pop.s; bra z, .+4; clr w0"), 5);
  EXPECT_EQ(result_of("lnk #6; sub w15, w14, w0; ulnk"), 6);
  EXPECT_EQ(result_of("mov #1, w0; ctxtswp #1; mov #2, w0; ctxtswp #0", Family::k33E), 1);

  Core core = core_with("inc w0, w0; retfie", Family::k33C);
  core.set_w(0, 50);
  for (int i = 0; i < 3; ++i)
    EXPECT_TRUE(core.call(kEntry, {.interrupt = true, .bank = 1}).used_retfie);
  EXPECT_EQ(core.w(0), 50);
  EXPECT_EQ(core.read(sfr::kSr), 0);
  core.select_bank(1);
  EXPECT_EQ(core.w(0), 3);
  EXPECT_THROW(core_with("return").select_bank(1), std::invalid_argument);
}

TEST(Core, TheLimitInstructionsOfThe33C) {
  const std::string limits = "mov #100, w2; mov #-50, w3;";
  EXPECT_EQ(result_of(limits + "mov #101, w0; flim w2, w0", Family::k33C), 100);
  EXPECT_EQ(result_of(limits + "mov #-51, w0; flim w2, w0", Family::k33C), -50);
  EXPECT_EQ(result_of(limits + "lac w2, a; lac w3, b; max a; sac a, w0", Family::k33C), -50);
  EXPECT_EQ(result_of(limits + "lac w2, a; lac w3, b; min b; sac b, w0", Family::k33C), 100);
  EXPECT_EQ(result_of("mov #0x1234, w1; bfext #4, #8, w1, w0", Family::k33C), 0x23);
}

TEST(Core, TrapsNameTheirPlaceAndCause) {
  const auto trap = [](const std::string& source, int instruction, const std::string& reason) {
    expect_stop(core_with(source), Outcome::kTrap, kEntry + 2 * instruction, reason);
  };
  trap("mov #0x1001, w1; mov [w1], w0", 1, "odd address 0x1001");
  trap("mov #0x1001, w1; mov w0, [w1]", 1, "odd address 0x1001");
  trap("clr w2; repeat #17; div.s w0, w2", 2, "division by zero");
  trap("mov #17, w1; sftac a, w1", 1, "SFTAC by more than 16");
  trap("mov #0x4010, w0; mov w0, 0x20; rcall .", 2, "passed SPLIM");
  trap("mov #0x800, w15; pop w0", 1, "underflowed");
  trap("bset 0x80, #10; mov #0x4000, w0; lac w0, #-1, a", 2, "guard bits");

  Image image = image_of("mov #0x1000, w10; clr a, [w10], w4", Family::k33F);
  image.y_space = {0x1800, 0x2000};
  expect_stop(Core(image, Family::k33F), Outcome::kTrap, kEntry + 2, "outside Y space");
  expect_stop(Core(image_of("max a", Family::k33C), Family::k33F), Outcome::kTrap, kEntry,
              "illegal opcode 0xCE0000");
}

TEST(Core, NeverSkipsWhatItCannotRun) {
  expect_stop(core_with("nop; pwrsav #0; return"), Outcome::kNotModelled, kEntry + 2, "'pwrsav");
  expect_stop(core_with("tblwtl w0, [w1]; return"), Outcome::kNotModelled, kEntry, "'tblwtl");
  expect_stop(core_with("setm 0x50; return"), Outcome::kNotModelled, kEntry, "bit-reversed");
  expect_stop(core_with("repeat #5; divf w2, w3; return"), Outcome::kNotModelled, kEntry + 2,
              "REPEAT #17");
  expect_stop(core_with("movpag #2, dsrpag; mov 0x8000, w0", Family::k33E), Outcome::kNotModelled,
              kEntry + 2, "page 0x2");
  expect_stop(core_with("nop; goto 0x5000"), Outcome::kNoCode, kEntry + 2, "no code at 0x005000");
  expect_stop(core_with("do #3, .+6; clr 0x38; nop; return"), Outcome::kNotModelled, kEntry + 4,
              "running DO loop");
  expect_stop(core_with("nop; nop"), Outcome::kNoCode, kEntry + 2, "no code at 0x000204");
  expect_stop(core_with("nop; bra ."), Outcome::kStepLimit, kEntry + 2, "no return after 1000");
}

TEST(Core, TheStepLimitIsExact) {
  Core core = core_with("nop; nop; repeat #2; nop; return");
  for (std::uint64_t limit = 0; limit < 9; ++limit) {
    const CallResult& result = core.call(kEntry, {.step_limit = limit});
    EXPECT_EQ(result.outcome, limit < 7 ? Outcome::kStepLimit : Outcome::kReturned);
    EXPECT_EQ(result.instructions, std::min<std::uint64_t>(limit, 7));
  }
}

TEST(Core, CountsWhatRanBeforeATrapAndAcrossPages) {
  std::string nops;
  for (int i = 0; i < 150; ++i) nops += "nop;";
  Core core = core_with(nops + "mov #1, w1; nop; mov [w1], w0; nop; return");
  const CallResult& result = core.call(kEntry);
  EXPECT_EQ(std::tuple(result.instructions, result.cycles, result.address),
            std::tuple(152, 153, kEntry + 304));
}

TEST(Core, ReportsReadsOfWhatNothingSet) {
  Core core = core_with(
      "mov 0x1000, w1; mov 0x1002, w1; mov.b wreg, 0x1004; mov 0x1004, w1; sac a, w1; return");
  core.write(0x1002, 1);
  const auto reads = [&] {
    std::vector<std::pair<int, int>> places;
    for (const UnsetRead& read : core.call(kEntry).unset_reads)
      places.emplace_back(read.data_address, (read.address - kEntry) / 2);
    return places;
  };
  using P = std::pair<int, int>;
  EXPECT_THAT(reads(), ElementsAre(P(0x1000, 0), P(sfr::w(0), 2), P(0x1004, 3), P(sfr::kAccAL, 4),
                                   P(sfr::kCorcon, 4)));
  for (const int address : {0x1000, 0x1004, 0, 0x22, 0x44}) core.write(address, 0);
  core.forget(0x1002);
  EXPECT_THAT(reads(), ElementsAre(P(0x1002, 1)));
}

TEST(Core, ReportsIntegerOverflowButNotCarriesOrComparisons) {
  const auto events = [](const std::string& source) {
    return core_with("mov #30000, w1; mov #-30000, w2;" + source + "; return").call(kEntry).events;
  };
  EXPECT_THAT(events("add w1, w1, w0"),
              ElementsAre(Event{EventKind::kIntegerWrap, 16, 60000, kEntry + 4}));
  EXPECT_THAT(events("sl w2, #3, w0"),
              ElementsAre(Event{EventKind::kIntegerWrap, 16, -240000, kEntry + 4}));
  EXPECT_THAT(events("mov #2, w3; repeat #17; divf w1, w3"),
              ElementsAre(Event{EventKind::kDivideOverflow, 16, 30000 << 14, kEntry + 8}));
  EXPECT_THAT(events("cp w1, w2"), ElementsAre());
  EXPECT_THAT(events("add w1, w1, w0; addc w2, w1, w3"), ElementsAre());
}

TEST(Core, WatchesEveryWriteWithItsCycle) {
  Core core = core_with("mov #0x1234, w0; mov w0, 0x426; clr.b 0x427; return");
  core.watch(0x426);
  for (int i = 0; i < 2; ++i) {
    const std::vector<WatchedWrite> writes = core.call(kEntry).writes;
    ASSERT_EQ(writes.size(), 2U);
    EXPECT_EQ(std::tuple(writes[0].value, writes[0].address, writes[0].cycle),
              std::tuple(0x1234, kEntry + 2, 2));
    EXPECT_EQ(std::tuple(writes[1].value, writes[1].cycle), std::tuple(0x34, 3));
  }
}

TEST(Core, SnapshotsAndCopiesAreIndependent) {
  Core core = core_with("inc 0x1000; inc 0x1002; inc w5, w5; return");
  core.write(0x1000, 10);
  const Core::Snapshot start = core.snapshot();
  Core copy = core;
  core.call(kEntry);
  EXPECT_EQ(copy.read(0x1000), 10);
  copy.restore(core.snapshot());
  core.restore(start);
  EXPECT_EQ(std::tuple(core.read(0x1000), core.read(0x1002), core.w(5)), std::tuple(10, 0, 0));
  EXPECT_FALSE(core.is_set(0x1002) || core.is_set(sfr::w(5)));
  EXPECT_EQ(std::tuple(copy.read(0x1000), copy.read(0x1002), copy.w(5)), std::tuple(11, 1, 1));
  EXPECT_TRUE(copy.is_set(0x1002));
}

/// The cycles of the instructions before the return.
int cycles_of(const std::string& source, Family family) {
  const auto total = [&](const std::string& text) {
    return static_cast<int>(core_with(text, family).call(kEntry).cycles);
  };
  return total(source + "; nop; return") - total("nop; return");
}

// The figures are those of the programmer's reference manual.
TEST(CoreCycles, FollowTheManual) {
  const auto both = [](const std::string& source) {
    return std::pair(cycles_of(source, Family::k33F), cycles_of(source, Family::k33E));
  };
  EXPECT_EQ(both("mac w4*w5, a"), std::pair(1, 1));
  EXPECT_EQ(both("mov.d w0, w2"), std::pair(2, 2));
  EXPECT_EQ(both("bra c, .+4"), std::pair(1, 1));
  EXPECT_EQ(both("bra nc, .+4; nop"), std::pair(2, 4));
  EXPECT_EQ(both("bra .+2"), std::pair(2, 4));
  EXPECT_EQ(both("btsc w0, #0; nop"), std::pair(2, 2));
  EXPECT_EQ(both("btsc w0, #0; goto 0"), std::pair(3, 3));
  EXPECT_EQ(both("repeat #9; nop"), std::pair(11, 11));
  EXPECT_EQ(both("do #9, .+6; nop; nop"), std::pair(22, 22));
  EXPECT_EQ(both("setm w2; repeat #17; div.s w0, w2"), std::pair(20, 20));
  EXPECT_EQ(cycles_of("setm w2; repeat #5; div.s w0, w2", Family::k33C), 8);
  EXPECT_EQ(cycles_of("cpbeq w0, w0, .+6; nop; nop", Family::k33E), 5);
}

TEST(CoreCycles, StallOnlyWhenASourceAddressWaitsForItsRegister) {
  const auto stalls = [](const std::string& pair) {
    return cycles_of("mov #0x1000, w1; mov #0x1000, w2; nop;" + pair, Family::k33F) - 5;
  };
  EXPECT_EQ(stalls("mov w1, w2; mov [w2], w3"), 1);
  EXPECT_EQ(stalls("mov w1, [w2++]; mov [w2], w3"), 1);
  EXPECT_EQ(stalls("mov w1, w2; mov w2, w3"), 0);
  EXPECT_EQ(stalls("mov w1, w2; mov w3, [w2]"), 0);
  EXPECT_EQ(stalls("mov w1, [w2]; mov [w2++], w3"), 0);
}

TEST(CoreCycles, SayWhenTheyAreAnEstimate) {
  const auto estimated = [](Family family, bool interrupt) {
    return core_with("retfie", family)
        .call(kEntry, {.interrupt = interrupt})
        .unconfirmed.contains(Unconfirmed::kTiming);
  };
  EXPECT_FALSE(estimated(Family::k33F, false));
  EXPECT_TRUE(estimated(Family::k33F, true));
  EXPECT_FALSE(estimated(Family::k33C, false));
  EXPECT_EQ(core_with("retfie").call(kEntry, {.interrupt = true}).cycles, 4U + 3);
  EXPECT_EQ(cycles_of("mov 0x426, w0", Family::k33E), 2);
}

}  // namespace
}  // namespace preflash::dspic::testing
