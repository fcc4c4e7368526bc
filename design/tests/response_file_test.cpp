// One response, saved as each analyser saves it.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <fstream>
#include <functional>
#include <numbers>

#include "preflash/design/design.hpp"
#include "preflash/reference/measured.hpp"

namespace preflash::design {
namespace {

using reference::Complex;
using testing::HasSubstr;

constexpr int kPoints = 61;

double hz_at(int index) { return 10 * std::pow(10, index / 15.0); }

Complex response_at(double hz) {
  return 12.0 / (Complex(1, hz / 300) * Complex(1, hz / 4e3) * Complex(1, hz / 3e4));
}

/// The format's fields are hz, db, deg, re, im, index, log, ratio and rad.
std::string rows(const std::string& format, double sign = 1) {
  std::string text;
  for (int i = 0; i < kPoints; ++i) {
    const Complex v = sign * response_at(hz_at(i));
    text += fmt::format(fmt::runtime(format), fmt::arg("hz", hz_at(i)),
                        fmt::arg("db", 20 * std::log10(std::abs(v))),
                        fmt::arg("deg", std::arg(v) * 180 / std::numbers::pi),
                        fmt::arg("re", v.real()), fmt::arg("im", v.imag()),
                        fmt::arg("index", i + 1), fmt::arg("log", std::log10(hz_at(i))),
                        fmt::arg("ratio", std::abs(v)), fmt::arg("rad", std::arg(v)));
  }
  return text;
}

Design with_response(const std::string& bytes, const std::string& keys = "") {
  const std::filesystem::path folder = testing::TempDir();
  const std::string name =
      std::string(testing::UnitTest::GetInstance()->current_test_info()->name()) + ".csv";
  std::ofstream(folder / name, std::ios::binary) << bytes;
  return parse("[plant]\ntype = 'measured'\nfile = '" + name + "'\n" + keys + R"(
[loop]
sample_rate = "200 kHz"
regulates = "vout"
setpoint = "5 V"
[sensors.vout]
measures = "output_voltage"
bits = 12
full_scale = "10 V"
[pwm]
period = 4000
[controller]
type = "pid"
kp = 0.1
ki = 100
)",
               folder / "d.toml");
}

void expect_read(const std::string& bytes, const std::string& keys = "") {
  SCOPED_TRACE(bytes.substr(0, 200));
  const Design design = with_response(bytes, keys);
  const reference::MeasuredResponse& found = *design.plant.measured;
  ASSERT_EQ(found.values.size(), kPoints);
  for (int i = 0; i < kPoints; ++i) {
    ASSERT_NEAR(found.frequencies_hz[i], hz_at(i), 1e-9 * hz_at(i));
    ASSERT_LT(std::abs(found.values[i] / response_at(hz_at(i)) - 1.0), 1e-9);
  }
}

std::string refusal(const std::string& bytes, const std::string& keys = "") {
  try {
    with_response(bytes, keys);
  } catch (const InputError& error) {
    return error.what();
  }
  return "no error";
}

const std::string kPlainRow = "{hz},{db},{deg}\n";
const std::string kSpiceRow = "{hz:.14e}\t({db:.14e}dB,{deg:.14e}\xB0)\r\n";

TEST(ResponseFile, EachAnalysersLayoutIsRead) {
  const std::string bode100 =
      "Frequency (Hz);\"Trace 1: Gain: Real \";\"Trace 1: Gain: Imaginary \";Trace 1: Gain: "
      "Magnitude (dB);"
      "\"Trace 2: Gain: Real \";\"Trace 2: Gain: Imaginary \";Trace 2: Gain: Phase (\u00B0)\n" +
      rows("{hz};{re};{im};{db};{re};{im};{deg}\n");
  expect_read(bode100);
  for (const auto& [from, to] : {std::pair('.', ','), std::pair(';', ',')}) {
    std::string changed = bode100;
    std::replace(changed.begin(), changed.end(), from, to);
    expect_read(changed);
  }
  expect_read(
      "---Measurement Setup---\nDate: 07-12-2016\nProbe CH1: 10:1\n------\nFrequency (Hz),TR1: "
      "Gain (Real),"
      "TR1: Gain (Imag),TR1: Gain (dB),TR2: Gain (Real),TR2: Gain (Imag),TR2: Gain (Degree)\n" +
      rows("{hz},{re},{im},{db},{re},{im},{deg}\n"));
  expect_read("\xEF\xBB\xBF" + rows(kPlainRow));
  expect_read(
      "Phase Axis Range,-360Deg,0Deg\nBode Data\nNumber of Points,61\nFrequency(Hz),CH3 "
      "Amplitude(dB),CH3 Phase(Deg)\n" +
      rows(kPlainRow));
  expect_read("Freq.\tV(out)/V(in)\r\nStep Information: R=1K  (Step: 3/3)\r\n" + rows(kSpiceRow));
  expect_read("Freq.\tdb(V(out))\r\n" + rows(kSpiceRow));
  expect_read("Freq.\tV(out)\r\n" + rows("{hz}\t{re:.14e},{im:.14e}\r\n"));
  expect_read("Freq(Hz),Gain(dB),Phase\n" + rows(kPlainRow));
  expect_read("#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (\xB0)\n" +
              rows("{index}, {hz}, 0.2, {db}, {deg}\n"));
  expect_read("#; Frequency (Hz); Amplitude (Vpp); Gain (dB); Phase (\xB0)\n" +
              rows("{index}; {hz}; 0.2; {db}; {deg}\n"));
  expect_read("Frequency Log(Hz), Gain (dB), Phase (deg)\n" + rows("{log}, {db}, {deg}\n"));
  expect_read("freq Gain Phase\n" + rows("{hz}   {db} {deg}\n"));
  expect_read("freq\tGain\tPhase\n" + rows("{hz}\t{db}\t{deg}\n"));
}

TEST(ResponseFile, ColumnsGoByTheirNamesAndUnits) {
  expect_read("Phase (rad),Frequency (Hz),Magnitude (V/V)\n" + rows("{rad},{hz},{ratio}\n"));
  expect_read("Freq,Gain,Phase,Remark\n" + rows("{hz},{db},{deg},checked\n"));
  expect_read("Frequency,Phase,Gain\nHz,deg,dB\n" + rows("{hz},{deg},{db}\n") + "End of data\n");
}

TEST(ResponseFile, WhatIsAmbiguousNamesTheKeyThatSettlesIt) {
  struct Doubt {
    std::string bytes, key, setting;
  };
  for (const Doubt& doubt : std::vector<Doubt>{
           {rows(kPlainRow, -1), "plant.invert", "invert = true"},
           {rows("{index},{hz},{db},{deg}\n"), "plant.columns", "columns = [2, 3, 4]"},
           {"Frequency(Hz),CH2 Amplitude(dB),CH2 Phase(Deg),CH3 Amplitude(dB),CH3 Phase(Deg)\n" +
                rows("{hz},0,0,{db},{deg}\n"),
            "plant.columns", "columns = [1, 4, 5]"},
           {"Freq,Mag,Phase\n" + rows("{hz},{ratio},{deg}\n"), "plant.magnitude",
            "magnitude = 'ratio'"},
           {rows("{hz},{db},{rad}\n"), "plant.phase", "phase = 'rad'"},
           {"Freq.\tV(o)\nStep Information: 1\n" + rows(kSpiceRow, -1) + "Step Information: 2\n" +
                rows(kSpiceRow),
            "plant.step", "step = 2"}}) {
    EXPECT_THAT(refusal(doubt.bytes), HasSubstr(doubt.key));
    expect_read(doubt.bytes, doubt.setting);
  }
  EXPECT_THAT(refusal(rows(kPlainRow), "invert = true"), HasSubstr("more duty gives less output"));
}

TEST(ResponseFile, BadRowsAreRefusedByTheirLine) {
  const std::string good = rows(kPlainRow);
  for (const auto& [last, cause] : std::vector<std::pair<std::string, std::string>>{
           {"2e5,-60\n", "this row has 2 values"},
           {"2e5,oops,1\n", "\"oops\" is not a number"},
           {"2e5,nan,1\n", "nan dB is no gain"},
           {"2e5,-60,inf\n", "inf is no phase"},
           {"20,-60,-90\n", "the frequency turns back"},
           {"Trace 2\n2e5,-60,-90\n", "there is text among"}}) {
    EXPECT_THAT(refusal(good + last), HasSubstr(".csv:62: " + cause));
  }
  EXPECT_THAT(refusal(""), HasSubstr("no rows"));
  EXPECT_THAT(refusal("10,0,0\n100,-3,-45\n"), HasSubstr("8 are needed"));
  EXPECT_THAT(refusal(good, "columns = [1, 2, 9]"), HasSubstr("beyond the 3"));
}

TEST(ResponseFile, GainMayBeInDecibelsAndANegativeDelayLeavesTheData) {
  const Design design = with_response(rows(kPlainRow), "gain = '6 dB'\ndelay = '-1 us'");
  EXPECT_NEAR(design.plant.vin.nominal, 1.995, 1e-3);
  const Complex lead = design.plant.measured->values.back() / response_at(hz_at(kPoints - 1));
  EXPECT_NEAR(std::arg(lead), 2 * std::numbers::pi * 1e5 * 1e-6, 1e-9);
}

}  // namespace
}  // namespace preflash::design
