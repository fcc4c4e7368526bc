// What a call may not change or depend on: the proof refutes it, and the run shows it.

#include <gmock/gmock.h>

#include "small_kernel.hpp"

namespace preflash::properties {
namespace {

// Runs on one reading in 4096, on line 10.
std::string rarely(const std::string& instruction) {
  return "mov w1, w0\n mov #1999, w2\n cp w1, w2\n bra nz, 1f\n" + instruction + "\n1:" + kClamp;
}

std::optional<Fault> fault_in_an_application(const SmallKernel& subject) {
  const Proof proof = subject.prover->context();
  EXPECT_FALSE(proof.proved);
  subject.kernel->reset_in_foreign_context(1);
  std::optional<Fault> fault;
  for (const std::vector<Counts>& row : proof.candidates.at(0))
    fault = subject.kernel->step(row).fault;
  return fault;
}

TEST(Context, AStoreOutsideItsOwnStateFailsAtItsLine) {
  for (const char* own : {"mov w1, state+18", "push w1\n pop w2", "mov w1, PDC2"})
    EXPECT_PROVED(SmallKernel(rarely(own)).prover->context());
  for (const auto& [store, words] : {std::pair{"mov w1, [w15-6]", "caller's stack frame"},
                                     {"clr state+20", "in no variable"},
                                     {"clr 0x1F00", "in no variable"},
                                     {"bclr CORCON, #2", "PSV"}}) {
    const Fault fault = fault_in_an_application(SmallKernel(rarely(store))).value_or(Fault{});
    EXPECT_THAT(fault.cause, testing::HasSubstr(words));
    EXPECT_EQ(fault.place.line, 10) << store;
  }
}

TEST(Context, ChangedArithmeticModesAreNotedAndAreNoFault) {
  const SmallKernel subject(rarely("btg CORCON, #7"));
  EXPECT_FALSE(fault_in_an_application(subject));
  EXPECT_EQ(subject.kernel->machine()->changed_modes().value_or(Fault{}).place.line, 10);
}

TEST(Context, AStoreOverAnInputFails) {
  EXPECT_PROVED(SmallKernel("inc state, WREG\n" + kClamp, {0, 4095}, 1, "state").prover->context());
  const SmallKernel subject("inc state\n mov state, w0\n" + kClamp, {0, 4095}, 1, "state");
  EXPECT_THAT(fault_in_an_application(subject).value_or(Fault{}).cause,
              testing::HasSubstr("over its input"));
}

TEST(Context, WhatDependsOnSomethingUnsetIsNotProved) {
  const SmallKernel slow("and w9, #31, w5\n repeat w5\n nop\n mov w1, w0\n" + kClamp);
  EXPECT_FALSE(slow.prover->context().proved || slow.prover->cycles(30).proved);
  EXPECT_PROVED(slow.prover->overflow({}));
  EXPECT_FALSE(SmallKernel("add w1, w7, w0\n" + kClamp).prover->overflow({}).proved);
}

}  // namespace
}  // namespace preflash::properties
