#include "preflash/design/design.hpp"

#include <gmock/gmock.h>

#include <fstream>

#include "preflash/text/text.hpp"

namespace preflash::design {
namespace {

using namespace text;

using testing::HasSubstr;

const std::string kBuck = R"([plant]
type = "buck"
vin = { nominal = "12 V", tolerance = "10%" }
inductance = "2.2 uH"
capacitance = "417.8 uF"
esr = "5.72 mohm"
load = { nominal = 4.98, min = 0.336, max = 4.98 }
[loop]
sample_rate = "200k"
regulates = "vout"
setpoint = "1.0345 V"
[sensors.vout]
measures = "capacitor_voltage"
bits = 10
full_scale = "3.3 V"
[sensors.il]
measures = "inductor_current"
bits = 10
full_scale = "3.3 V"
differential = true
[pwm]
period = 4706
max = 4235
[controller]
type = "state_feedback"
poles = ["0.2+0.15j", "0.2-0.15j", "0"]
)";

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

std::string error_of(const std::string& text) {
  try {
    parse(text, "d.toml");
  } catch (const InputError& error) {
    return error.what();
  }
  return "no error";
}

std::filesystem::path saved(const std::string& name, const std::string& bytes) {
  const auto path = std::filesystem::path(testing::TempDir()) / ("preflash_design_" + name);
  std::ofstream(path, std::ios::binary) << bytes;
  return path;
}

TEST(DesignFile, ReadsQuantitiesRangesAndSensorsInOrder) {
  const Design design =
      parse(kBuck + "[require]\nlimit_cycle = \"1%\"\ndip = \"80 mV\"\n", "d.toml");
  EXPECT_EQ(design.plant.inductance.nominal, 2.2e-6);
  EXPECT_DOUBLE_EQ(design.plant.vin.min, 10.8);
  EXPECT_EQ(design.plant.load.min, 0.336);
  EXPECT_EQ(design.loop.sample_rate_hz, 200e3);
  EXPECT_THAT(design.signals(), testing::ElementsAre("setpoint", "vout", "il"));
  EXPECT_EQ(design.sensors[1].min_counts, -1023);
  EXPECT_DOUBLE_EQ(*design.require.limit_cycle, 0.010345);
  EXPECT_EQ(*design.require.dip, 0.08);
}

TEST(DesignFile, ErrorsNameTheLineAndTheCause) {
  const struct {
    std::string from, to, message;
  } cases[] = {
      {"inductance = \"2.2 uH\"\n", "", "d.toml:1: [plant] is missing the key `inductance`"},
      {"inductance", "inductence",
       "d.toml:4: unknown key `inductence` in [plant]. Did you mean `inductance`?"},
      {"2.2 uH", "2.2 uF", "d.toml:4: plant.inductance: \"2.2 uF\" is in F, but this needs H"},
      {"417.8 uF", "-1 uF", "d.toml:5: plant.capacitance: must be above zero"},
      {"\"5.72 mohm\"", "nan", "d.toml:6: plant.esr: needs a finite number"},
      {"min = 0.336", "min = 6", "d.toml:7: plant.load: needs min <= nominal <= max"},
      {"\"10%\"", "10", "d.toml:3: plant.vin.tolerance: must be below 100%"},
      {"\"vout\"", "\"vuot\"",
       "d.toml:10: loop.regulates: there is no [sensors.vuot]. Did you mean `vout`?"},
      {"1.0345 V", "5 V", "d.toml:11: loop.setpoint: 5 V reads as 1551 counts"},
      {"regulates", "delay = 0.5\nregulates", "d.toml:10: loop.delay: 500 ms is over the limit"},
      {"4235", "4707", "d.toml:23: pwm.max: needs a whole number from 1 to 4706"},
      {"bits = 10", "bits = 10.5", "d.toml:14: sensors.vout.bits: needs a whole number"},
      {"0.2+0.15j", "0.2+xj", "d.toml:26: controller.poles: \"0.2+xj\" is not a complex number"},
      {"[pwm]", "[pwm", "d.toml:21: not valid TOML"},
      {"[pwm]", "[=", "d.toml:21: not valid TOML"},
      {"[pwm]", "[[waiver]]\ncheck = \"windup\"\nreason = \" \"\n[pwm]",
       "d.toml:23: waiver.reason: a waiver needs a reason"},
  };
  for (const auto& bad : cases)
    EXPECT_THAT(error_of(replaced(kBuck, bad.from, bad.to)), HasSubstr(bad.message));
}

TEST(DesignFile, ASlipOfTheKeyboardIsToldWhatToWrite) {
  const std::string cases[][3] = {
      {"\"2.2 uH\"", "2.2uH", "Put the value in quotes: \"2.2uH\""},
      {"\"10%\"", "10%", "Put the value in quotes: \"10%\""},
      {"\"buck\"", "buck", "Put the value in quotes: \"buck\""},
      {"\"buck\"", "\u201Cbuck\u201D", "plain \"quotes\""},
      {"\"buck\"", "\"buck", "closing quote"},
      {"\"5.72 mohm\"", "0,005", "decimal point"},
      {"\"2.2 uH\"", "\"2.2 uH \u00B120%\"", "tolerance = "},
      {"bits = 10", "bits = 10\ngain = \"50 mV/A\"", "is in A, but this needs V"},
      {"5.72 mohm", "12 MOhm", "which is impossible. Did you mean \"12 mohm\"?"},
      {"[pwm]", "[require]\ndip = \"20 MV\"\n[pwm]", "for milli write mV"},
      {"[pwm]", "[require]\ndip = \"20 M\"\n[pwm]", "Did you mean \"20 mV\"?"},
      {"[pwm]", "[require]\novershoot = 5\n[pwm]", "Did you mean \"5 mV\" or \"5%\"?"},
      {"[pwm]", "[require]\nsettling_time = 200\n[pwm]", "200 s, which is no limit at all"}};
  for (const auto& [from, to, message] : cases)
    EXPECT_THAT(error_of(replaced(kBuck, from, to)), HasSubstr(message));
}

TEST(DesignFile, AnUnlikelyValueIsKeptWithAWarning) {
  EXPECT_THAT(parse(kBuck, "d.toml").warnings, testing::IsEmpty());
  const std::string cases[][3] = {
      {"\"417.8 uF\"", "200",
       "d.toml:5: plant.capacitance: 200 is read as 200 F, which is unlikely. Did you mean \"200 "
       "uF\"?"},
      {"max = 4.98", "max = \"500 MOhm\"", "Did you mean \"500 mohm\"?"},
      {"\"200k\"", "200", "Did you mean \"200 kHz\"?"},
      {"[pwm]", "[require]\nphase_margin = 0.785\n[pwm]", "did you mean 45?"},
      {"[pwm]", "[require]\ndip = \"50 V\"\n[pwm]", "Did you mean \"50 mV\"?"},
      {"[pwm]", "[require]\nsettling_time = 0.2\n[pwm]", "Did you mean \"200 us\"?"}};
  for (const auto& [from, to, message] : cases) {
    EXPECT_THAT(parse(replaced(kBuck, from, to), "d.toml").warnings,
                testing::ElementsAre(HasSubstr(message)));
  }
}

TEST(DesignFile, TakesWhatADataSheetPrints) {
  std::string typed = replaced(kBuck, "10%", "\u00B110 %");
  typed = replaced(typed, "\"3.3 V\"", "\"3V3\"\ngain = \"400 mV/V\"\nnoise = \"1 mVrms\"");
  const Design design =
      parse(replaced(typed, "differential", "gain = '50mV/A'\ndifferential"), "d.toml");
  EXPECT_DOUBLE_EQ(design.plant.vin.max, 13.2);
  EXPECT_EQ(design.sensors[0].full_scale, 3.3);
  EXPECT_EQ(design.sensors[0].gain, 0.4);
  EXPECT_EQ(design.sensors[0].noise_rms, 1e-3);
  EXPECT_EQ(design.sensors[1].gain, 0.05);
}

TEST(DesignFile, TakesWindowsPathsInDoubleQuotes) {
  const std::filesystem::path folder = testing::TempDir() + "preflash_windows_paths";
  create_directories(folder / "src");
  for (const char* name : {"buck.s", "pid.s", "util.s"}) std::ofstream(folder / "src" / name) << "";
  const Design design = parse(R"([kernel]
sources = ["src\buck.s", ".\src\pid.s", "src\util.s"]
include_dirs = ["src\"]
entry = "_f"
outputs = { duty = "PDC1" })",
                              folder / "d.toml", Needs::kernel_only);
  EXPECT_THAT(
      design.kernel.sources,
      testing::ElementsAre(folder / "src/buck.s", folder / "./src/pid.s", folder / "src/util.s"));
}

TEST(DesignFile, RefusesEndlessNesting) {
  std::string key = "a";
  for (int i = 0; i < 100000; ++i) key += ".a";
  EXPECT_THAT(error_of(key + " = 1"), HasSubstr("nested"));
  EXPECT_THAT(error_of("a = " + std::string(100000, '[')), HasSubstr("d.toml:1"));
}

TEST(DesignFile, KernelAloneKeepsTheOrderOfItsData) {
  const auto source = saved("k.s", "");
  const Design design = parse("[kernel]\nsources = ['" + source.string() + R"(']
entry = "_f"
data = { z = { words = [0x1234, -5, "&a"] }, a = { space = "y", words = [0] } }
inputs = { w1 = "y", w0 = "r", loop.Input = "y", w2 = "&z" }
outputs = { duty = "PDC1" })",
                              "d.toml", Needs::kernel_only);
  EXPECT_THAT(design.signals(), testing::ElementsAre("y", "r"));
  EXPECT_EQ(design.kernel.data[0].name, "z");
  EXPECT_EQ(design.kernel.data[0].words[1].number, -5);
  EXPECT_EQ(design.kernel.data[0].words[2].name, "a");
  EXPECT_EQ(design.kernel.inputs[2].location, "loop.Input");
}

TEST(DesignFile, KernelMustBindKnownSignals) {
  const std::string kernel =
      "[kernel]\nsources = ['" + saved("k.c", "").string() +
      "']\nentry = 'f'\noutputs = { duty = 'PDC1' }\ninputs = { x = 'vot' }\n";
  EXPECT_THAT(error_of(kBuck + kernel),
              HasSubstr("d.toml:31: kernel.inputs: no signal is named `vot`"));
}

TEST(DesignFile, ReadsTheSameInEveryEncoding) {
  const std::string latin = replaced(kBuck, "2.2 uH", "2.2\xA0\xB5H");
  std::string little = "\xFF\xFE", big, crlf;
  for (const char c : latin) {
    little += {c, '\0'};
    big += {'\0', c};
    crlf += c == '\n' ? std::string("\r\n") : std::string(1, c);
  }
  const std::string marked = "\xEF\xBB\xBF" + replaced(kBuck, " uH", "\u202F\u03BCH");
  for (const std::string& bytes : {latin, little, big, crlf, marked}) {
    EXPECT_EQ(load(saved("encoded.toml", bytes)).plant.inductance.nominal, 2.2e-6);
  }
}

TEST(Quantity, TakesTheSpellingsThatPeopleUse) {
  for (const char* text :
       {"4.7 kohm", "4k7", "4,7 k\u03A9", "4.7K\u2126", "4700R", "4.7e3 Ohms", " +4.7 k "}) {
    EXPECT_EQ(parse_quantity(text, Unit::ohm), 4700) << text;
  }
  EXPECT_EQ(parse_quantity("5 mOhm", Unit::ohm), 5e-3);
  EXPECT_EQ(parse_quantity("40 MIPS", Unit::hertz), 40e6);
  EXPECT_EQ(parse_quantity("0,336", Unit::ohm), 0.336);
}

TEST(Quantity, RefusesWhatIsAmbiguous) {
  for (const char* text : {"1,000 Hz", "1 mhz", "1.000,5", "1 000", "", "inf", "1e999", "20%"}) {
    EXPECT_THROW(parse_quantity(text, Unit::hertz), std::invalid_argument) << text;
  }
}

TEST(Quantity, FormatsWithAPrefix) {
  EXPECT_EQ(format_quantity(0.09312, "V"), "93.1 mV");
  EXPECT_EQ(format_quantity(0.99996, "V"), "1 V");
  EXPECT_EQ(format_quantity(-30100, "Hz"), "-30.1 kHz");
  EXPECT_EQ(format_quantity(0, "s"), "0 s");
}

}  // namespace
}  // namespace preflash::design
