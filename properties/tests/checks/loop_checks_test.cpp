#include <gtest/gtest.h>

#include <algorithm>

#include "checks/function_kernel.hpp"
#include "preflash/loop/oscillation.hpp"

namespace preflash::properties {
namespace {

using Memory = FunctionKernel::Memory;

std::int64_t within_duty(std::int64_t ticks) { return std::clamp<std::int64_t>(ticks, 0, 9000); }

// Gains in sixteenths of a tick.
struct ParallelPid {
  std::int64_t kp = 48;
  std::int64_t ki = 1;
  std::int64_t kd = 640;
  std::int64_t sum_limit = 9000;  // Ticks, from 0 or, when negative, either way.

  std::int64_t operator()(std::int64_t error, Memory& m) const {
    m[0] = std::clamp(m[0] + ki * error, std::min<std::int64_t>(0, 16 * sum_limit),
                      16 * std::abs(sum_limit));
    const std::int64_t sum = m[0] + kp * error + kd * (error - m[1]);
    m[1] = error;
    return within_duty((sum + 8) >> 4);
  }
};

// The same law with the duty, in steps of `grain` ticks, as its only sum.
struct IncrementalPid {
  int grain_bits = 0;
  bool rounds = true;
  std::int64_t b0 = 689;

  std::int64_t operator()(std::int64_t error, Memory& m) const {
    const int bits = 4 + grain_bits;
    const std::int64_t sum = b0 * error - 1328 * m[1] + 640 * m[2];
    const std::int64_t half = rounds ? (1 << (bits - 1)) - (sum < 0 ? 1 : 0) : 0;
    m = {within_duty(m[0] + (((sum + half) >> bits) * (1 << grain_bits))), error, m[1]};
    return m[0];
  }
};

CheckResult check_of(const std::string& name, const FunctionKernel::Law& law,
                     const design::Design& design = pid_buck()) {
  Options options;
  options.only = {name};
  options.effort = Effort::quick;
  return verify(design, FunctionKernel(law), options).check(name);
}

bool says(const CheckResult& result, const std::string& words) {
  return (result.summary + result.cause).find(words) != std::string::npos;
}

TEST(LoopChecks, ASoundKernelPassesThemAll) {
  for (const char* name :
       {"equivalence", "scaling", "overflow", "actuator", "windup", "stability", "transient"}) {
    const CheckResult result = check_of(name, ParallelPid{});
    EXPECT_EQ(result.status, Status::passed) << name << ": " << result.summary;
    EXPECT_GT(result.metric("cases"), 0) << name;
  }
  EXPECT_NE(check_of("limit_cycle", ParallelPid{}).status, Status::failed);
}

TEST(Scaling, NamesAShiftInOnePath) {
  const CheckResult result = check_of("scaling", ParallelPid{.ki = 4});
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "integrator path is too large by a factor of 4")) << result.summary;
  EXPECT_NEAR(*result.metric("ratio_integrator"), 4, 0.02);
  EXPECT_NEAR(*result.metric("ratio_proportional"), 1, 0.02);
}

TEST(Scaling, NamesAWrongSign) {
  const CheckResult result = check_of("scaling", ParallelPid{-48, -1, -640});
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "wrong sign")) << result.summary;
}

TEST(Scaling, HoldsTheStatedTolerance) {
  EXPECT_EQ(check_of("scaling", ParallelPid{.kd = 650}).status, Status::warning);
  EXPECT_EQ(
      check_of("scaling", ParallelPid{.kd = 650}, pid_buck("[require]\nscaling_tolerance = \"1%\""))
          .status,
      Status::failed);
}

TEST(Scaling, SeesThroughACoarseState) {
  for (const int grain_bits : {0, 3}) {
    EXPECT_EQ(check_of("scaling", IncrementalPid{grain_bits}).status, Status::passed) << grain_bits;
    const CheckResult doubled = check_of("scaling", IncrementalPid{grain_bits, true, 690});
    EXPECT_EQ(doubled.status, Status::failed);
    EXPECT_NEAR(doubled.metric("ratio_integrator").value_or(0), 2, 0.06) << grain_bits;
  }
}

TEST(Scaling, FailsAKernelThatDoesNothing) {
  const CheckResult result = check_of("scaling", [](std::int64_t, Memory&) { return 0; });
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "does not answer"));
}

TEST(Equivalence, MeasuresADeadband) {
  // An increment of error/16 rounds to nothing below half a step: 7 counts, or 63 in steps of 8.
  const double count = 6.6 / 4096;
  const CheckResult narrow = check_of("equivalence", IncrementalPid{});
  EXPECT_EQ(narrow.status, Status::warning);
  EXPECT_NEAR(*narrow.metric("deadband"), 7 * count, 1e-9);
  const CheckResult wide = check_of("equivalence", IncrementalPid{3});
  EXPECT_EQ(wide.status, Status::failed);
  EXPECT_NEAR(*wide.metric("deadband"), 63 * count, 1e-9);
}

TEST(Equivalence, MeasuresTheBiasOfTruncation) {
  const CheckResult result = check_of("equivalence", IncrementalPid{0, false});
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_NEAR(*result.metric("bias_ticks"), -15.0 / 32, 0.05);
}

TEST(Equivalence, FindsALawThatBendsAtOneError) {
  const CheckResult result = check_of("equivalence", [](std::int64_t error, Memory& m) {
    return within_duty(ParallelPid{}(error, m) + (error == -16 ? 200 : 0));
  });
  ASSERT_EQ(result.status, Status::failed);
  const std::vector<Counts>& inputs = result.counterexample->inputs;
  EXPECT_EQ(inputs[inputs.size() - 2] - inputs.back(), -16);
}

TEST(Equivalence, OutwaitsA16BitCounter) {
  const FunctionKernel forgetful([](std::int64_t error, Memory& m) {
    if (++m[5] % 65536 == 0) m[0] = 0;
    return ParallelPid{}(error, m);
  });
  const CheckResult result =
      verify(pid_buck(), forgetful, {.only = {"equivalence"}}).check("equivalence");
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "in call 65536")) << result.summary;
}

TEST(Actuator, ShrinksToOneCall) {
  const CheckResult result = check_of("actuator", [](std::int64_t error, Memory&) {
    return std::min<std::int64_t>(3 * error, 9000);
  });
  ASSERT_EQ(result.status, Status::failed);
  EXPECT_EQ(result.counterexample->calls(), 1U);
  EXPECT_TRUE(says(result, "unsigned"));
}

TEST(Actuator, NamesATighterClamp) {
  EXPECT_FALSE(says(check_of("actuator", ParallelPid{}), "reach only"));
  const CheckResult tight = check_of("actuator", [](std::int64_t error, Memory& m) {
    return std::min<std::int64_t>(ParallelPid{}(error, m), 5000);
  });
  EXPECT_EQ(tight.status, Status::passed);
  EXPECT_TRUE(says(tight, "reach only 0..5000")) << tight.summary;
}

TEST(Transient, FailsAnOutputThatNeverArrives) {
  const CheckResult result = check_of("transient", [](std::int64_t, Memory&) { return 0; });
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "settles at 0 V, not 3.3 V")) << result.summary;
}

TEST(Windup, FailsAnIntegratorLimitedOnlyByItsType) {
  const CheckResult result = check_of("windup", ParallelPid{.sum_limit = -100'000'000});
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(result.counterexample);
}

TEST(Windup, FailsAnIntegratorWithNoLowerLimit) {
  const CheckResult result = check_of("windup", [](std::int64_t error, Memory& m) {
    m[0] = std::min<std::int64_t>(m[0] + error, 16 * 9000);
    const std::int64_t sum = m[0] + 48 * error + 640 * (error - m[1]);
    m[1] = error;
    return within_duty((sum + 8) >> 4);
  });
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "back-feed")) << result.summary;
}

TEST(Equivalence, AnIntegratorMayHaveTighterLimitsThanTheDutyIfTheLoopFitsThem) {
  // At 10.8 V in and 6 A, the buck needs (3.3 + 6 * 0.02) / 10.8 of 10000 ticks: 3167.
  for (const std::int64_t limit : {3500, 4500, 8500}) {
    for (const char* check : {"equivalence", "scaling"}) {
      const CheckResult result = check_of(check, ParallelPid{.sum_limit = limit});
      EXPECT_EQ(result.status, Status::passed) << limit << ": " << result.summary;
    }
  }
  const CheckResult result = check_of("transient", ParallelPid{.sum_limit = 2900});
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "the integrator stops at 2900 ticks")) << result.summary;
}

TEST(Stability, FailsWithDelayOrAMarginOutOfReach) {
  const double margin = *check_of("stability", ParallelPid{}).metric("phase_margin");
  EXPECT_EQ(check_of("stability", ParallelPid{},
                     pid_buck("[require]\nphase_margin = " + std::to_string(margin + 1)))
                .status,
            Status::failed);
  const CheckResult late = check_of("stability", ParallelPid{}, pid_buck("", "20 us"));
  EXPECT_EQ(late.status, Status::failed);
  EXPECT_GT(*late.metric("largest_pole"), 1);
}

TEST(Stability, JudgesTheKernelAndNotTheDesign) {
  const CheckResult result = check_of("stability", ParallelPid{.kd = 0});
  EXPECT_EQ(result.status, Status::failed);
  EXPECT_TRUE(says(result, "kernel's own coefficients")) << result.cause;
}

TEST(Transient, FailsAWeakKernelOnTheStatedDip) {
  const design::Design design = pid_buck("[require]\ndip = \"330 mV\"");
  EXPECT_EQ(check_of("transient", ParallelPid{}, design).status, Status::passed);
  const CheckResult weak = check_of("transient", ParallelPid{24, 1, 320}, design);
  EXPECT_EQ(weak.status, Status::failed);
  EXPECT_TRUE(says(weak, "the ideal controller meets it"));
}

TEST(LimitCycle, BlamesACoarsePwmOrAKernelThatDropsBits) {
  const CheckResult coarse = check_of("limit_cycle", ParallelPid{}, pid_buck("", "1.25 us", 256));
  EXPECT_EQ(coarse.status, Status::failed);
  EXPECT_TRUE(says(coarse, "no duty word gives zero error")) << coarse.cause;
  const CheckResult dropped = check_of(
      "limit_cycle", [](std::int64_t error, Memory& m) { return ParallelPid{}(error, m) & ~255; });
  EXPECT_EQ(dropped.status, Status::failed);
  EXPECT_EQ(dropped.suggestion, "keep the duty's low bits");
}

TEST(LimitCycle, FindsTheExactPeriod) {
  EXPECT_EQ(exact_period(std::vector<std::uint64_t>{1, 1, 2, 1, 1, 2, 1, 1, 2, 1}), 3);
  EXPECT_EQ(exact_period(std::vector<std::uint64_t>{5, 5, 5}), 1);
  EXPECT_EQ(exact_period(std::vector<std::uint64_t>{1, 2, 1, 2, 1, 2, 1, 3}), 0);
}

TEST(Waivers, KeepAFailureVisibleAndNeedAKnownCheck) {
  const FunctionKernel wrong(ParallelPid{.ki = 4});
  Options options;
  options.only = {"scaling"};
  const Result result = verify(
      pid_buck("[[waiver]]\ncheck = \"scaling\"\nreason = \"tuned on the bench\""), wrong, options);
  EXPECT_EQ(result.verdict(), Verdict::passed);
  EXPECT_EQ(result.check("scaling").status, Status::failed);
  EXPECT_EQ(result.check("scaling").waiver, "tuned on the bench");
  EXPECT_THROW(verify(pid_buck("[[waiver]]\ncheck = \"scale\"\nreason = \"x\""), wrong, options),
               design::InputError);
}

}  // namespace
}  // namespace preflash::properties
