#include "program.hpp"

namespace preflash::testing {
namespace {

/// Both give channel 1 minus channel 2, and wait for each conversion.
constexpr const char* kPolledC = R"(
  static int convert(int channel) { ADCHS = 0x100 | channel; while (!(ADCON1 & 1)); return ADCBUF0; }
  void step(void) { int first = convert(1); PDC1 = first - convert(2); })";
constexpr const char* kPolledAssembly = R"(
    .global _step
_step:
    mov #0x101, w0
    mov w0, ADCHS
1:  btss ADCON1, #0
    bra 1b
    mov ADCBUF0, w1
    inc ADCHS
2:  mov ADCON1, w0
    and w0, #1, w0
    bra z, 2b
    mov ADCBUF0, w2
    sub w1, w2, w0
    mov w0, PDC1
    return
)";

class SharedAdc : public ProgramTest, public ::testing::WithParamInterface<std::string> {
 protected:
  Outcome verify(const std::string& channels, const std::string& holds) const {
    write(GetParam(), GetParam() == "k.c" ? kPolledC : kPolledAssembly);
    return run({"verify", write("k.toml", "[kernel]\nsources = ['" + GetParam() +
                                              "']\nentry = '_step'\n"
                                              "inputs.ADCBUF0 = { select = 'ADCHS', mask = 0x1F, " +
                                              channels +
                                              " }\noutputs.duty = 'PDC1'\n"
                                              "[signals.high]\nrange = [1000, "
                                              "2000]\n[[assert]]\nname = 'difference'\nholds = '" +
                                              holds + "'\n")});
  }
};

TEST_P(SharedAdc, EachReadFollowsItsChannel) {
  const Outcome right = verify("1 = 'high', 2 = 300", "duty == high - 300");
  EXPECT_EQ(right.code, 0) << right.out << right.err;
  EXPECT_CONTAINS(right.out, "proved");
  EXPECT_EQ(verify("1 = 'high', 2 = 301", "duty == high - 300").code, 1);
}

TEST_P(SharedAdc, AChannelThatIsNotListedStopsTheKernel) {
  const Outcome outcome = verify("1 = 'high', 3 = 300", "duty >= 0");
  EXPECT_EQ(outcome.code, 1);
  EXPECT_CONTAINS(outcome.out, "ADC channel");
}

TEST_P(SharedAdc, RefusesAChannelThatCannotBeSelected) {
  EXPECT_CONTAINS(verify("1 = 'high', 32 = 0", "1").err, "outside `mask`");
  EXPECT_CONTAINS(verify("1 = 'high', two = 0", "1").err, "channel's number");
}

INSTANTIATE_TEST_SUITE_P(Languages, SharedAdc, ::testing::Values("k.c", "k.s"));

using Waiting = ProgramTest;

TEST_F(Waiting, ForAVariableOrAnInputDoesNotEnd) {
  write(
      "k.toml",
      "[kernel]\nsources = ['k.c']\nentry = 'step'\ninputs.ADCBUF0 = 'x'\noutputs.duty = 'PDC1'\n");
  for (const std::string condition : {"!done", "ADCBUF0 > 4000"}) {
    write("k.c",
          "volatile int done; void step(void) { while (" + condition + "); PDC1 = ADCBUF0; }");
    EXPECT_EQ(run({"verify", "k.toml"}).code, 1) << condition;
  }
}

}  // namespace
}  // namespace preflash::testing
