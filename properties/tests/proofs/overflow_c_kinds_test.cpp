// Losses that only C has, or that show only after many calls.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "small_c_kernel.hpp"

namespace preflash::properties {
namespace {

Proof overflow_of_c(const std::string& statics, const std::string& body) {
  return SmallCKernel(
             "#include <stdint.h>\n" + statics + "\nint16_t step(int16_t x) {\n" + body + "\n}\n",
             {0, 4095})
      .prover->overflow({});
}

TEST(OverflowInC, ATimerThatWrapsShortOfItsEndIsAFault) {
  const std::string waits = "if (timer < 400) { ++timer; return 0; }\nreturn x;";
  const Proof narrow = overflow_of_c("static uint8_t timer;", waits);
  ASSERT_FALSE(narrow.harms.empty());
  EXPECT_TRUE(narrow.harms[0].is_fault);
  EXPECT_EQ(narrow.harms[0].lost_in_call, 256);
  EXPECT_TRUE(overflow_of_c("static uint16_t timer;", waits).proved);
}

TEST(OverflowInC, AConstantThatTheCompilerCutDownIsNotProvedAway) {
  const std::string clamps = "return x > most ? most : x;";
  EXPECT_TRUE(overflow_of_c("static int32_t most = 14400L * 8;", clamps).proved);
  for (const char* statics : {"static int32_t most = 14400 * 8;", "static int16_t most = 40000;",
                              "static int32_t most = 14400 << 3;"}) {
    const Proof proof = overflow_of_c(statics, clamps);
    EXPECT_FALSE(proof.proved) << statics;
    EXPECT_EQ(proof.wrapped_constants.size(), 1U) << statics;
  }
  EXPECT_FALSE(overflow_of_c("", "return x > 14400 * 8 ? 0 : x;").proved);
  EXPECT_FALSE(overflow_of_c("", "int y = (x > 14400 * 8 ? 0 : x);\nreturn y;").proved);
}

TEST(OverflowInC, AConstantThatOverflowsIsGivenAsItComesOut) {
  const SmallCKernel subject("static long most = 14400 * 8;\nint step(int x) { return x > most; }",
                             {0, 4095});
  const Site site = subject.kernel->site(subject.prover->overflow({}).wrapped_constants.at(0));
  EXPECT_EQ(site.place.line, 1);
  EXPECT_THAT(site.operation, testing::HasSubstr("-15872"));  // 115200 - 2 * 65536
}

TEST(OverflowInC, AConstantOfOtherCodeOrUnderACastIsNoLoss) {
  EXPECT_TRUE(overflow_of_c("long other(void) { return 14400 * 8; }", "return x;").proved);
  EXPECT_TRUE(overflow_of_c("static int16_t low = (int16_t)0x8000;", "return x + low;").proved);
}

TEST(OverflowInC, OnlyAnUnsignedConstantMayBeReadWithEitherSign) {
  EXPECT_TRUE(overflow_of_c("", "uint16_t u = x + 50000u;\nreturn u < 52000u ? 1 : 2;").proved);
  EXPECT_FALSE(overflow_of_c("", "uint16_t u = x - 15536;\nreturn u < 52000u ? 1 : 2;").proved);
}

TEST(OverflowInC, ASumThatOutgrowsItsSignedVariableHasTheLineOfTheStore) {
  const SmallCKernel subject(R"(static int sum;
int step(int x) {
  const long next = sum + (x - 2048L);
  sum = next < 0 ? 0 : next > 100000 ? 100000 : next;
  return sum / 8;
})",
                             {0, 4095});
  const Proof proof = subject.prover->overflow({});
  ASSERT_FALSE(proof.harms.empty());
  ASSERT_NE(proof.harms[0].site, graph::kNoSite);
  EXPECT_EQ(subject.kernel->site(proof.harms[0].site).place.line, 4);
}

TEST(OverflowInC, AByteOfStateWithFewValuesHasStillLostTheRest) {
  // Each byte takes one or two values, and the difference from the whole word would not be 0.
  for (const char* word : {"(x >> 9) * 256 - 1950", "(x >> 9) * 128"}) {
    const std::string body = std::string("int16_t now = ") + word +
                             ";\nint16_t step = now - last;\nlast = now;\n"
                             "return step < 100 ? 100 : step;";
    EXPECT_FALSE(overflow_of_c("static uint8_t last;", body).proved) << word;
    EXPECT_TRUE(overflow_of_c("static int16_t last;", body).proved) << word;
  }
}

}  // namespace
}  // namespace preflash::properties
