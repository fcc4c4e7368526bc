#include <fmt/core.h>
#include <gmock/gmock.h>

#include "preflash/properties/verify.hpp"

namespace preflash::properties {
namespace {

struct Limited {
  std::string pwm = "max = 7000";
  int top = 7000;
  int bottom = 0;
  int ramps = 0;
  int clears = 0;
  int restarts = 0;
  std::string more{};
};

CheckResult check_limited(const std::string& name, const Limited& kernel) {
  const std::string text = fmt::format(R"(
plant = {{ type = "rl_load", vin = "24 V", inductance = "1 mH", load = 2 }}
loop = {{ sample_rate = "20 kHz", delay = "10 us", regulates = "current", setpoint = "3 A", soft_start = "5 ms" }}
sensors.current = {{ measures = "load_current", bits = 12, full_scale = "3.3 V", gain = 0.33 }}
pwm = {{ period = 8000, {} }}
controller = {{ type = "pid", units = "counts", per_sample = true, kp = 4, ki = 0.25 }}
{}
[kernel]
sources = ["held_limits.c"]
defines = {{ TOP = {}, BOTTOM = {}, RAMPS = {}, CLEARS = {}, RESTARTS = {} }}
entry = "step"
inputs = {{ target = "setpoint", reading = "current" }}
outputs = {{ duty = "return" }}
)",
                                       kernel.pwm, kernel.more, kernel.top, kernel.bottom,
                                       kernel.ramps, kernel.clears, kernel.restarts);
  return verify(design::parse(text, PREFLASH_SOURCE_DIR "/properties/tests/checks/limits.toml"),
                {.effort = Effort::quick, .only = {name}})
      .check(name);
}

TEST(TightClamp, WarnsAtItsLineWhereTheDesignStatesAnotherLimit) {
  const CheckResult top = check_limited("equivalence", {.top = 6000});
  EXPECT_EQ(top.status, Status::warning);
  EXPECT_EQ(top.summary, "no input takes the duty above 6000, and pwm.max is 7000");
  EXPECT_THAT(top.place.line, testing::AnyOf(16, 17));
  EXPECT_EQ(top.counterexample.value().duty.back(), 6000);

  EXPECT_EQ(check_limited("equivalence", {.pwm = "min = 100, max = 7000", .bottom = 1000}).summary,
            "no input takes the duty below 1000, and pwm.min is 100");
}

TEST(TightClamp, IsNoFaultWithinTheToleranceOrWhereNoLimitIsStated) {
  for (const Limited& sound :
       {Limited{}, Limited{.top = 6800}, Limited{.pwm = "min = 0", .top = 6000},
        Limited{.bottom = 1000}, Limited{.ramps = 1},
        Limited{.top = 6000, .more = "require = { scaling_tolerance = 0.2 }"}}) {
    const CheckResult check = check_limited("equivalence", sound);
    EXPECT_THAT(check.status, testing::AnyOf(Status::passed, Status::warning)) << check.summary;
    EXPECT_THAT(check.summary, testing::Not(testing::HasSubstr("no input takes")));
  }
}

TEST(HeldError, FailsAnIntegratorThatIsClearedAtTheLimit) {
  for (const int how : {1, 2}) {
    const CheckResult check = check_limited("windup", {.clears = how});
    EXPECT_EQ(check.status, Status::failed);
    EXPECT_THAT(check.summary, testing::HasSubstr("the duty reaches 7000 and falls back"));
  }
}

TEST(HeldError, SparesAClampAndAProtectiveRestart) {
  for (const Limited& sound : {Limited{}, Limited{.restarts = 1}}) {
    const CheckResult check = check_limited("windup", sound);
    EXPECT_THAT(check.status, testing::AnyOf(Status::passed, Status::warning)) << check.summary;
  }
}

}  // namespace
}  // namespace preflash::properties
