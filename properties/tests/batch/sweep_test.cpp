#include "preflash/properties/sweep.hpp"

#include <gmock/gmock.h>

#include <numeric>

#include "batch/example_loops.hpp"

namespace preflash::properties {
namespace {

Sweep sweep_of(const Model& model, std::uint64_t runs, const Options& options = {}) {
  return sweep(model, *make_kernel(model.design), runs, 2 * model.horizon, options);
}

TEST(Distribution, GivesQuantilesWithinOneBinAndExactEnds) {
  Distribution spread;
  for (int i = 1000; i >= 1; --i) spread.add(i * 0.001);
  EXPECT_EQ(spread.quantile(0), 0.001);
  EXPECT_GE(spread.quantile(0.5), 0.5);
  EXPECT_LT(spread.quantile(0.5), 0.5 * 1.008);
  EXPECT_EQ(spread.quantile(1), 1.0);
  spread.add(HUGE_VAL);
  EXPECT_EQ(spread.quantile(1), HUGE_VAL);
  EXPECT_THROW(spread.add(std::nan("")), std::invalid_argument);
  EXPECT_THROW(spread.add({1, 2, 1}), std::invalid_argument);
}

TEST(Distribution, DoesNotGrowWithTheNumberOfValues) {
  Distribution spread;
  for (int i = 0; i < 100'000; ++i) spread.add(1 + i * 1e-5);
  EXPECT_EQ(spread.bins().size(), 128);
}

TEST(Sweep, DrawsEachPartEvenlyAndIndependently) {
  const Model model(example_design("buck_type3"));
  int high_line = 0;
  int both = 0;
  for (int run = 0; run < 10'000; ++run) {
    const Corner corner = point_of_run(model, 1, run).corner;
    ASSERT_NEAR(corner.vin, 12, 1.2);
    high_line += corner.vin > 12.6 ? 1 : 0;
    both += corner.vin > 12.6 && corner.parts[0] > 4.7e-6 ? 1 : 0;
  }
  EXPECT_NEAR(high_line, 2500, 150);
  EXPECT_NEAR(both, 1250, 120);
  EXPECT_NE(point_of_run(model, 1, 0).corner, point_of_run(model, 2, 0).corner);
}

TEST(Sweep, FiguresAndYieldAreThoseOfTracesFromTheInterpreter) {
  constexpr int kRuns = 20;
  Model model(example_design("buck_type3"));
  model.design.require.dip = 0.25;
  model.design.require.settling_band = 0.01;
  const auto kernel = make_kernel(model.design);
  const int lead = model.horizon / 4;
  Distribution dips, settling_times;
  std::uint64_t good = 0;
  for (int index = 0; index < kRuns; ++index) {
    const Scenario scenario =
        make_scenario(model, Disturbance::load_step, point_of_run(model, 1, index));
    properties::Run run(*kernel, model.signals);
    ClosedLoop loop(model, scenario.before, run);
    Trace trace;
    const std::size_t start = play(model, scenario, loop, lead, trace);
    const std::span<const double> output(trace.output);
    const auto about_mean_of = [&](std::span<const double> part) {
      return measure_excursion(output.subspan(start),
                               std::accumulate(part.begin(), part.end(), 0.0) / lead, 0.01);
    };
    const double dip = about_mean_of(output.first(start)).below;
    dips.add(dip);
    good += dip <= 0.25 ? 1 : 0;
    settling_times.add(about_mean_of(output.last(lead)).settling_samples *
                       model.design.loop.period_s());
  }
  const Sweep result = sweep_of(model, kRuns);
  EXPECT_EQ(result.figures[StepResponse::kDip].distribution, dips);
  EXPECT_EQ(result.figures[StepResponse::kSettlingTime].distribution, settling_times);
  EXPECT_EQ(result.good, good);
  EXPECT_THAT(good, testing::AllOf(testing::Gt(0), testing::Lt(kRuns)));
  EXPECT_EQ(result.worst.value().figures.front(), dips.quantile(1));
}

TEST(Sweep, StepsTheSetpointWhereTheLoadIsFixed) {
  design::Design design = example_design("buck_type3");
  design.plant.load = {1.1, 1.1, 1.1};
  const Sweep result = sweep_of(Model(design), 5);
  EXPECT_EQ(result.event, "setpoint step");
  EXPECT_EQ(result.figures.front().name, "overshoot");
  EXPECT_EQ(result.good, 5);
}

TEST(Sweep, CountsTheRunsInWhichTheKernelStopsAndReplaysTheFirst) {
  const Model model(example_design("buck_type3"));
  const auto kernel = kernel_from_text(model, traps_above(3800));
  const Sweep result = sweep(model, *kernel, 30, 100, {});
  EXPECT_THAT(result.stopped, testing::AllOf(testing::Gt(0), testing::Lt(30)));
  EXPECT_LE(result.good, 30 - result.stopped);
  EXPECT_THAT(result.worst.value().fault, testing::StartsWith("k.s:"));
  properties::Run run(*kernel, model.signals);
  EXPECT_THROW(run.replay(result.worst.value().calls), KernelFault);
}

TEST(Sweep, FailsALoopThatNeverComesToItsSetpoint) {
  const Model model(example_design("buck_type3"));
  const Sweep result = sweep(model, *kernel_from_text(model, "mov #500, w0"), 3, 100, {});
  EXPECT_EQ(result.unregulated, 3);
  EXPECT_EQ(result.good, 0);
}

TEST(Sweep, KeepsNoMoreCallsForLongerRuns) {
  const Model model(example_design("buck_state_feedback"));
  const auto kernel = make_kernel(model.design);
  const auto calls_of = [&](int samples) {
    return sweep(model, *kernel, 1, samples, {}).worst.value().calls;
  };
  const Counterexample calls = calls_of(kMostReplayedSamples + 100);
  EXPECT_EQ(calls_of(kMostReplayedSamples + 9000).inputs, calls.inputs);
  properties::Run run(*kernel, model.signals);
  run.replay(calls);
  EXPECT_EQ(run.history().duty, calls.duty);
}

}  // namespace
}  // namespace preflash::properties
