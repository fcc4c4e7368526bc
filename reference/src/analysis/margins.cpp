#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "analysis/loop_gain.hpp"

namespace preflash::reference {
namespace {

/// A pole this near to the edge of stability is on it but for rounding, and counts as unstable.
constexpr double kMarginalPole = 1e-11;
/// At a true phase crossing the gain is real to within the search's precision, far inside this.
constexpr double kMostCrossingSkew = 1e-3;
/// Of half the sample rate: near enough to miss no crossing, far enough for a phase to show.
constexpr double kJustBelowNyquist = 0.9999;

/// The lag, in [0, 2 pi), that turns an angle measured from -1 onto it.
double lag_to_critical(double radians) { return radians - kTwoPi * std::floor(radians / kTwoPi); }

int unstable_pole_count(const LoopGain& loop) {
  const Roots& poles = loop.closed_poles();
  return static_cast<int>(std::count_if(poles.begin(), poles.end(), [&](Complex pole) {
    return loop.period_s() > 0 ? std::abs(pole) > 1 - kMarginalPole
                               : pole.real() >= -kMarginalPole * std::abs(pole);
  }));
}

/// As a dead time grows from zero, a pair of poles crosses the axis whenever it turns a gain
/// crossing onto -1: to the right where the gain is falling, and back where it is rising.
int poles_moved_right(const LoopGain& loop, Margins::Crossing crossing, bool falling) {
  const double turn = kTwoPi * crossing.frequency_hz * loop.delay_s();
  const double first = lag_to_critical(crossing.margin / kDegreesPerRadian + turn);
  const int passes = turn < first ? 0 : 1 + static_cast<int>((turn - first) / kTwoPi);
  return (falling ? 2 : -2) * passes;
}

/// By Nyquist's criterion: each clockwise turn about -1 that the data make, and the model does not,
/// is a pair of unstable poles more.
int poles_moved_by_data(const LoopGain& loop, const std::vector<GainSample>& samples) {
  const auto modelled = [&](const GainSample& one) {
    return one.value / loop.measured()->over_model(one.frequency_hz);
  };
  double turned = 0;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    turned += std::arg((1.0 + samples[i].value) / (1.0 + samples[i - 1].value)) -
              std::arg((1.0 + modelled(samples[i])) / (1.0 + modelled(samples[i - 1])));
  }
  // Where the curve ends left of -1, it turns by half and moves a single pole.
  const auto end = [](Complex gain) { return std::arg((1.0 + gain) * (1 + gain.real())); };
  turned -= end(samples.back().value) - end(modelled(samples.back()));
  return -static_cast<int>(std::lround(turned / kPi));
}

void add_phase_crossing(const LoopGain& loop, double frequency_hz, Margins& result) {
  const Complex gain = loop.at(frequency_hz);
  // The imaginary part also changes sign through a pole or zero on the axis.
  if (gain.real() < -kNegligibleGain && std::abs(gain.imag()) < -kMostCrossingSkew * gain.real()) {
    result.phase_crossings.push_back({frequency_hz, -20 * std::log10(std::abs(gain))});
  }
}

void find_crossings(const LoopGain& loop, const std::vector<GainSample>& samples, Margins& result) {
  int unstable_poles = unstable_pole_count(loop);
  if (loop.measured() != nullptr) unstable_poles += poles_moved_by_data(loop, samples);
  if (system_class(loop) == 0) add_phase_crossing(loop, 0, result);
  const bool discrete = loop.period_s() > 0;
  for (std::size_t i = 1; i < samples.size(); ++i) {
    const GainSample& low = samples[i - 1];
    const GainSample& high = samples[i];
    const bool falling = std::norm(low.value) > 1;
    if (falling != (std::norm(high.value) > 1)) {
      const double hz = find_change(low.frequency_hz, high.frequency_hz,
                                    [&](double f) { return std::norm(loop.at(f)) > 1; });
      result.gain_crossings.push_back({hz, std::arg(-loop.at(hz)) * kDegreesPerRadian});
      if (loop.delay_s() > 0) {
        unstable_poles += poles_moved_right(loop, result.gain_crossings.back(), falling);
      }
    }
    // At half the sample rate the gain is real, and its imaginary part is only rounding.
    const double high_hz =
        high.frequency_hz * (discrete && i + 1 == samples.size() ? kJustBelowNyquist : 1);
    const Complex at_high = high_hz == high.frequency_hz ? high.value : loop.at(high_hz);
    if ((low.value.imag() > 0) != (at_high.imag() > 0) && low.frequency_hz < high_hz &&
        std::min(low.value.real(), at_high.real()) < -kNegligibleGain) {
      const auto above = [&](double f) { return loop.at(f).imag() > 0; };
      add_phase_crossing(loop, find_change(low.frequency_hz, high_hz, above), result);
    }
  }
  if (discrete) add_phase_crossing(loop, samples.back().frequency_hz, result);
  const bool dead_time_diverges = loop.delay_s() > 0 && std::norm(samples.back().value) >= 1;
  result.stable = unstable_poles == 0 && !dead_time_diverges;
}

void find_modulus_margin(const LoopGain& loop, const std::vector<GainSample>& samples,
                         Margins& result) {
  const auto nearest = std::min_element(
      samples.begin(), samples.end(), [](const GainSample& left, const GainSample& right) {
        return std::norm(1.0 + left.value) < std::norm(1.0 + right.value);
      });
  double low = (nearest == samples.begin() ? nearest : nearest - 1)->frequency_hz;
  double high = (nearest + 1 == samples.end() ? nearest : nearest + 1)->frequency_hz;
  const auto distance = [&](double hz) { return std::abs(1.0 + loop.at(hz)); };
  while (high - low > 1e-6 * high) {
    const double middle = (low + high) / 2;
    const double probe = (high - low) / 100;
    if (distance(middle - probe) < distance(middle + probe)) {
      high = middle + probe;
    } else {
      low = middle - probe;
    }
  }
  result.modulus_margin_hz = (low + high) / 2;
  result.modulus_margin = distance(result.modulus_margin_hz);
}

/// The distances to the nearest crossings become what the loop is short by.
void mark_unstable(Margins& m) {
  const auto shortfall = [](double margin) { return std::isfinite(margin) ? -margin : 0; };
  m.phase_margin_deg = shortfall(m.phase_margin_deg);
  m.gain_margin_db = shortfall(m.gain_reduction_margin_db);
  m.gain_margin_hz = m.gain_reduction_margin_hz;
  m.gain_reduction_margin_db = m.gain_reduction_margin_hz = 0;
  m.modulus_margin = m.delay_margin_s = 0;
}

}  // namespace

void pick_least_margins(Margins& margins) {
  for (const Margins::Crossing& crossing : margins.gain_crossings) {
    if (std::abs(crossing.margin) < margins.phase_margin_deg) {
      margins.phase_margin_deg = std::abs(crossing.margin);
      margins.crossover_hz = crossing.frequency_hz;
    }
    const double lag = lag_to_critical(crossing.margin / kDegreesPerRadian);
    margins.delay_margin_s =
        std::min(margins.delay_margin_s, lag / (kTwoPi * crossing.frequency_hz));
  }
  for (const Margins::Crossing& crossing : margins.phase_crossings) {
    if (crossing.margin >= 0 && crossing.margin < margins.gain_margin_db) {
      margins.gain_margin_db = crossing.margin;
      margins.gain_margin_hz = crossing.frequency_hz;
    } else if (crossing.margin < 0 && -crossing.margin < margins.gain_reduction_margin_db) {
      margins.gain_reduction_margin_db = -crossing.margin;
      margins.gain_reduction_margin_hz = crossing.frequency_hz;
    }
  }
}

Margins margins(const LoopGain& loop) {
  const std::vector<GainSample> samples = sample_gain(loop, 0, 0, 24);
  Margins result;
  find_crossings(loop, samples, result);
  find_modulus_margin(loop, samples, result);
  pick_least_margins(result);
  if (!result.stable) mark_unstable(result);
  return result;
}

}  // namespace preflash::reference
