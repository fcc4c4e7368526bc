// Fits and margins of responses that are made from known systems.
#include "preflash/reference/measured.hpp"

#include <functional>

#include "preflash/reference/noise.hpp"
#include "support.hpp"

namespace preflash::reference {
namespace {

constexpr double kRate = 200e3;

MeasuredResponse swept(const std::function<Complex(double)>& system, double from_hz = 50,
                       double to_hz = 200e3) {
  MeasuredResponse response;
  for (int i = 0; from_hz * std::pow(1.04, i) <= to_hz; ++i) {
    const double hz = from_hz * std::pow(1.04, i);
    response.frequencies_hz.push_back(hz);
    response.values.push_back(system(hz));
  }
  return response;
}

Complex boost_at(double hz) {
  static const StateSpace kBoost =
      linearise_continuous(converter(Topology::kBoost, 0.02, 0.05), 0.4);
  return frequency_response(kBoost, hz) / Complex(1, hz / 150e3);
}

LoopGain loop_on(MeasuredResponse response, double integrator_hz) {
  response.fit = fit_response(response, kRate);
  Plant plant{{Topology::kLinear}, {{Quantity::kOutput}}, 1 / kRate, 2e-6};
  plant.parameters.linear = response.fit.model;
  LoopGain loop = loop_of(linearise(plant, 0), TransferFunction{{kTurn * integrator_hz}, {1, 0}});
  loop.follow(data_over_fit(response, plant, 0));
  return loop;
}

TEST(VectorFit, FindsARationalPlantsOwnPoles) {
  const RationalFit fit = fit_response(swept(boost_at), kRate);
  Roots poles = eigenvalues(linearise_continuous(converter(Topology::kBoost, 0.02, 0.05), 0.4).a);
  poles.emplace_back(-kTurn * 150e3);
  EXPECT_EQ(fit.model.order(), 3);
  EXPECT_TRUE(includes(eigenvalues(fit.model.a), poles, 1));
  EXPECT_LT(fit.worst_error, 1e-6);
}

TEST(VectorFit, IsStableEvenWhereTheDataAreNot) {
  const RationalFit fit =
      fit_response(swept([](double hz) { return 1.0 / Complex(1, -hz / 1e3); }), kRate);
  for (const Complex pole : eigenvalues(fit.model.a)) EXPECT_LT(pole.real(), 0);
  EXPECT_FALSE(fit.is_good());
}

TEST(VectorFit, NoiseAndSpikesDrawNoPolesAndMakeNoCrossings) {
  MeasuredResponse response = swept(boost_at);
  const Margins clean = margins(loop_on(response, 10));
  const SensorNoise noise(1);
  for (std::size_t i = 0; i < response.values.size(); ++i)
    response.values[i] *=
        (i % 40 == 17 ? Complex(-8, 3) : 1) + 0.02 * Complex(noise.at(i, 0), noise.at(i, 1));
  const RationalFit fit = fit_response(response, kRate);
  EXPECT_TRUE(fit.is_good());
  EXPECT_LE(fit.model.order(), 4);
  const Margins noisy = margins(loop_on(response, 10));
  EXPECT_TRUE(noisy.stable);
  EXPECT_NEAR(noisy.phase_margin_deg, clean.phase_margin_deg, 2);
  EXPECT_NEAR(noisy.gain_margin_db, clean.gain_margin_db, 0.5);
}

// A long dead time fits no ten poles, and with an integrator its margins have closed forms.
TEST(MeasuredMargins, ComeFromTheDataWhereNoModelFits) {
  constexpr double kDeadS = 200e-6;
  const MeasuredResponse response =
      swept([](double hz) { return std::polar(1.0, -kTurn * hz * kDeadS); }, 10, 40e3);
  EXPECT_FALSE(fit_response(response, kRate).is_good());
  const double lag_s = kDeadS + 2e-6 + 0.5 / kRate;
  const double limit_hz = 1 / (4 * lag_s);
  const Margins found = margins(loop_on(response, 400));
  EXPECT_TRUE(found.stable);
  EXPECT_NEAR(found.crossover_hz, 400, 1);
  EXPECT_NEAR(found.phase_margin_deg, 90 - 360 * 400 * lag_s, 0.1);
  EXPECT_NEAR(found.gain_margin_db, 20 * std::log10(limit_hz / 400), 0.05);
  EXPECT_TRUE(margins(loop_on(response, 0.97 * limit_hz)).stable);
  EXPECT_FALSE(margins(loop_on(response, 1.03 * limit_hz)).stable);
}

TEST(MeasuredMargins, OfALoopGainAreReadOffItsCurve) {
  const Margins found =
      margins(swept([](double hz) { return std::polar(1e3 / hz, -kTurn * (0.25 + hz * 50e-6)); }));
  EXPECT_NEAR(found.crossover_hz, 1e3, 1);
  EXPECT_NEAR(found.phase_margin_deg, 72, 0.05);
  EXPECT_NEAR(found.gain_margin_db, 20 * std::log10(5), 0.05);
}

}  // namespace
}  // namespace preflash::reference
