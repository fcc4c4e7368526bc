// "signal << N" must reach the kernel and the prover alike.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "preflash/properties/verify.hpp"

namespace preflash::properties {
namespace {

class ShiftedInputs : public testing::Test {
 protected:
  ShiftedInputs() { create_directories(folder_); }
  ~ShiftedInputs() override { remove_all(folder_); }

  /// A kernel whose duty is its first argument, given a 12-bit reading.
  design::Design passing_on(const std::string& input, const std::string& source = "k.s") const {
    std::ofstream(folder_ / "k.s") << ".global _step\n_step: return\n";
    std::ofstream(folder_ / "k.c") << "unsigned step(unsigned reading) { return reading; }\n";
    return design::parse(R"(
plant = { type = "rl_load", vin = 10, load = 1, inductance = "1 mH" }
sensors.i = { measures = "load_current", bits = 12, full_scale = 10 }
loop = { regulates = "i", setpoint = 3, sample_rate = "50 kHz" }
pwm = { period = 20000, max = 16380 }
controller = { type = "pid", kp = 0.1, ki = 100 }
[kernel]
entry = "_step"
outputs = { duty = "w0" }
sources = [")" + source + "\"]\ninputs = { w0 = \"" +
                             input + "\" }",
                         folder_ / "design.toml");
  }

  const std::filesystem::path folder_ =
      std::filesystem::path(testing::TempDir()) / ("shifted_" + std::to_string(getpid()));
};

TEST_F(ShiftedInputs, ReachAssemblyAndC) {
  for (const char* source : {"k.s", "k.c"})
    EXPECT_EQ(make_kernel(passing_on("i << 4", source))->step({{0, 4095}}).duty, 65520) << source;
}

TEST_F(ShiftedInputs, AreWhatAProofCovers) {
  const auto actuator = [&](const std::string& input) {
    return verify(passing_on(input), {.only = {"actuator"}}).check("actuator").status;
  };
  EXPECT_EQ(actuator("i<<2"), Status::proved);  // At most 4095 * 4 = 16380.
  EXPECT_EQ(actuator("i<<3"), Status::failed);
}

TEST_F(ShiftedInputs, MustFitAWordAndBeShifts) {
  const auto refusal = [](const char* text) {
    return testing::ThrowsMessage<design::InputError>(testing::HasSubstr(text));
  };
  EXPECT_THAT([&] { passing_on("i << 5"); }, refusal("runs from 0 to 131040"));
  for (const char* input : {"i >> 1", "i << -1", "i << 16", "i <<", "i << 2x"})
    EXPECT_THAT([&] { passing_on(input); }, refusal("as in \"i << 3\"")) << input;
}

TEST_F(ShiftedInputs, AScaledSignalIsRoundedAndMustFitAWord) {
  const auto actuator = [&](const char* input) {
    return verify(passing_on(input), {.only = {"actuator"}}).check("actuator").status;
  };
  EXPECT_EQ(actuator("i * 4"), Status::proved);
  EXPECT_EQ(actuator("i * 0.5 - 0.4"), Status::proved);  // -0.4 is 0,
  EXPECT_EQ(actuator("i * 0.5 - 0.6"), Status::failed);  // and -0.6 is -1.
  for (const char* input : {"i * 17", "i *", "i * 0", "i * x", "i * 2 +", "i * 2 * 3", "i * inf"})
    EXPECT_THROW(passing_on(input), design::InputError) << input;
}

}  // namespace
}  // namespace preflash::properties
