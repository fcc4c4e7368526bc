// Diodes, peak current mode, measured plants and the loop's timing, as a user meets them.
#include <fmt/core.h>

#include <complex>
#include <functional>
#include <nlohmann/json.hpp>
#include <numbers>

#include "program.hpp"

namespace preflash::testing {
namespace {

using Response = std::complex<double>;

class Plants : public ProgramTest {
 protected:
  nlohmann::json designed(const std::string& text) const {
    const Outcome outcome = run({"design", write("d.toml", text), "--json", "d.json"});
    EXPECT_EQ(outcome.code, 0) << outcome.err;
    return nlohmann::json::parse(read("d.json"));
  }

  nlohmann::json margins(const std::string& text) const {
    return designed(text)["closed_loop"]["margins"];
  }

  nlohmann::json checked(const std::string& text, const std::string& check) const {
    const Outcome outcome =
        run({"verify", write("d.toml", text), "--only", check, "--json", "r.json"});
    EXPECT_NE(outcome.code, 2) << outcome.err;
    return nlohmann::json::parse(read("r.json"))["checks"][0];
  }

  void write_response(const std::string& name, const std::function<Response(double)>& at,
                      double to_hz) const {
    std::string text;
    for (int i = 0; 20 * std::pow(1.03, i) < to_hz; ++i) {
      const double hz = 20 * std::pow(1.03, i);
      text += fmt::format("{},{},{}\n", hz, 20 * std::log10(std::abs(at(hz))),
                          std::arg(at(hz)) * 180 / std::numbers::pi);
    }
    write(name, text);
  }

  /// The example's buck, from its parts.
  static Response buck_at(double hz) {
    const Response s(0, 2 * std::numbers::pi * hz);
    const Response output = 1.0 / (1 / 3.3 + 1.0 / (0.08 + 1.0 / (s * 1e-3)));
    return 12.0 * output / (output + s * 33e-6 + 0.04);
  }

  std::string with_plant(const std::string& keys) const {
    return "[plant]\n" + keys + "\n" + buck.substr(buck.find("[loop]"));
  }

  const std::string buck = read_file(example("buck_type2.toml"));
  const std::string peak = read_file(example("buck_peak_current.toml"));
  const std::string measured = "type = 'measured'\nfile = 'plant.csv'\n";
};

/// The boost of Microchip's Digital Power Starter Kit 3, with its published compensator.
constexpr const char* kDiodeBoostDesign = R"(
plant = { type = "boost", rectifier = "diode", vin = 9, inductance = "33 uH", capacitance = "100 uF", load = 500 }
loop = { sample_rate = "500 kHz", delay = "0.42 us", regulates = "v", setpoint = 15 }
sensors.v = { measures = "output_voltage", bits = 12, full_scale = 3.3, gain = 0.1253 }
pwm.period = 8000
controller = { type = "pole_zero", units = "counts", integrator = 22982, zeros = [1810, 3833], poles = [40e3, 160e3] }
)";

TEST_F(Plants, ADiodeBoostAtLightLoadCrossesOverWhereItsOnePoleSays) {
  // 31.7 V of gain and a pole at 11.1 Hz, behind the integrator.
  const double integrator_hz = 22982 * 0.1253 * 4096 / 3.3 / 8000;
  const double crossover_hz = std::sqrt(integrator_hz * 31.7 * 11.1);
  EXPECT_NEAR(margins(kDiodeBoostDesign)["crossover_hz"], crossover_hz, 0.02 * crossover_hz);
  EXPECT_GT(margins(replaced(kDiodeBoostDesign, "diode", "synchronous"))["crossover_hz"], 5e3);
}

TEST_F(Plants, TheCornersIncludeTheBoundary) {
  // The resonance is sharpest at the lightest continuous load: 15 V at 65.5 mA.
  std::string design =
      replaced(kDiodeBoostDesign, "load = 500", "load = { nominal = 100, min = 100, max = 500 }");
  design = design.substr(0, design.find("controller")) +
           "controller = { type = 'pid', kp = 1e-9, ki = 1 }";
  const std::string corner = designed(design)["closed_loop"]["worst_corner"];
  EXPECT_CONTAINS(corner, "(continuous)");
  EXPECT_NEAR(std::stod(corner.substr(corner.find(", ") + 2)), 15 / 0.0655, 3);
}

// Ridley's model behind the hold and the delay, summed over its aliases, has 14.9 kHz, 82.6 degrees
// and 18.3 dB. It leaves the ESR out of the pole.
TEST_F(Plants, PeakCurrentModeHasTheMarginsOfRidleysModel) {
  const nlohmann::json found = margins(R"(
plant = { type = "buck", control = "peak_current", current_per_count = "0.8057 mA", slope = "0.24 A/us", vin = 9, inductance = "10 uH", capacitance = "100 uF", esr = 0.02, load = 3.3 }
loop = { sample_rate = "500 kHz", delay = "0.37 us", regulates = "v", setpoint = 3.3 }
sensors.v = { measures = "output_voltage", bits = 12, full_scale = 3.3, gain = 0.5 }
pwm.period = 4096
controller = { type = "pole_zero", integrator = 5632, zeros = [606], poles = [132540] }  # A/V
)");
  EXPECT_NEAR(found["crossover_hz"], 14.9e3, 300);
  EXPECT_NEAR(found["phase_margin"], 82.6, 0.5);
  EXPECT_NEAR(found["gain_margin"], 18.3, 0.3);
}

TEST_F(Plants, SubharmonicOscillationFailsAndTheSlopeThatIsNamedMendsIt) {
  EXPECT_EQ(checked(peak, "stability")["status"], "passed");
  for (const char* nominal : {"nominal = \"9 V\"", "nominal = \"6 V\""}) {
    const std::string design =
        replaced(replaced(peak, "0.24 A/us", "0 A/us"), "nominal = \"9 V\"", nominal);
    const nlohmann::json check = checked(design, "stability");
    ASSERT_EQ(check["status"], "failed");
    EXPECT_CONTAINS(check["summary"], "subharmonic oscillation at 6 V in");
    const std::string change = check["suggestion"];
    const std::size_t open = change.find('"') + 1;
    const std::string slope = change.substr(open, change.rfind('"') - open);
    EXPECT_EQ(checked(replaced(design, "0 A/us", slope), "stability")["status"], "passed");
  }
}

TEST_F(Plants, KeysThatDoNotApplyOrLackTheirUnitAreRefused) {
  for (const auto& [from, to, cause] : std::vector<std::array<std::string, 3>>{
           {"control = \"peak_current\"", "", "applies only with control = \"peak_current\""},
           {"current_per_count", "#", "current_per_count"},
           {"0.24 A/us", "0.24 V/us", "is not a number in A/s, or in A/us"},
           {"0.24 A/us", "0.24 A", "is not a number in A/s"},
           {"esr =", "max_duty = 90\nesr =", "cannot be above 1"},
           {"\"buck\"", "\"flyback\"", "turns_ratio"}}) {
    const Outcome outcome = run({"design", write("d.toml", replaced(peak, from, to))});
    EXPECT_EQ(outcome.code, 2);
    EXPECT_CONTAINS(outcome.err, cause);
  }
}

TEST_F(Plants, TheDeadlineMovesNoMarginAndASensorsDelayNoDeadline) {
  const std::string no_deadline =
      replaced(replaced(peak, "deadline =", "#"), "\"1 us\"", "\"0.1 us\"");
  const std::string deadline = replaced(peak, "\"1 us\"", "\"0.1 us\"");
  EXPECT_EQ(checked(no_deadline, "cycles")["status"], "warning");
  EXPECT_EQ(checked(deadline, "cycles")["status"], "proved");
  EXPECT_CONTAINS(checked(replaced(peak, "\"1.4 us\"", "\"0.2 us\""), "cycles")["cause"],
                  "loop.deadline");
  EXPECT_EQ(margins(deadline), margins(no_deadline));
  const std::string late_sensor = replaced(no_deadline, "bits =", "delay = '0.9 us'\nbits =");
  EXPECT_NEAR(margins(late_sensor)["gain_margin"], margins(peak)["gain_margin"], 1e-3);
  EXPECT_EQ(checked(late_sensor, "cycles")["status"], "warning");
}

TEST_F(Plants, AMeasuredBuckIsDesignedForAndVerifiedAsTheBuckIs) {
  write_response("plant.csv", buck_at, 100e3);
  const nlohmann::json wanted = margins(buck);
  const nlohmann::json found = designed(with_plant(measured));
  for (const char* figure : {"crossover_hz", "phase_margin", "gain_margin"})
    EXPECT_NEAR(found["closed_loop"]["margins"][figure], wanted[figure], 0.01) << figure;
  EXPECT_EQ(found["plant_fit"]["order"], 2);
  EXPECT_EQ(run({"design", "d.toml", "--emit", "out"}).code, 0);
  const Outcome outcome = run({"verify", "out/verify_assembly.toml", "--effort", "quick"});
  EXPECT_EQ(outcome.code, 0) << outcome.out << outcome.err;
  EXPECT_CONTAINS(outcome.out, "the fit of order 2 to plant.csv");
  EXPECT_EQ(run({"sweep", "d.toml", "--runs", "3"}).code, 0);
  EXPECT_EQ(run({"verify", "d.toml", "--json", "plant.csv"}).code, 2);
}

TEST_F(Plants, AMeasuredPlantWithLittleGainStillHoldsItsSetpoint) {
  write_response(
      "plant.csv", [](double hz) { return buck_at(hz) / 5.0; }, 100e3);
  EXPECT_EQ(checked(with_plant(measured), "transient")["status"], "passed");
  EXPECT_CONTAINS(run({"design", write("d.toml", with_plant(measured + "duty = 0.3"))}).out,
                  "duty 30.0%");
}

TEST_F(Plants, WhereNoModelFitsTheMarginsStandAndTheTimeChecksAreSkipped) {
  const auto rippled = [](double hz) {
    return buck_at(hz) * std::pow(1.4, std::sin(9 * std::log(hz)));
  };
  write_response("plant.csv", rippled, 100e3);
  const std::string design = with_plant(measured);
  const nlohmann::json found = designed(design);
  EXPECT_EQ(found["plant_fit"]["good"], false);
  EXPECT_EQ(found["closed_loop"]["margins"]["stable"], true);
  for (const char* name : {"limit_cycle", "windup", "transient"}) {
    const nlohmann::json check = checked(design, name);
    EXPECT_EQ(check["status"], "skipped");
    EXPECT_CONTAINS(check["summary"], "no model fits");
  }
  EXPECT_NE(checked(design, "stability")["status"], "skipped");
  EXPECT_CONTAINS(run({"sweep", "d.toml"}).err, "no model fits");
  EXPECT_CONTAINS(run({"simulate", "d.toml"}).err, "no model fits");
}

TEST_F(Plants, MarginsBeyondTheEndOfTheDataAreNotPassed) {
  write_response("plant.csv", buck_at, 5e3);
  EXPECT_EQ(checked(with_plant(measured), "stability")["status"], "unknown");
  write_response("plant.csv", buck_at, 25e3);
  EXPECT_CONTAINS(checked(with_plant(measured), "stability")["cause"],
                  "end before the phase crossing");
}

TEST_F(Plants, TheReportLaysAMeasuredLoopGainOverItsOwn) {
  // As a Bode 100 shows it: minus the loop gain.
  write_response(
      "loop.csv",
      [](double hz) { return -std::polar(7e3 / hz, -std::numbers::pi * (0.5 + hz / 42e3)); }, 80e3);
  const std::string design = buck + "[loop.measured]\nfile = 'loop.csv'\n";
  EXPECT_CONTAINS(run({"verify", write("d.toml", design)}).err, "loop.measured.invert");
  run({"verify", write("d.toml", design + "invert = true"), "--only", "stability", "--html",
       "r.html"});
  const std::string page = read("r.html");
  EXPECT_CONTAINS(page, "line measured");
  const std::string row = page.substr(page.find(">Measured<"), 300);
  for (const char* figure : {"7 kHz", "60", "9.54 dB"}) EXPECT_CONTAINS(row, figure);
}

}  // namespace
}  // namespace preflash::testing
