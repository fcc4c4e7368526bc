// Compensators that give the sampled loop a crossover and a phase margin.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "algebra/polynomial.hpp"
#include "preflash/reference/analysis.hpp"
#include "preflash/reference/synthesis.hpp"

namespace preflash::reference {
namespace {

/// The search meets the phase margin to rounding, so more than this is another crossing.
constexpr double kPhaseSlackDeg = 0.01;
/// A zero three decades above the crossover adds under 0.1 degree, and is as good as none.
constexpr double kLeastSpread = 1e-3;

LoopGain compensated(const StateSpace& plant, const TransferFunction& compensator) {
  const Stage stage{error_law(compensator.numerator, compensator.denominator)};
  return loop_gains(plant, {&stage, 1})[0];
}

double plant_gain_at_crossover(const StateSpace& plant, double crossover_hz) {
  if (!(crossover_hz > 0 && crossover_hz * plant.period_s < 0.5)) {
    throw DesignError(fmt::format("the crossover must be below half the sample rate, {:g} Hz",
                                  0.5 / plant.period_s));
  }
  const double gain = std::abs(frequency_response(plant, crossover_hz));
  if (!std::isnormal(gain)) {
    throw DesignError("the plant is uncontrollable, or resonates without loss, at the crossover");
  }
  return gain;
}

/// An integrator with zeros and poles that add lead as `spread` grows.
using Family = std::function<PoleZero(double spread)>;

PoleZero shape_loop(const StateSpace& plant, LoopShape shape, Emulation emulation,
                    const Family& family, double least_spread, const char* remedy) {
  const double crossover_hz = shape.crossover_hz;
  const double gain = plant_gain_at_crossover(plant, crossover_hz);
  const double plant_deg =
      sweep(compensated(plant, {{1 / gain}, {1}, plant.period_s}), 0, crossover_hz)
          .back()
          .phase_deg;
  const auto sampled = [&](const PoleZero& compensator) {
    return discretise(transfer_function(compensator), plant.period_s, emulation);
  };
  const auto margin_deg = [&](double spread) {
    const Complex response = frequency_response(sampled(family(spread)), crossover_hz);
    return 180 + plant_deg + std::arg(response) * kDegreesPerRadian;
  };
  constexpr double kMostSpread = 100;  // Beyond it the lead grows by a degree at most.
  double low = least_spread;
  double high = kMostSpread;
  if (margin_deg(high) < shape.phase_margin_deg) {
    throw DesignError(fmt::format(
        "the plant and its delay lag by {:.0f} degrees at {:g} Hz, so this compensator gives at "
        "most {:.0f} degrees of phase margin there: {}",
        -plant_deg, crossover_hz, std::floor(margin_deg(high)), remedy));
  }
  while (high > low * (1 + 1e-12)) {
    const double middle = std::sqrt(low * high);
    (margin_deg(middle) < shape.phase_margin_deg ? low : high) = middle;
  }
  PoleZero result = with_crossover(plant, family(high), crossover_hz, emulation);

  const LoopGain loop = compensated(plant, sampled(result));
  const Margins found = margins(loop);
  if (!found.stable || found.phase_margin_deg < shape.phase_margin_deg - kPhaseSlackDeg) {
    throw DesignError(fmt::format(
        "with a crossover at {:g} Hz the loop {}: put the crossover well above any resonance of "
        "the plant, or far below it",
        crossover_hz,
        found.stable ? fmt::format("crosses again at {:.4g} Hz with {:.0f} degrees of margin",
                                   found.crossover_hz, found.phase_margin_deg)
                     : "is unstable"));
  }
  if (shape.low_hz == 0) return result;
  for (const FrequencyPoint& point : sweep(loop, 0, shape.low_hz)) {
    if (point.gain_db >= shape.low_gain_db) continue;
    throw DesignError(fmt::format(
        "the loop gain falls below {:g} dB at {:.4g} Hz already: raise the crossover or accept "
        "less phase margin",
        shape.low_gain_db, point.frequency_hz));
  }
  return result;
}

}  // namespace

PoleZero with_crossover(const StateSpace& plant, PoleZero compensator, double crossover_hz,
                        Emulation emulation) {
  const double plant_gain = plant_gain_at_crossover(plant, crossover_hz);
  compensator.integrator_hz = 1;
  const TransferFunction unit =
      discretise(transfer_function(compensator), plant.period_s, emulation);
  compensator.integrator_hz = 1 / (plant_gain * std::abs(frequency_response(unit, crossover_hz)));
  return compensator;
}

PoleZero by_k_factor(const StateSpace& plant, LoopShape shape, int pairs, Emulation emulation) {
  if (pairs != 1 && pairs != 2) throw DesignError("the K factor serves types II and III only");
  const auto family = [&](double k) {
    return PoleZero{1, std::vector(pairs, shape.crossover_hz / k),
                    std::vector(pairs, shape.crossover_hz * k)};
  };
  return shape_loop(plant, shape, emulation, family, 1,
                    pairs == 1 ? "use type III, or lower the crossover"
                               : "lower the crossover or the phase margin, or shorten the delay");
}

Pid pid_by_loop_shaping(const StateSpace& plant, LoopShape shape, Terms terms, double filter_s,
                        Emulation emulation) {
  const bool derivative = terms == Terms::kPID;
  const auto family = [&](double spread) {
    PoleZero member{1, std::vector(derivative ? 2 : 1, shape.crossover_hz / spread), {}};
    if (derivative && filter_s > 0) member.poles_hz = {1 / (kTwoPi * filter_s)};
    return member;
  };
  // Zeros above the derivative filter would make it a lag.
  const double least_spread =
      std::max(kLeastSpread, derivative ? kTwoPi * filter_s * shape.crossover_hz : 0);
  const PoleZero shaped = shape_loop(
      plant, shape, emulation, family, least_spread,
      derivative ? "lower the crossover or the phase margin, or raise the derivative filter"
                 : "add a derivative term, or lower the crossover");
  const double ki = kTwoPi * shaped.integrator_hz;
  const double zero_s = 1 / (kTwoPi * shaped.zeros_hz[0]);
  if (!derivative) return {ki * zero_s, ki};
  return {ki * (2 * zero_s - filter_s), ki, ki * std::pow(zero_s - filter_s, 2), filter_s};
}

Pid ziegler_nichols(const StateSpace& plant, Terms terms) {
  // Any gain finds the frequency; one that is near the answer finds it precisely.
  const double probe = 1 / plant_gain_at_crossover(plant, 0.1 / plant.period_s);
  const std::vector<Margins::Crossing> crossings =
      margins(compensated(plant, {{probe}, {1}, plant.period_s})).phase_crossings;
  const auto first =
      std::min_element(crossings.begin(), crossings.end(),
                       [](auto left, auto right) { return left.margin < right.margin; });
  if (first == crossings.end() || first->frequency_hz == 0) {
    throw DesignError(
        "proportional control does not make this plant oscillate, so it has no ultimate gain: use "
        "another method");
  }
  const double ultimate_gain = probe * std::pow(10, first->margin / 20);
  const double period_s = 1 / first->frequency_hz;
  if (terms == Terms::kPI) return {0.45 * ultimate_gain, 0.54 * ultimate_gain / period_s};
  const double kp = 0.6 * ultimate_gain;
  const double kd = kp * period_s / 8;
  return {kp, 2 * kp / period_s, kd, default_filter_s(kp, kd)};
}

}  // namespace preflash::reference
