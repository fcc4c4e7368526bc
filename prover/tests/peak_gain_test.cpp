#include "preflash/prover/peak_gain.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>

#include "test_support/conformance_file.hpp"

namespace preflash::prover {
namespace {

void expect_encloses(const PeakGain& gain, double exact, double tolerance) {
  ASSERT_TRUE(gain.bounded()) << gain.refusal;
  EXPECT_LE(gain.lower[0][0], exact);
  EXPECT_GE(gain.upper[0][0], exact);
  EXPECT_LE(gain.upper[0][0] - gain.lower[0][0], tolerance * exact);
}

TEST(PeakGain, EnclosesClosedForms) {
  for (const double tolerance : {1e-3, 1e-9, 1e-15}) {
    const PeakGainOptions options{tolerance};
    expect_encloses(peak_gain({{-0.75}}, {{1}}, {{1}}, {{-3}}, options), 7, tolerance);
    expect_encloses(peak_gain({{0.875, 1}, {0, 0.875}}, {{0}, {1}}, {{1, 0}}, {{0}}, options), 64,
                    tolerance);
    expect_encloses(peak_gain({{0, 0}, {1, 0}}, {{1}, {0}}, {{5, -7}}, {{1}}, options), 13,
                    tolerance);
  }
  expect_encloses(peak_gain({}, {}, {{}}, {{-2}}), 2, 1e-6);
}

TEST(PeakGain, BoundsTenPolesNearOne) {
  constexpr std::size_t kOrder = 10;
  constexpr double kLeak = 1.0 / 1024;
  Rows a(kOrder, std::vector<double>(kOrder));
  Rows b(kOrder, {0.0});
  Rows c(1, std::vector<double>(kOrder));
  for (std::size_t i = 0; i < kOrder; ++i) {
    a[i][i] = 1 - kLeak;
    (i == 0 ? b[0][0] : a[i][i - 1]) = kLeak;
  }
  c[0].back() = 1;
  expect_encloses(peak_gain(a, b, c, {{0}}), 1, 1e-6);
}

TEST(PeakGain, StillEnclosesTheGainWhenItRunsOutOfTerms) {
  expect_encloses(peak_gain({{1 - 1.0 / 256}}, {{1}}, {{1}}, {{0}}, {1e-12, 1024}), 256, 0.1);
}

TEST(PeakGain, RefusesWhatIsNotStable) {
  for (const double pole : {1.0, -1.0, 1.0001, 1 - 1e-9, 1e200}) {
    EXPECT_FALSE(peak_gain({{pole}}, {{1}}, {{1}}, {{0}}).bounded()) << pole;
  }
}

TEST(PeakGain, RejectsBadMatrices) {
  EXPECT_THROW(peak_gain({{0.5, 1}}, {{1}}, {{1}}, {{0}}), std::invalid_argument);
  EXPECT_THROW(peak_gain({{std::nan("")}}, {{1}}, {{1}}, {{0}}), std::invalid_argument);
}

TEST(PeakGain, MatchesSumsMadeWith256Bits) {
  const auto path = conformance_file("wcpg_cases.jsonl");
  if (!path) {
    GTEST_SKIP() << "PREFLASH_CONFORMANCE_DIR is not set";
  }
  std::ifstream file(*path);
  int cases = 0;
  for (std::string line; std::getline(file, line); ++cases) {
    const auto row = nlohmann::json::parse(line);
    SCOPED_TRACE(row["id"].get<std::string>());
    const PeakGain gain = peak_gain(row["A"], row["B"], row["C"], row["D"], {1e-15});
    const nlohmann::json& listed = row["wcpg_summation_256bit"];
    ASSERT_EQ(gain.bounded(), !listed.is_null());
    for (std::size_t i = 0; i < listed.size(); ++i) {
      for (std::size_t j = 0; j < listed[i].size(); ++j) {
        const double expected = listed[i][j];
        EXPECT_LE(gain.lower[i][j], expected);
        EXPECT_GE(gain.upper[i][j], expected);
        EXPECT_LE(gain.upper[i][j] - gain.lower[i][j], 1e-15 * expected + 1e-30);
      }
    }
  }
  EXPECT_EQ(cases, 13);
}

}  // namespace
}  // namespace preflash::prover
