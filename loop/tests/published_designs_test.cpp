// Design files against figures published for the same designs.
#include <fmt/format.h>
#include <gtest/gtest.h>

#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>

#include "preflash/loop/plant_model.hpp"
#include "preflash/loop/synthesis.hpp"
#include "preflash/reference/controller.hpp"
#include "preflash/reference/simulator.hpp"
#include "test_support/conformance_file.hpp"

namespace preflash::properties {
namespace {

using Numbers = std::vector<double>;

/// The law in counts for one of PowerSmart DCLD's designs. The plant plays no part in it.
reference::Law dcld_law(const nlohmann::json& row) {
  const std::string text = fmt::format(
      R"(plant = {{ type = "rl_load", vin = 2, inductance = 1, load = 1 }}
sensors.i = {{ measures = "load_current", bits = 12, full_scale = 3.3 }}
loop = {{ sample_rate = {}, regulates = "i", setpoint = 1 }}
pwm.period = 8000
controller = {{ type = "pole_zero", units = "counts", integrator = {}, zeros = [{}], poles = [{}] }})",
      row["sample_rate_hz"].get<double>(), row["fp0_hz"].get<double>(),
      fmt::join(row["zeros_hz"].get<Numbers>(), ", "),
      fmt::join(row["poles_hz"].get<Numbers>(), ", "));
  return synthesise(design::parse(text, "dcld.toml")).stages[0].law;
}

TEST(DcldDesigns, HaveTheListedIdealCoefficients) {
  const auto file = conformance_file("dcld_designs.jsonl");
  if (!file) GTEST_SKIP() << "PREFLASH_CONFORMANCE_DIR is not set";
  std::ifstream lines(*file);
  int designs = 0;
  for (std::string line; std::getline(lines, line);) {
    const nlohmann::json row = nlohmann::json::parse(line);
    if (row["ideal_a"].is_null()) continue;  // Edited after it was generated.
    SCOPED_TRACE(row["path"].get<std::string>());
    const reference::Law law = dcld_law(row);
    // The tool folds the sensor's gain, and in some versions its word's full scale, into b.
    const double factor =
        (row["b_gain_normalisation"] == "none" ? 1 : 1 / row["input_gain"].get<double>()) *
        (row["b_extra_factor"].is_null() ? 1 : 32767.0 / 32760);
    const Numbers a = row["ideal_a"];
    const Numbers b = row["ideal_b"];
    ASSERT_EQ(law.a.size(), a.size() + 1);
    ASSERT_EQ(law.t.size(), b.size());
    for (std::size_t i = 0; i < a.size(); ++i) EXPECT_NEAR(-law.a[i + 1], a[i], 1e-12);
    for (std::size_t i = 0; i < b.size(); ++i) EXPECT_NEAR(factor * law.t[i], b[i], 1e-12 * b[0]);
    EXPECT_EQ(reference::integrator_count(law), 1);
    ++designs;
  }
  EXPECT_EQ(designs, 30);
}

struct DutyWords {
  int least = 65535;
  int most = 0;
};

/// The duties that the ideal law ends up using, from a start just below the setpoint.
DutyWords final_duties(const std::string& example, double vin_v, double load_a) {
  const design::Design design = design::load(PREFLASH_SOURCE_DIR "/examples/" + example);
  Corner corner = nominal_corner(design);
  corner.vin = vin_v;
  corner.load = 1.8 / load_a;
  reference::PlantSimulator plant(plant_at(design, corner));
  reference::Controller controller(synthesise(design).stages);
  controller.start(plant.settle_at(0, 1.78).value() * design.pwm.period, 0, std::array{0.0});
  const design::Sensor& adc = design.regulated();
  DutyWords words;
  for (int k = 0; k < 20000; ++k) {
    const double counts = std::clamp<double>(adc.unclipped_counts(plant.measurement(0)),
                                             adc.min_counts, adc.max_counts);
    const int duty =
        static_cast<int>(controller.step(0, {&counts, 1})) / design.pwm.step * design.pwm.step;
    plant.step(static_cast<double>(duty) / design.pwm.period);
    if (k >= 15000) words = {std::min(words.least, duty), std::max(words.most, duty)};
  }
  return words;
}

TEST(StudentBuck, SettlesAtThePublishedDuties) {
  const std::pair<double, std::array<int, 3>> table[] = {
      {3.0, {309, 315, 322}}, {3.3, {281, 286, 293}}, {3.6, {257, 262, 269}}};
  constexpr std::array kLoadsA{0.015, 0.075, 0.150};
  for (const auto& [vin_v, duties] : table) {
    for (int i = 0; i < 3; ++i) {
      const DutyWords words = final_duties("buck_pid_1mhz.toml", vin_v, kLoadsA[i]);
      EXPECT_EQ(words.least, duties[i]) << vin_v << " V, " << kLoadsA[i] << " A";
      EXPECT_EQ(words.most, words.least);
    }
  }
}

int loads_that_cycle(const std::string& example) {
  int cycling = 0;
  for (int milliamperes = 10; milliamperes <= 150; milliamperes += 10) {
    const DutyWords words = final_duties(example, 3.3, milliamperes * 1e-3);
    cycling += words.least != words.most ? 1 : 0;
  }
  return cycling;
}

TEST(StudentBuck, CyclesAtTwelveOfFifteenLoadsOnlyWithTheCoarsePwm) {
  EXPECT_EQ(loads_that_cycle("buck_pid_1mhz.toml"), 0);
  EXPECT_EQ(loads_that_cycle("buck_pid_1mhz_coarse_pwm.toml"), 12);
}

}  // namespace
}  // namespace preflash::properties
