// Kernels as firmware is written: each gets the verdict, the line and the cause that its source
// calls for.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "preflash/properties/law_text.hpp"

namespace preflash::properties {
namespace {

using testing::HasSubstr;

design::Design design_of(const std::string& name) {
  return design::load(PREFLASH_SOURCE_DIR "/properties/tests/law/kernels/" + name + ".toml");
}

std::string test_name(std::string name) {
  std::replace(name.begin(), name.end(), '/', '_');
  return name;
}

struct Harmful {
  std::string design;
  std::string check;
  int line;  ///< 0 where none can be named.
  std::string words;
};
void PrintTo(const Harmful& one, std::ostream* stream) { *stream << one.design; }

const Harmful kHarmful[] = {
    {"frozen_integrator/design", "windup", 28,
     "setpoint - vout < -199, the integrator stands still"},
    {"clamp_silent/design", "transient", 30, "a limit holds the duty at 8300"},
    {"gain_lost_large_error/design", "equivalence", 42, "< -599, the proportional term"},
    {"latches_at_full_duty/design", "windup", 34, "the duty is set to 14400"},
    {"bias_ignored/faulty", "windup", 15, "its own limit lies beyond the duty's"},
    {"boxcar_drift/faulty", "equivalence", 17, "pile up"},
    {"filter_stall/faulty", "equivalence", 22, "a band of errors 64 counts wide"},
    {"idle_loop_windup/faulty", "windup", 17, "`volt_sum` goes on integrating"},
    {"stale_lockout/faulty", "windup", 18,
     "vin < 2048, the duty is set to 0, and meanwhile `integral`"},
    {"table_typo/faulty", "equivalence", 22, "-0.172 times"},  // (2260 - 2304) / 256
    {"hiccup/faulty", "windup", 18, "the duty is set to 0; it does so again after each restart"},
    {"debounced_trip/faulty", "equivalence", 16, "`cp w2, w5` loses bits at line 12"},
    {"counted_ramp/faulty", "windup", 20, "`ramp` follows the setpoint in steps"},
    {"stepped_ramp/faulty", "equivalence", 24, "`ramp` follows the setpoint in steps"},
    {"dead_time_boost/faulty", "actuator", 18, "3840 reaches the duty register"},
    {"slow_outer_loop/faulty", "windup", 20, "`volt_sum` goes on integrating"},
    {"conditional_float/faulty", "windup", 12, "integral >= 14400, the integrator stands still"},
    {"filtered_line/faulty", "scaling", 16, "the vin path has the wrong sign"},
    {"float_ramp/faulty", "windup", 8, "`ramp` follows the setpoint in steps"},
    {"line_divider/faulty", "overflow", 42, "`div.ud w4, w2`"},
    {"setpoint_forward/faulty", "transient", 15, "a limit holds the duty"},
    {"cascade_scaling/gain_high", "scaling", 0, "the outer integrator path is 1.3 times"}};

class HarmfulKernel : public testing::TestWithParam<Harmful> {};

TEST_P(HarmfulKernel, FailsOnceAtItsLineWithItsCause) {
  const design::Design design = design_of(GetParam().design);
  const Result result = verify(design, {.effort = Effort::quick});
  const CheckResult& check = result.check(GetParam().check);
  ASSERT_EQ(check.status, Status::failed) << check.summary;
  EXPECT_THAT(check.summary + "; " + check.cause, HasSubstr(GetParam().words));
  EXPECT_EQ(check.place.line, GetParam().line);
  for (const CheckResult& other : result.checks) {
    if (other.status != Status::failed) continue;
    EXPECT_EQ(other.caused_by, other.name == check.name ? "" : check.name)
        << other.name << ": " << other.summary;
  }
  const Counterexample& calls = check.counterexample.value();
  const auto kernel = make_kernel(design);
  for (std::size_t call = 0, width = calls.signals.size(); call < calls.calls(); ++call)
    ASSERT_EQ(kernel->step({&calls.inputs[call * width], width}).duty, calls.duty[call]) << call;
}

INSTANTIATE_TEST_SUITE_P(Firmware, HarmfulKernel, testing::ValuesIn(kHarmful),
                         [](const auto& one) { return test_name(one.param.design); });

TEST(TripBelowTheSetpoint, IsBlamedForTheMissAndForTheCycle) {
  const Result result = verify(design_of("trip_below_setpoint/design"),
                               {.effort = Effort::quick, .only = {"equivalence", "limit_cycle"}});
  ASSERT_EQ(result.checks.size(), 2U);
  for (const CheckResult& check : result.checks) {
    EXPECT_EQ(check.status, Status::failed) << check.name;
    EXPECT_THAT(check.cause, HasSubstr("when vout > 2000")) << check.name;
    EXPECT_EQ(check.place.line, 6) << check.name;
  }
}

TEST(SlewLimitOfTheWrongSign, PushesTheWrongWay) {
  const CheckResult check =
      verify(design_of("slew_limit/faulty"), {.effort = Effort::quick, .only = {"equivalence"}})
          .check("equivalence");
  EXPECT_EQ(check.status, Status::failed);
  EXPECT_THAT(check.summary, HasSubstr("the wrong way"));
  EXPECT_EQ(check.place.line, 43);
  EXPECT_THAT(check.suggestion, HasSubstr("at line 43"));
}

struct Sound {
  std::string design;
  std::vector<int> mode_lines = {};
};
void PrintTo(const Sound& one, std::ostream* stream) { *stream << one.design; }

const Sound kSound[] = {{"deadband/design", {13}},
                        {"decimated/design"},
                        {"error_clamp/design", {12, 15}},
                        {"off_below_pwm_min/design", {9}},
                        {"overvoltage_trip/design", {12}},
                        {"soft_start/design", {11}},
                        {"vin_division/design", {39}},
                        {"frozen_integrator/sound"},
                        {"clamp_silent/sound"},
                        {"latches_at_full_duty/sound"},
                        {"bias_ignored/sound"},
                        {"boxcar_drift/sound"},
                        {"bus_zero/sound", {9}},
                        {"command_scale/sound", {7}},
                        {"dead_rate_limit/sound", {20}},
                        {"filter_stall/sound"},
                        {"idle_loop_windup/sound", {15, 17}},
                        {"stale_lockout/sound", {18}},
                        {"table_typo/sound"},
                        {"cascade_scaling/design"},
                        {"off_below_minimum/design"},
                        {"hiccup/sound", {15, 18}},
                        {"debounced_trip/sound", {22}},
                        {"counted_ramp/sound", {20}},
                        {"stepped_ramp/sound", {22}},
                        {"dead_time_boost/sound", {12}},
                        {"slow_outer_loop/sound"},
                        {"slew_limit/sound", {36, 39}},
                        {"conditional_float/sound"},
                        {"derating/sound", {14, 18, 19}},
                        {"line_divider/sound", {37}},
                        {"slow_line/sound", {21}},
                        {"filtered_line/sound"},
                        {"float_ramp/sound", {8}},
                        {"ramped_cascade/sound", {12}},
                        {"averaged_cascade/sound"},
                        {"pulse_skip/sound", {24}},
                        {"setpoint_forward/sound"},
                        {"prebiased_start/sound", {17, 20}},
                        {"trimmed_reading/sound", {26}},
                        {"filtered_setpoint/sound"}};

class SoundKernel : public testing::TestWithParam<Sound> {};

TEST_P(SoundKernel, PassesAndListsItsModes) {
  const Result result = verify(design_of(GetParam().design), {.effort = Effort::quick});
  for (const CheckResult& check : result.checks) {
    EXPECT_TRUE(check.status != Status::failed && check.status != Status::unknown)
        << check.name << ": " << check.summary;
  }
  EXPECT_EQ(result.check("scaling").status, Status::passed);
  std::vector<int> lines;
  for (const ModeNote& mode : result.check("equivalence").modes) lines.push_back(mode.place.line);
  EXPECT_EQ(lines, GetParam().mode_lines);
}

INSTANTIATE_TEST_SUITE_P(Firmware, SoundKernel, testing::ValuesIn(kSound),
                         [](const auto& one) { return test_name(one.param.design); });

TEST(LawFromTheCode, IsTheSourcesToTheLastDigit) {
  // kp = 4 and ki = 8192 / 65536, behind a trip.
  const LawText law = describe_law(Subject(design_of("overvoltage_trip/design"), Effort::quick));
  EXPECT_THAT(
      law.paths,
      testing::Contains(HasSubstr(
          "from vout: integral -0.125 a call, proportional -4; zeros 0.97; b = [-4.125, 4]")));
  EXPECT_EQ(law.modes.at(0).text, "when vout > 2600, the duty is set to 0");
}

TEST(LawFromTheCode, TellsAPreloadFromAHalt) {
  std::vector<std::string> modes;
  for (const ModeNote& mode :
       describe_law(Subject(design_of("prebiased_start/sound"), Effort::quick)).modes) {
    if (mode.place.line > 11) modes.push_back(mode.text);
  }
  EXPECT_THAT(modes, testing::ElementsAre(
                         "when started == 0, the integrator is loaded from `vout`",
                         "when vout * 546 > 1792000, the integrator is set to a constant"));
}

TEST(LawFromTheCode, GivesAFlagAsTheConditionThatSetIt) {
  const LawText law = describe_law(Subject(design_of("pulse_skip/sound"), Effort::quick));
  EXPECT_EQ(law.modes.back().text, "when setpoint + 150 < vout, the duty is set to 0");
}

TEST(LawFromTheCode, PrintsNoTermBelowItsLastDigit) {
  reference::Stage stage;
  stage.law = {.a = {1, -1, 2e-18, -3e-36}, .t = {0.5, -0.25, 1e-19}, .b = {}};
  const std::vector<std::string> signals{"setpoint"};
  EXPECT_THAT(describe_stages({stage}, signals),
              testing::ElementsAre("duty: poles 1; a = [1, -1]",
                                   testing::EndsWith("zeros 0.5; b = [0.5, -0.25]")));
}

TEST(LawFromTheCode, KnowsARateOfItsOwnAndStillSeesAWrongGain) {
  design::Design design = design_of("decimated/design");
  EXPECT_THAT(describe_law(Subject(design, Effort::quick)).paths.at(0),
              HasSubstr("once in 4 calls"));
  design.controller.loops[0].b = {4.5, -4};  // As if the kernel's words were for every call.
  const CheckResult scaling = verify(design, {.only = {"scaling"}}).check("scaling");
  EXPECT_EQ(scaling.status, Status::failed);
  EXPECT_NEAR(scaling.metric("ratio_integrator").value(), 0.25, 1e-9);
}

TEST(LawFromTheCode, NamesALeakAndNoTruncation) {
  // z^2 - a z - a with a = 16383 / 32768 has a root at 1 - (1 - 2 a) / (2 - a), very nearly.
  const Result result =
      verify(design_of("leak_called_truncation/design"), {.only = {"equivalence", "scaling"}});
  EXPECT_NEAR(result.check("scaling").metric("integrator_pole_error").value(), -1 / 16384.0 / 1.5,
              1e-8);
  EXPECT_THAT(result.check("equivalence").cause, HasSubstr("leaks"));
  EXPECT_THAT(result.check("equivalence").cause, testing::Not(HasSubstr("truncat")));
}

TEST(LawFromTheCode, FollowsADivisionByTheLineToEachCorner) {
  // The division keeps the loop gain constant, so low and high line have the nominal margins.
  design::Design design = design_of("vin_division/design");
  const auto margin = [&] {
    return verify(design, {.only = {"stability"}}).check("stability").metric("gain_margin").value();
  };
  const double over_the_range = margin();
  design.plant.vin = {12, 12, 12};
  EXPECT_NEAR(over_the_range, margin(), 0.05);
}

TEST(RequirePeak, TellsATripFromAClampOfTheError) {
  const auto transient = [](const std::string& name) {
    design::Design design = design_of(name);
    design.require.peak = 7;
    return verify(design, {.effort = Effort::quick, .only = {"transient"}}).check("transient");
  };
  const CheckResult tripped = transient("overvoltage_trip/design");
  EXPECT_EQ(tripped.status, Status::warning);
  EXPECT_THAT(tripped.cause, HasSubstr("only with a current limit"));
  EXPECT_LT(tripped.metric("peak").value(), 7);
  const CheckResult clamped = transient("error_clamp/design");
  EXPECT_EQ(clamped.status, Status::failed);
  EXPECT_GT(clamped.metric("peak").value(), 10);
}

TEST(SetpointRange, BoundsWhatIsAskedOfTheKernel) {
  design::Design design = design_of("command_scale/sound");
  design.kernel.defines = {{"MENDED", "0"}};  // It shifts the setpoint left by 4, unlimited.
  const auto overflow = [&] {
    return verify(design, {.only = {"overflow"}}).check("overflow").status;
  };
  EXPECT_EQ(overflow(), Status::failed);
  design.described_signals = {{.name = "setpoint", .min = 0, .max = 2047}};
  EXPECT_EQ(overflow(), Status::proved);
}

TEST(SlewLimiter, KeepsTheDutyLegalByProof) {
  EXPECT_EQ(
      verify(design_of("dead_rate_limit/sound"), {.only = {"actuator"}}).check("actuator").status,
      Status::proved);
}

TEST(PwmOff, IsTheOneLegalWordBelowTheMinimum) {
  design::Design design = design_of("off_below_minimum/design");
  const auto actuator = [&] {
    return verify(design, {.only = {"actuator"}}).check("actuator").status;
  };
  EXPECT_EQ(actuator(), Status::proved);
  design.pwm.off.reset();
  EXPECT_EQ(actuator(), Status::failed);
}

}  // namespace
}  // namespace preflash::properties
