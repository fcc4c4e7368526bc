#include "measured/residual.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "analysis/loop_gain.hpp"
#include "preflash/reference/measured.hpp"

namespace preflash::reference {
namespace {

double median_of(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// Straight lines between the logarithms. Above the data the last value holds. Below them the phase
/// fades, as every response is real at 0 Hz.
Complex interpolated(const std::vector<double>& frequencies_hz, const std::vector<Complex>& logs,
                     double hz) {
  const auto above = std::upper_bound(frequencies_hz.begin(), frequencies_hz.end(), hz);
  if (above == frequencies_hz.end()) return std::exp(logs.back());
  if (above == frequencies_hz.begin())
    return std::exp(Complex(logs.front().real(), logs.front().imag() * hz / *above));
  const auto i = above - frequencies_hz.begin();
  const double part = std::log(hz / above[-1]) / std::log(*above / above[-1]);
  return std::exp(logs[i - 1] + part * (logs[i] - logs[i - 1]));
}

/// The hold, the delays and the sensor's filter, without the aliases.
Complex sampling_of(const Plant& plant, const Measurement& sensor, double hz) {
  const double half_turn = kPi * hz * plant.period_s;
  const Complex filter = sensor.filter_hz > 0 ? Complex(1, hz / sensor.filter_hz) : 1;
  const double lag = half_turn + kTwoPi * hz * (plant.delay_s + sensor.delay_s);
  return std::sin(half_turn) / half_turn * std::polar(1.0, -lag) / filter;
}

}  // namespace

std::vector<Complex> despiked_logarithms(std::span<const double> frequencies_hz,
                                         std::span<const Complex> values) {
  // A spike is one or two points wide. What is wider than this ratio may be the plant.
  constexpr double kWidestSpike = 1.3;
  constexpr std::size_t kMostNeighbours = 2;
  std::vector<Complex> logs;
  double phase = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    std::size_t reach = std::min({kMostNeighbours, i, values.size() - 1 - i});
    while (reach > 0 &&
           frequencies_hz[i + reach] > kWidestSpike * kWidestSpike * frequencies_hz[i - reach])
      --reach;
    std::vector<double> sizes, turns;
    for (const Complex value : values.subspan(i - reach, 2 * reach + 1)) {
      sizes.push_back(std::log(std::abs(value)));
      turns.push_back(std::remainder(std::arg(value) - phase, kTwoPi));
    }
    phase += median_of(turns);
    logs.emplace_back(median_of(sizes), phase);
  }
  return logs;
}

Margins margins(const MeasuredResponse& loop) {
  const std::vector<double>& hz = loop.frequencies_hz;
  const std::vector<Complex> logs = despiked_logarithms(hz, loop.values);
  Margins result;
  result.stable = true;
  result.modulus_margin = Margins::kUnlimited;
  for (std::size_t i = 1; i < hz.size(); ++i) {
    const Complex from = logs[i - 1];
    const Complex step = logs[i] - from;
    const auto hz_at = [&](double part) { return hz[i - 1] * std::pow(hz[i] / hz[i - 1], part); };
    if ((from.real() > 0) != (logs[i].real() > 0)) {
      const double part = -from.real() / step.real();
      const double margin = std::remainder((from + part * step).imag() + kPi, kTwoPi);
      result.gain_crossings.push_back({hz_at(part), margin * kDegreesPerRadian});
    }
    const double past_critical = std::remainder(from.imag() + kPi, kTwoPi);
    if ((past_critical > 0) != (past_critical + step.imag() > 0)) {
      const double part = -past_critical / step.imag();
      result.phase_crossings.push_back(
          {hz_at(part), -20 * std::log10(std::abs(std::exp(from + part * step)))});
    }
    const double distance = std::abs(1.0 + std::exp(logs[i]));
    if (distance < result.modulus_margin) result.modulus_margin_hz = hz[i];
    result.modulus_margin = std::min(result.modulus_margin, distance);
  }
  pick_least_margins(result);
  return result;
}

LoopGain::Measured data_over_fit(const MeasuredResponse& response, const Plant& plant,
                                 int measurement) {
  const StateSpace sampled = linearise(plant, 0);
  std::vector<double> frequencies_hz;
  std::vector<Complex> ratios;
  for (std::size_t i = 0; i < response.values.size(); ++i) {
    const double hz = response.frequencies_hz[i];
    if (hz * plant.period_s > 0.5) break;
    frequencies_hz.push_back(hz);
    // A good model adds the aliases that the data cannot. A poor one is divided out whole.
    const Complex model = response.fit.is_good()
                              ? frequency_response(response.fit.model, hz)
                              : frequency_response(sampled, hz, measurement) /
                                    plant.parameters.vin_v /
                                    sampling_of(plant, plant.measurements[measurement], hz);
    ratios.push_back(response.values[i] / model);
  }
  return {[frequencies_hz, logs = despiked_logarithms(frequencies_hz, ratios)](double hz) {
            return interpolated(frequencies_hz, logs, hz);
          },
          frequencies_hz};
}

}  // namespace preflash::reference
