#include <gmock/gmock.h>

#include <fstream>

#include "preflash/design/design.hpp"

namespace preflash::design {
namespace {

Design with_chip(const std::string& keys, const std::string& source = "chip_test.s") {
  const std::filesystem::path folder = testing::TempDir();
  std::ofstream(folder / source) << '\n';
  return parse("[kernel]\n" + keys + "\nsources = ['" + source +
                   "']\nentry = 'step'\noutputs = { duty = 'w0' }\n",
               folder / "chip.toml", Needs::kernel_only);
}

KernelSpec core_named(const std::string& text) { return with_chip("core = '" + text + "'").kernel; }

std::string refusal_of_core(const std::string& text) {
  try {
    core_named(text);
  } catch (const InputError& error) {
    return error.what();
  }
  return {};
}

TEST(Chip, CoreTakesAPartNumberInAnyUsualSpelling) {
  const std::pair<const char*, Core> parts[] = {
      {"dsPIC30F6010A", Core::dspic30f},     {"30F", Core::dspic30f},
      {"33FJ16GS502", Core::dspic33f},       {"dsPIC33FJ16GS502-50I/SO", Core::dspic33f},
      {"p33ep128gs806", Core::dspic33e},     {"33EV", Core::dspic33e},
      {"DSPIC33CK256MP506", Core::dspic33c}, {"dsPIC 33CDVL64MC106", Core::dspic33c}};
  for (const auto& [text, core] : parts) {
    EXPECT_EQ(core_named(text).core, core) << text;
    EXPECT_FALSE(core_named(text).secondary_core) << text;
  }
  EXPECT_EQ(core_named("33fj16gs502-I/SO").part, "dsPIC33FJ16GS502");
  EXPECT_EQ(core_named("dsPIC33C").part, "");
  for (const char* text : {"", "33", "dsPIC33X", "dsPIC33Fast", "STM32G474", "PIC24FJ64GA002"})
    EXPECT_THAT(refusal_of_core(text), testing::HasSubstr("give a part number")) << text;
}

TEST(Chip, APartThatEndsInS1IsASecondaryCore) {
  const KernelSpec secondary = core_named("dsPIC33CH512MP506S1");
  EXPECT_TRUE(secondary.secondary_core);
  EXPECT_EQ(secondary.clock_hz, 100e6);
  EXPECT_EQ(core_named("dsPIC33CH512MP506").clock_hz, 90e6);
  EXPECT_THAT(refusal_of_core("dsPIC33CK256MP506S1"), testing::HasSubstr("only a dsPIC33CH"));
}

TEST(Chip, OnlyCMayNameADspic33A) {
  EXPECT_EQ(with_chip("core = 'dsPIC33AK128MC106'", "chip_test.c").kernel.core, Core::dspic33a);
  EXPECT_THAT(refusal_of_core("dsPIC33A"), testing::HasSubstr("machine code is not supported"));
  EXPECT_THAT(refusal_of_core("dsPIC33A"), testing::Not(testing::HasSubstr("dsPIC33F")));
}

TEST(Chip, AClockAboveThePartsTopSpeedIsDoubted) {
  const auto warnings = [](const std::string& core, const std::string& clock) {
    return with_chip("core = '" + core + "'\nclock = '" + clock + "'").warnings;
  };
  EXPECT_THAT(warnings("dsPIC33F", "80 MHz"),
              testing::ElementsAre(testing::ContainsRegex("chip.toml:3.*Fosc.*Fcy. is 40")));
  EXPECT_THAT(warnings("30F", "120 MHz"), testing::ElementsAre(testing::HasSubstr("is 30")));
  EXPECT_THAT(warnings("33FJ16GS502", "50 MHz"), testing::IsEmpty());
  EXPECT_THAT(warnings("33FJ128MC802", "50 MHz"), testing::SizeIs(1));
  EXPECT_THAT(warnings("dsPIC33C", "100 MHz"), testing::IsEmpty());
}

}  // namespace
}  // namespace preflash::design
