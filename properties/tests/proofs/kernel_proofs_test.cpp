#include "preflash/properties/kernel_proofs.hpp"
#include "proofs/duty_within.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "small_kernel.hpp"

namespace preflash::properties {
namespace {

// The vendors' way: a direct form with the clamped output as its history.
std::string three_pole(int corcon, int gain) {
  std::string body = "mov #2048, w0\n sub w0, w1, w0\n sl w0, #3, w0\n mov w0, state+6\n clr A\n";
  const int words[] = {6374, 1738, 80, 3 * gain, -3 * gain + 90, -3 * gain + 8, 3 * gain - 80};
  for (int i = 0; i < 7; ++i) {
    body += fmt::format("mov #{}, w4\n mov state+{}, w5\n mac w4*w5, A\n", words[i], 2 * i);
  }
  body += "sftac A, #-2\n sac.r A, w0\n" + kClamp;
  for (const int from : {10, 8, 6, 2, 0}) {
    body += fmt::format("mov state+{}, w2\n mov w2, state+{}\n", from, from + 2);
  }
  return with_mode(corcon, body + "mov w0, state");
}

TEST(KernelProofs, ProvesAThreePoleWhoseSaturationTheClampHides) {
  for (const int corcon : {0xA0, 0xB0}) {
    const SmallKernel subject(three_pole(corcon, 4000));
    EXPECT_PROVED(subject.prover->overflow({}));
    EXPECT_PROVED(subject.prover->actuator(duty_within(100, 3000)));
    EXPECT_PROVED(subject.prover->context());
    EXPECT_EQ(subject.confirm(subject.prover->actuator(duty_within(100, 2999))).duty, 3000);
    const std::vector<OperationRange> ranges = subject.prover->ranges();
    EXPECT_GT(ranges.back().max, 32767) << "so the store does saturate";
  }
}

TEST(KernelProofs, CatchesAThreePoleWhoseStoreWraps) {
  const SmallKernel subject(three_pole(0x80, 4000));
  EXPECT_NE(subject.harm().real, subject.harm().exact);
}

// 0.75 + 0.75 - 0.75 - 0.6875, times the input.
std::string partial_sums(int corcon) {
  return with_mode(corcon, R"(
    sl w1, #3, w5
    mov #24576, w4
    mpy w4*w5, A
    mac w4*w5, A
    msc w4*w5, A
    mov #22528, w4
    msc w4*w5, A
    sac.r A, w0)" + kClamp);
}

TEST(KernelProofs, CatchesAPartialSumThatSaturatesAndComesBack) {
  EXPECT_PROVED(SmallKernel(partial_sums(0xB0)).prover->overflow({}));
  const SmallKernel subject(partial_sums(0xA0));
  EXPECT_NE(subject.harm().real, subject.harm().exact);
}

TEST(KernelProofs, CatchesSaturationThatOnlyTheStateSees) {
  const std::string sum = "sl w1, #3, w0\n lac w0, A\n add w0, A\n sac A, w0\n";
  EXPECT_PROVED(SmallKernel(with_mode(0xB0, sum + kClamp)).prover->overflow({}));
  const SmallKernel subject(
      with_mode(0xB0, sum + "mov state, w3\n mov w0, state\n asr w3, #5, w0\n" + kClamp));
  EXPECT_EQ(subject.harm().kind, Harm::Kind::saturation);
}

TEST(KernelProofs, ReadsBit15AsTheSign) {
  const auto stored_with = [](int corcon) {
    return SmallKernel(
               with_mode(corcon, "lac w1, #-4, A\n sac A, w0\n btsc w0, #15\n clr w0\n" + kClamp))
        .prover->overflow({});
  };
  EXPECT_PROVED(stored_with(0x20));
  EXPECT_EQ(stored_with(0x00).harms.at(0).exact, 3000);
}

TEST(KernelProofs, AcceptsOnlyAWrapThatCancels) {
  const std::string sum = "mov #30000, w2\n add w1, w2, w0\n";
  EXPECT_PROVED(SmallKernel(sum + "sub w0, w2, w0\n" + kClamp).prover->overflow({}));
  EXPECT_PROVED(SmallKernel(sum + "lsr w0, #4, w0\n" + kClamp).prover->overflow({}));
  for (const char* use : {"asr w0, #4, w0\n", "", "add w0, w0, w0\n lsr w0, #5, w0\n"}) {
    const SmallKernel subject(fmt::format("{}{}{}", sum, use, kClamp));
    EXPECT_NE(subject.harm().real, subject.harm().exact) << use;
  }
}

TEST(KernelProofs, IgnoresACounterThatNoOutputSees) {
  EXPECT_PROVED(SmallKernel("inc state\n mov w1, PDC1").prover->overflow({}));
  const SmallKernel subject("inc state\n mov state, w0\n" + kClamp);
  EXPECT_NE(subject.harm().real, subject.harm().exact);
}

TEST(KernelProofs, CatchesAnIllegalDutyForOnePairOfInputs) {
  const SmallKernel subject("mov w1, w0\n" + kClamp + R"(
    mov state, w2
    mov w1, state
    mov #1237, w4
    mul.uu w2, w4, w2
    add w2, w1, w2
    mov #(1237 * 2711 + 613) & 0xFFFF, w4
    cp w2, w4
    bra nz, 1f
    mov #613, w4
    cpsne w1, w4
    setm PDC1
1:)");
  const Proof proof = subject.prover->actuator(duty_within(100, 3000));
  EXPECT_EQ(subject.confirm(proof).duty, 0xFFFF);
  EXPECT_EQ(proof.candidates[0], (Samples{{2711}, {613}}));
}

TEST(KernelProofs, CatchesAnIllegalDutyThatIsOverwrittenAtOnce) {
  const SmallKernel subject("mov w1, PDC1\n mov w1, w0\n" + kClamp);
  const Step step = subject.confirm(subject.prover->actuator(duty_within(100, 3000)));
  EXPECT_TRUE(step.lowest_written < 100 || step.highest_written > 3000);
}

TEST(KernelProofs, FindsTheLongestPath) {
  const SmallKernel subject(
      "mov #1999, w2\n cp w1, w2\n bra nz, 1f\n repeat #20\n nop\n1: mov w1, PDC1");
  const CycleBounds bounds = subject.prover->cycle_bounds();
  EXPECT_EQ(bounds.least, subject.kernel->step(std::vector<Counts>{0}).cycles);
  EXPECT_PROVED(subject.prover->cycles(bounds.most));
  const Step slowest = subject.confirm(subject.prover->cycles(bounds.most - 1));
  EXPECT_EQ(slowest.cycles, bounds.most);
  EXPECT_EQ(slowest.cycles_to_duty, bounds.most_to_duty);
}

TEST(KernelProofs, ProvesNothingOfAKernelThatCanTrap) {
  const std::string body = "mov #900, w2\n repeat #17\n div.u w2, w3\n" + kClamp;
  EXPECT_PROVED(SmallKernel("inc w1, w3\n" + body).prover->context());
  const SmallKernel subject("sub w1, #7, w3\n" + body);
  EXPECT_TRUE(subject.confirm(subject.prover->context()).fault);
  EXPECT_FALSE(subject.prover->actuator(duty_within(100, 3000)).proved);
}

TEST(KernelProofs, CatchesABrokenContextOnARarePath) {
  const auto once = [](const std::string& instructions) {
    return SmallKernel("mov w1, w0\n mov #1999, w2\n cp w1, w2\n bra nz, 1f\n" + instructions +
                       "\n1:" + kClamp)
        .prover->context();
  };
  EXPECT_PROVED(once("push w8\n clr w8\n pop w8"));
  for (const char* fault :
       {"clr w8", "mov w7, w0", "mov 0x1F00, w0", "add w1, #3, w0\n lac w0, A\n sac.r A, #2, w0"}) {
    EXPECT_FALSE(once(fault).proved) << fault;
  }
  EXPECT_EQ(once("clr w8").candidates.at(0).back(), std::vector<Counts>{1999});
}

// y = pole y + x, in one word.
std::string first_order(int pole) {
  return with_mode(0xB2, fmt::format("lac w1, A\n mov #{}, w4\n mov state, w5\n mac w4*w5, A\n"
                                     "sac.r A, w0\n mov w0, state\n mov w0, PDC1",
                                     pole));
}

TEST(KernelProofs, BoundsTheRoundingOfAFilter) {
  const SmallKernel subject(first_order(30720), {0, 1000});
  const double bound = subject.prover->rounding_bound_ticks().value_or(0);
  EXPECT_NEAR(bound, 0.5 / (1 - 0.9375), 0.01);
  std::mt19937 random(1);
  double exact = 0;
  for (int call = 0; call < 2000; ++call) {
    const std::vector<Counts> x{call < 1000 ? static_cast<Counts>(random() % 1001) : 0};
    exact = 0.9375 * exact + x[0];
    ASSERT_LE(std::abs(subject.kernel->step(x).duty - exact), bound);
  }
}

TEST(KernelProofs, BoundsAnIntegratorOnlyIfItKeepsItsRemainder) {
  const auto bound = [](const char* low_word) {
    return SmallKernel(with_mode(0xB2, fmt::format(R"(
        mov state, w0
        lac w0, A
        mov state+2, w0
        mov w0, ACCAL
        mov #147, w4
        mov w1, w5
        mac w4*w5, A
        sac A, w0
        {}
        mov w0, state
        {})",
                                                   kClamp, low_word)),
                       {-2000, 2000})
        .prover->rounding_bound_ticks();
  };
  EXPECT_NEAR(bound("mov ACCAL, w0\n mov w0, state+2").value_or(0), 1, 0.001);
  EXPECT_EQ(bound(""), std::nullopt);
}

TEST(KernelProofs, FindsTheCyclesThatRoundingSustains) {
  const SmallKernel subject(first_order(-31000), {-100, 100});
  const HeldInputCycles cycles = subject.prover->held_input_cycles({0});
  EXPECT_EQ(cycles.period, 2);
  EXPECT_EQ(cycles.swing.max, 9);  // floor(0.5 / (1 - 31000 / 32768))
  subject.kernel->step(std::vector<Counts>{100});
  for (int call = 0; call < 199; ++call) subject.kernel->step(std::vector<Counts>{0});
  EXPECT_EQ(subject.kernel->step(std::vector<Counts>{0}).duty, 9);

  EXPECT_EQ(
      SmallKernel(first_order(-8000), {-100, 100}).prover->held_input_cycles({0}).oscillations, 0);
}

}  // namespace
}  // namespace preflash::properties
