#include "preflash/firmware/c_kernel.hpp"

#include <gmock/gmock.h>

#include <fstream>
#include <thread>

#include "preflash/design/design.hpp"
#include "preflash/firmware/liftable.hpp"

namespace preflash::properties {
namespace {

using testing::HasSubstr;

/// `tables` follows the `sources` line of [kernel], so it starts on line 3.
std::unique_ptr<Kernel> c_kernel_from(const std::string& source, const std::string& tables) {
  const auto folder =
      std::filesystem::path(testing::TempDir()) / ("c_kernel_" + std::to_string(getpid()));
  create_directories(folder);
  const std::shared_ptr<void> tidy(nullptr, [&](void*) { remove_all(folder); });
  std::ofstream(folder / "loop.c") << source;
  const design::Design design = design::parse("[kernel]\nsources = ['loop.c']\n" + tables,
                                              folder / "design.toml", design::Needs::kernel_only);
  return make_c_kernel(design.kernel, design.signals());
}

const Step& step_with(Kernel& kernel, Counts input) { return kernel.step(std::span(&input, 1)); }

TEST(CKernel, BindsGlobalsParametersRegistersAndData) {
  const auto kernel = c_kernel_from(R"(
    typedef struct { int *taps; int last; } Filter;
    extern Filter filter;
    static int offset;
    void start(int value) { offset = value; }
    long step(Filter *f, int x) {
      long y = (long)f->taps[0] * x + (long)f->taps[1] * f->last + offset;
      f->last = x;
      return y;
    })",
                                    R"(entry = "_step"
    data = { taps = { words = [3, -2] }, filter = { words = ["&taps", 0] } }
    setup = [{ set = { value = 70 }, call = "start" }]
    inputs = { w0 = "&filter", x = "vout" }
    outputs = { duty = "w0", high = "w1", last = "filter+2" })");
  EXPECT_THAT(step_with(*kernel, 10).outputs, testing::ElementsAre(100, 0, 10));
  const Kernel::State after_first = kernel->save();
  EXPECT_THAT(step_with(*kernel, 30000).outputs, testing::ElementsAre(90050 - 65536, 1, 30000));
  kernel->restore(after_first);
  EXPECT_EQ(step_with(*kernel, 0).duty, 50);
  kernel->reset();
  EXPECT_EQ(step_with(*kernel, 0).duty, 70);
}

TEST(CKernel, ReportsWrapsPassingDutiesAndFaultsWithTheirLines) {
  const auto kernel = c_kernel_from(R"(#include <xc.h>
    void __attribute__((interrupt, no_auto_psv)) _ADCP0Interrupt(void) {
      int duty = ADCBUF0 * 8;
      PDC1 = duty;
      if (duty > 1000) PDC1 = 1000;
      while (duty == 8) {}
    })",
                                    R"(entry = "_ADCP0Interrupt"
    inputs = { ADCBUF0 = "vout" }
    outputs = { duty = "PDC1" })");
  EXPECT_TRUE(kernel->info().interrupt_handler);
  const Step clamped = step_with(*kernel, 200);
  EXPECT_EQ(clamped.duty, 1000);
  EXPECT_EQ(clamped.highest_written, 1600);
  EXPECT_EQ(kernel->site(clamped.duty_site.value_or(0)).place.line, 5);
  EXPECT_TRUE(clamped.events.empty());
  const Step wrapped = step_with(*kernel, 5000);
  ASSERT_FALSE(wrapped.events.empty());
  EXPECT_EQ(kernel->site(wrapped.events[0].site).place.line, 3);
  EXPECT_EQ(step_with(*kernel, 1).fault.value_or(Fault{}).place.line, 6);
}

TEST(CKernel, BindsMembersBehindPointersRealsAndBitFields) {
  const auto kernel = c_kernel_from(R"(
    typedef struct { float volts, gain; struct { unsigned mode : 3; int trim : 6; } flags; int ticks; } Loop;
    struct { long offset; } settings, *active = &settings;
    void update(Loop *loop) {
      loop->ticks = loop->volts * loop->gain + loop->flags.trim + (active->offset >> 16);
      loop->flags.mode = 5;
    })",
                                    R"(entry = "update"
    core = "dsPIC33A"
    data = { state = { words = [0, 0, 0, 0, 0, 0, 0, 0] } }
    setup = [{ set = { "active->offset" = 196608 } }]
    inputs = { "loop.volts" = "vout * 0.25 - 1", loop = "&state", "loop.gain" = 1.5, "loop.flags.trim" = -2 }
    outputs = { duty = "loop.ticks", mode = "loop->flags.mode", volts = "loop.volts" })");
  EXPECT_THAT(step_with(*kernel, 43).outputs,
              testing::ElementsAre(15, 5, 9));  // 9.75 * 1.5 - 2 + 3
}

TEST(CKernel, OffersTheGraphOfItsBindings) {
  const auto kernel = c_kernel_from(R"(struct { unsigned on : 1, level : 12; } input;
    void step(long scaled) { PDC1 = 9999; PDC1 = (scaled >> 4) + input.level; })",
                                    R"(entry = "step"
    inputs = { scaled = "vout * 100.5", "input.level" = "vout" }
    outputs = { duty = "PDC1" })");
  const graph::LiftResult lifted = lift(*kernel, std::vector<CountRange>{{0, 4095}});
  ASSERT_TRUE(lifted.call) << lifted.reason;
  const graph::LiftedCall call = lifted.call.value_or(graph::LiftedCall());
  ASSERT_EQ(call.writes.size(), 2U);
  EXPECT_TRUE(call.writes[0].drives_hardware);
  graph::Evaluator evaluator(call.graph);
  for (const Counts counts : {0, 1, 7, 4095}) {
    evaluator.step(std::vector<std::int64_t>{counts});
    EXPECT_EQ(evaluator.root(call.outputs[0]), (201 * counts + 1) / 2 / 16 + counts);
    EXPECT_EQ(evaluator.root(call.outputs[0]), step_with(*kernel, counts).duty);
    EXPECT_EQ(evaluator.root(call.writes[0].value), 9999);
  }
}

TEST(CKernel, ClonesRunAndCrashSideBySide) {
  const auto kernel =
      c_kernel_from("int sum; int step(int x) { if (x == 0) *(int *)8 = 1; return sum += x; }",
                    "entry = 'step'\ninputs = { x = 'vout' }\noutputs = { duty = 'return' }");
  std::vector<std::jthread> threads;
  for (const Counts x : {1, 2, 3, 4}) {
    threads.emplace_back([&, x] {
      const auto own = kernel->clone();
      for (int n = 1; n <= 500; ++n) {
        ASSERT_TRUE(step_with(*own, 0).fault);
        ASSERT_EQ(step_with(*own, x).duty, n * x);
      }
    });
  }
}

TEST(CKernel, ABindingThatCannotHoldNamesItsLine) {
  const std::pair<const char*, const char*> cases[] = {
      {"inputs = { gian = 1, x = 'vout', p = '&gain' }", "no variable or register `gian`"},
      {"inputs = { x = 'vout', p = 4 }", "`p` is a pointer"},
      {"inputs = { x = 'vout', p = '&gain', gain = 0.5 }", "holds a whole number of 16 bits"},
      {"inputs = { x = 'vout', p = '&gain', 'p[1]' = 0 }", "`p[1]` cannot be bound"},
      {"inputs = { x = 'vout', p = '&gain', limit = 1 }", "`limit` is a constant"},
      {"inputs = { x = 'vout', p = '&gain', w5 = 1 }", "no parameter is passed in `w5`"}};
  for (const auto& [inputs, cause] : cases) {
    try {
      c_kernel_from(
          "int gain; const int limit = 9; void step(int x, int *p) { PDC1 = *p * x + limit; }",
          std::string("entry = 'step'\noutputs = { duty = 'PDC1' }\n") + inputs);
      ADD_FAILURE() << inputs;
    } catch (const design::InputError& error) {
      EXPECT_THAT(error.what(), testing::AllOf(HasSubstr("design.toml:5"), HasSubstr(cause)));
    }
  }
}

}  // namespace
}  // namespace preflash::properties
