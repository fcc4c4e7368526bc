// Faults that only C with the chip's types shows, each beside its mended twin.
#include "program.hpp"

namespace preflash::testing {
namespace {

class CSources : public ProgramTest {
 protected:
  /// The buck of the library example, with a first line put into its control function.
  Outcome verify_with(const std::string& globals, const std::string& statement,
                      const std::string& check) const {
    const std::string function = "void pid_step(int16_t setpoint) {";
    std::ofstream(folder / "buck.toml") << read_file(example("library/buck.toml"));
    std::ofstream(folder / "pid.c")
        << replaced(read_file(example("library/pid.c")), function,
                    globals + "\n" + function + "\n#line 100\n" + statement);
    return run({"verify", "buck.toml", "--effort", "quick", "--only", check});
  }
};

TEST_F(CSources, AProductThatPassesASixteenBitIntFails) {
  const Outcome faulty =
      verify_with("int percent = 100;", "setpoint = setpoint * percent / 100;", "overflow");
  EXPECT_EQ(faulty.code, 1);
  EXPECT_CONTAINS(faulty.out, "the signed 16-bit product");
  EXPECT_CONTAINS(faulty.out, "pid.c:100");
  const Outcome sound =
      verify_with("int percent = 100;", "setpoint = (long)setpoint * percent / 100;", "overflow");
  EXPECT_CONTAINS(sound.out, "overflow     proved");
}

TEST_F(CSources, AWritePastAnArrayFailsAtItsLine) {
  const std::string globals = "int trace[4], *next = trace;";
  const Outcome faulty = verify_with(globals, "*next++ = setpoint;", "context");
  EXPECT_EQ(faulty.code, 1);
  EXPECT_CONTAINS(faulty.out, "a write out of bounds of `trace`");
  EXPECT_CONTAINS(faulty.out, "pid.c:100");
  const Outcome sound =
      verify_with(globals, "*next++ = setpoint; if (next == trace + 4) next = trace;", "context");
  EXPECT_CONTAINS(sound.out, "context      proved");
}

}  // namespace
}  // namespace preflash::testing
