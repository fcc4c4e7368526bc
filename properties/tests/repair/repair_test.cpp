// Faults that show far from where they were made. Each kernel is a sound one with one slip, and the
// line expected is that of the slip.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "preflash/properties/verify.hpp"

namespace preflash::properties {
namespace {

using testing::HasSubstr;

design::Design slipped_design(const std::string& name) {
  return design::load(PREFLASH_SOURCE_DIR "/properties/tests/repair/kernels/" + name + ".toml");
}

struct Slip {
  std::string design;
  std::string check;
  int line;
  std::string change;
};
void PrintTo(const Slip& one, std::ostream* stream) { *stream << one.design; }

const Slip kSlips[] = {
    {"inverted_divider", "scaling", 31, "exchange `==` and `!=`"},
    {"mean_of_five", "scaling", 27, "assign 0"},
    {"restart_state", "scenarios", 25, "set `state` to 0 instead of 1"},
    {"limit_units", "transient", 26, "move the limit at line 26"},
    {"slew_lets_go", "assertions", 29, "at line 29"},
    {"lost_carry", "equivalence", 16, "write `addc w5, w7, w5` for `add w5, w7, w5`"},
    {"store_over_limit", "equivalence", 13, "write `mov w2, [w0+8]` for `mov w2, [w0+6]`"},
    {"lost_reload", "scaling", 16, "set `wait` to 3 in this branch"},
    {"ramp_steps_over", "equivalence", 18, "for `bra z`"},
    {"wide_shift", "equivalence", 23, "write `sl w1, #13, w1` for `sl w1, #12, w1`"}};

class SlippedKernel : public testing::TestWithParam<Slip> {};

TEST_P(SlippedKernel, IsOneFindingAtTheLineOfTheSlip) {
  const Result result = verify(slipped_design(GetParam().design), {.effort = Effort::quick});
  const CheckResult& check = result.check(GetParam().check);
  ASSERT_EQ(check.status, Status::failed) << check.summary;
  EXPECT_EQ(check.place.line, GetParam().line);
  EXPECT_THAT(check.suggestion, HasSubstr(GetParam().change));
  for (const CheckResult& other : result.checks) {
    if (other.status != Status::failed) continue;
    EXPECT_EQ(other.caused_by, other.name == check.name ? "" : check.name) << other.name;
  }
}

INSTANTIATE_TEST_SUITE_P(Firmware, SlippedKernel, testing::ValuesIn(kSlips),
                         [](const auto& one) { return one.param.design; });

TEST(RepairSearch, FindsTheSameForAnyThreadsShardsAndChecks) {
  const design::Design design = slipped_design("lost_carry");
  const auto change = [](const Result& result) { return result.check("equivalence").suggestion; };
  const std::string alone = change(verify(design, {.effort = Effort::quick}));
  EXPECT_THAT(alone, HasSubstr("addc"));
  EXPECT_EQ(change(verify(design, {.effort = Effort::quick, .jobs = 3})), alone);
  EXPECT_EQ(change(verify(design, {.effort = Effort::quick, .only = {"equivalence"}})), alone);
  EXPECT_EQ(change(merge({verify(design, {.effort = Effort::quick, .shard = 0, .shards = 2}),
                          verify(design, {.effort = Effort::quick, .shard = 1, .shards = 2})})),
            alone);
}

TEST(RepairSearch, AdvisesNoChangeThatLeavesACheckFailing) {
  design::Design design = slipped_design("lost_carry");
  design.pwm.max -= 100;  // Now the kernel's clamp is a second fault.
  const Result result = verify(design, {.effort = Effort::quick});
  EXPECT_EQ(result.check("actuator").status, Status::failed);
  EXPECT_EQ(result.check("equivalence").status, Status::failed);
  EXPECT_THAT(result.check("equivalence").suggestion, testing::Not(HasSubstr("checks then pass")));
}

TEST(RepairSearch, GivesALineThatAWaiverCanName) {
  design::Design design = slipped_design("restart_state");
  design::Waiver& waiver = design.waivers.emplace_back();
  waiver.check = "scenarios";
  waiver.reason = "the line never drops out";
  waiver.covers = {"restart_state.c", 25};
  EXPECT_EQ(verify(design, {.effort = Effort::quick}).check("scenarios").waiver, waiver.reason);
}

}  // namespace
}  // namespace preflash::properties
