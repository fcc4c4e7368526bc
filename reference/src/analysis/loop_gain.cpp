#include "analysis/loop_gain.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>

#include "algebra/polynomial.hpp"
#include "algebra/systems.hpp"

namespace preflash::reference {
namespace {

/// An integrator's computed pole is this near to z = 1; a time constant of 1e10 samples is not
/// real.
constexpr double kIntegratorDistance = 1e-10;
/// The usual sample rates, as multiples of the closed-loop bandwidth (Landau's rule).
constexpr double kLeastSampleRatio = 6;
constexpr double kMostSampleRatio = 25;

bool is_integrator(Complex pole, double period_s) {
  return period_s > 0 ? std::abs(pole - 1.0) < kIntegratorDistance : pole == 0.0;
}

/// Every pole with a frequency of its own, as s / (2 pi).
Roots poles_in_hz(const LoopGain& loop) {
  Roots result;
  for (const Roots* poles : {&loop.open_poles(), &loop.closed_poles()}) {
    for (const Complex pole : *poles) {
      if (pole == 0.0 || is_integrator(pole, loop.period_s())) continue;
      result.push_back((loop.period_s() > 0 ? std::log(pole) / loop.period_s() : pole) / kTwoPi);
    }
  }
  return result;
}

/// Whether the curve turns by more than about 15 degrees, or changes by 2 dB, between two values.
bool far_apart(Complex first, Complex second) {
  const double least = std::min(std::norm(first), std::norm(second));
  return least > kNegligibleGain * kNegligibleGain && std::norm(first - second) > 0.07 * least;
}

void append_refined(const LoopGain& loop, GainSample next, int depth,
                    std::vector<GainSample>& samples) {
  if (depth > 0 && far_apart(samples.back().value, next.value)) {
    const double middle_hz = (samples.back().frequency_hz + next.frequency_hz) / 2;
    append_refined(loop, {middle_hz, loop.at(middle_hz)}, depth - 1, samples);
    append_refined(loop, next, depth - 1, samples);
  } else {
    samples.push_back(next);
  }
}

}  // namespace

LoopGain::LoopGain(const TransferFunction& loop, double delay_s)
    : period_s_(loop.period_s), delay_s_(delay_s) {
  if (delay_s < 0 || (delay_s > 0 && period_s_ > 0)) {
    throw DesignError("a dead time must be positive, and a discrete loop holds its own in 1/z");
  }
  const TransferFunction f = normalised(loop);
  const Polynomial characteristic = add(f.denominator, f.numerator);
  at_infinity_ = characteristic[0];
  if (at_infinity_ == 0)
    throw DesignError("the loop gain tends to -1, so the loop has no solution");
  closed_poles_ = roots(characteristic);
  Polynomial rest = f.denominator;
  for (; period_s_ > 0 && rest.size() > 1 && vanishes_at_one(rest); rest = accumulated(rest)) {
    open_poles_.emplace_back(1);
  }
  for (const Complex pole : roots(rest)) open_poles_.push_back(pole);
}

LoopGain::LoopGain(Roots open_poles, Roots closed_poles, double period_s)
    : open_poles_(std::move(open_poles)),
      closed_poles_(std::move(closed_poles)),
      period_s_(period_s) {
  if (open_poles_.size() != closed_poles_.size()) {
    throw DesignError("a loop has as many poles closed as open");
  }
}

Complex LoopGain::at(double frequency_hz) const {
  const Complex point = frequency_point(frequency_hz, period_s_);
  Complex closed = at_infinity_;
  Complex open = 1;
  for (std::size_t i = 0; i < open_poles_.size(); ++i) {
    closed *= point - closed_poles_[i];
    open *= point - open_poles_[i];
  }
  Complex gain = (closed - open) / open;
  if (measured_) gain *= measured_->over_model(frequency_hz);
  return delay_s_ > 0 ? gain * std::polar(1.0, -kTwoPi * frequency_hz * delay_s_) : gain;
}

std::vector<GainSample> sample_gain(const LoopGain& loop, double from_hz, double to_hz,
                                    int per_decade) {
  const Roots poles = poles_in_hz(loop);
  const double time_s = std::max(loop.period_s(), loop.delay_s());
  double slowest_hz = time_s > 0 ? 0.5 / time_s : poles.empty() ? 1 : std::abs(poles[0]);
  double fastest_hz = slowest_hz;
  for (const Complex pole : poles) {
    slowest_hz = std::min(slowest_hz, std::abs(pole));
    fastest_hz = std::max(fastest_hz, std::abs(pole));
  }
  if (to_hz <= 0) to_hz = loop.period_s() > 0 ? 0.5 / loop.period_s() : 100 * fastest_hz;
  if (from_hz <= 0) from_hz = std::clamp(slowest_hz / 100, 1e-14 * to_hz, to_hz / 100);
  if (!(from_hz < to_hz)) throw DesignError("a sweep must run from a lower frequency to a higher");

  std::vector<double> grid{to_hz};
  const int steps = static_cast<int>(std::ceil(std::log10(to_hz / from_hz) * per_decade));
  const double ratio = std::pow(to_hz / from_hz, 1.0 / steps);
  double frequency_hz = from_hz;
  for (int i = 0; i < steps; ++i, frequency_hz *= ratio) grid.push_back(frequency_hz);
  // A sharp resonance could hide between two points. Its very centre may be infinite.
  for (const Complex pole : poles) {
    const double width_hz = std::max(std::abs(pole.real()), 1e-7 * pole.imag());
    for (const double widths : {-2.0, -0.7, 0.01, 0.7, 2.0}) {
      const double near_hz = pole.imag() + widths * width_hz;
      if (pole.imag() > 3 * width_hz && near_hz > from_hz && near_hz < to_hz)
        grid.push_back(near_hz);
    }
  }
  if (const LoopGain::Measured* data = loop.measured()) {
    std::copy_if(data->frequencies_hz.begin(), data->frequencies_hz.end(), std::back_inserter(grid),
                 [&](double hz) { return hz > from_hz && hz < to_hz; });
  }
  std::sort(grid.begin(), grid.end());

  // A dead time turns the curve without end, so there the halving stops early.
  const int depth = loop.delay_s() > 0 ? 5 : 12;
  std::vector<GainSample> samples{{from_hz, loop.at(from_hz)}};
  for (const double hz : grid) {
    if (hz > samples.back().frequency_hz) append_refined(loop, {hz, loop.at(hz)}, depth, samples);
  }
  return samples;
}

std::vector<FrequencyPoint> sweep(const LoopGain& loop, double from_hz, double to_hz) {
  constexpr int kPerDecade = 50;
  std::vector<FrequencyPoint> points;
  double phase_deg = -90.0 * system_class(loop) - 1;
  for (const GainSample& sample : sample_gain(loop, from_hz, to_hz, kPerDecade)) {
    const double gain = std::abs(sample.value);
    if (gain > kNegligibleGain) {
      phase_deg += std::remainder(std::arg(sample.value) * kDegreesPerRadian - phase_deg, 360);
    }
    points.push_back({sample.frequency_hz, sample.value,
                      20 * std::log10(std::max(gain, kNegligibleGain)), phase_deg});
  }
  return points;
}

int system_class(const LoopGain& loop) {
  const auto count = [&](const Roots& poles) {
    return static_cast<int>(std::count_if(poles.begin(), poles.end(), [&](Complex pole) {
      return is_integrator(pole, loop.period_s());
    }));
  };
  // One that feedback leaves in place is cancelled by a zero.
  return std::max(0, count(loop.open_poles()) - count(loop.closed_poles()));
}

double static_error(const LoopGain& loop, int degree) {
  const int integrators = system_class(loop);
  if (degree < integrators) return 0;
  if (degree > integrators) return HUGE_VAL;
  // The limit of the sensitivity over s^degree, taken far below the slowest pole.
  double slowest_hz = 1;
  for (const Complex pole : poles_in_hz(loop)) slowest_hz = std::min(slowest_hz, std::abs(pole));
  const double frequency_hz = 1e-5 * slowest_hz;
  return (loop.sensitivity(frequency_hz) / std::pow(Complex(0, kTwoPi * frequency_hz), degree))
      .real();
}

double dynamic_error(const LoopGain& loop, double max_rate, double max_acceleration) {
  const double amplitude = max_rate * max_rate / max_acceleration;
  return amplitude * std::abs(loop.sensitivity(max_acceleration / max_rate / kTwoPi));
}

double closed_loop_bandwidth_hz(const LoopGain& loop) {
  const auto closed = [](Complex gain) { return std::norm(gain / (1.0 + gain)); };
  const std::vector<GainSample> samples = sample_gain(loop, 0, 0, 20);
  const double half_power = (system_class(loop) > 0 ? 1 : closed(samples[0].value)) / 2;
  for (std::size_t i = samples.size(); i-- > 0;) {
    if (closed(samples[i].value) < half_power) continue;
    if (i + 1 == samples.size()) return samples[i].frequency_hz;
    return find_change(samples[i].frequency_hz, samples[i + 1].frequency_hz,
                       [&](double hz) { return closed(loop.at(hz)) >= half_power; });
  }
  return 0;
}

SampleRateAdvice advise_sample_rate(double bandwidth_hz, double sample_rate_hz) {
  const double ratio = sample_rate_hz / bandwidth_hz;
  const char* verdict =
      ratio < kLeastSampleRatio
          ? "under the usual 6 to 25, so delay costs much of the phase margin: sample "
            "faster or lower the bandwidth"
      : ratio > kMostSampleRatio
          ? "over the usual 6 to 25, so poles crowd z = 1 and need more bits: a lower "
            "rate would do"
          : "within the usual 6 to 25";
  return {
      kLeastSampleRatio * bandwidth_hz, kMostSampleRatio * bandwidth_hz,
      ratio >= kLeastSampleRatio && ratio <= kMostSampleRatio,
      fmt::format("the sample rate is {:.3g} times the closed-loop bandwidth, {}", ratio, verdict)};
}

}  // namespace preflash::reference
