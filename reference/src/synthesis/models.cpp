#include "synthesis/models.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "algebra/systems.hpp"
#include "analysis/closed_loop.hpp"
#include "eigen/decompositions.hpp"

namespace preflash::reference {
namespace {

/// An integrator's computed pole is this near to z = 1; a time constant of 1e11 samples is not
/// real.
constexpr double kIntegratorRounding = 1e-11;
/// A double root is computed only to about the square root of the rounding.
constexpr double kDoubleRootRounding = 1e-6;
/// A lag this near to whole samples is whole: the rest would only add a zero at infinity.
constexpr double kNegligibleLagSamples = 1e-3;

/// (1 - a)^-1 v
Matrix summed_over_time(const StateSpace& plant, const Matrix& v) {
  const std::optional<Matrix> x = solve(Matrix::identity(plant.order()) - plant.a, v);
  if (!x || std::abs(spectral_radius(eigenvalues(plant.a)) - 1) < kIntegratorRounding) {
    throw DesignError(
        "the plant integrates, so it has no static gain to design from: use loop shaping");
  }
  return *x;
}

}  // namespace

StateSpace single_output(const StateSpace& plant, int measurement) {
  return {plant.a, plant.b, plant.c.row(measurement), plant.d.row(measurement), plant.period_s};
}

StateSpace outer_plant(const StateSpace& plant, const Law& inner, int divider) {
  return decimated(close_around(plant, inner), divider);
}

TransferFunction minimal_model(const StateSpace& plant) {
  TransferFunction model = to_transfer_function(plant);
  const Polynomial undelayed = without_leading_zeros(model.numerator);
  if (undelayed.empty()) {
    throw DesignError("the plant is uncontrollable: the duty has no effect on what is regulated");
  }
  const Roots all_zeros = roots(undelayed);
  Roots kept_poles = roots(model.denominator);
  Roots kept_zeros;
  Complex gain = undelayed[0];
  for (const Complex zero : all_zeros) {
    // The tolerance is relative to z = 1, where slow poles and zeros crowd together.
    const auto twin = std::find_if(kept_poles.begin(), kept_poles.end(), [&](Complex pole) {
      return std::abs(pole - zero) < kDoubleRootRounding * std::abs(1.0 - pole) &&
             std::abs(pole) < 1;
    });
    if (twin == kept_poles.end()) {
      kept_zeros.push_back(zero);
    } else {
      gain *= (1.0 - zero) / (1.0 - *twin);
      kept_poles.erase(twin);
    }
  }
  if (kept_zeros.size() == all_zeros.size()) return model;
  // Rounding can split a double root into a complex pair, of which one was cancelled.
  for (Roots* kept : {&kept_zeros, &kept_poles}) {
    for (Complex& root : *kept)
      root = std::abs(root.imag()) < kDoubleRootRounding ? root.real() : root;
  }
  Polynomial numerator = scaled(from_roots(kept_zeros), gain.real());
  numerator.insert(numerator.begin(), model.numerator.size() - undelayed.size(), 0.0);
  return {numerator, from_roots(kept_poles), model.period_s};
}

Roots slowest_poles(const StateSpace& plant) {
  Roots result;
  for (const Complex pole : roots(minimal_model(plant).denominator)) {
    if (std::abs(pole) > kRootRounding) result.push_back(std::log(pole) / plant.period_s);
  }
  std::stable_sort(result.begin(), result.end(),
                   [](Complex left, Complex right) { return std::abs(left) < std::abs(right); });
  return result;
}

double static_gain(const StateSpace& plant) {
  return (plant.c * summed_over_time(plant, plant.b))(0, 0);
}

FirstOrder dominant_pole(const StateSpace& plant) {
  const double gain = static_gain(plant);
  const Roots poles = slowest_poles(plant);
  if (poles.empty() || poles[0].real() >= 0) {
    throw DesignError("this method needs a plant whose slowest pole is stable: use another");
  }
  if (poles[0].imag() != 0) {
    throw DesignError(fmt::format(
        "this method needs a plant with one dominant real pole, and this one resonates at {:.4g} "
        "Hz: use a PID, or the full model",
        std::abs(poles[0]) / kTwoPi));
  }
  return {gain, -1 / poles[0].real()};
}

TransferFunction first_order_model(const StateSpace& plant) {
  constexpr double kMaxLagSamples = 12;  // More would not fit a law of kMaxLawOrder.
  const FirstOrder dominant = dominant_pole(plant);
  const double pole = std::exp(-plant.period_s / dominant.time_constant_s);
  // The model's impulse response gets the same centre of gravity as the plant's.
  const Matrix weighted = summed_over_time(plant, summed_over_time(plant, plant.b));
  double lag = std::max(0.0, (plant.c * weighted)(0, 0) / dominant.gain - 1 / (1 - pole));
  if (std::abs(lag - std::round(lag)) < kNegligibleLagSamples) lag = std::round(lag);
  if (!(lag <= kMaxLagSamples)) {
    throw DesignError(fmt::format(
        "the plant's other poles lag by {:.3g} samples, too many for a first-order model: use the "
        "full model, or a lower sample rate",
        lag));
  }
  const double fraction = lag - std::floor(lag);
  Polynomial numerator(1 + static_cast<int>(lag), 0.0);
  numerator.push_back(1 - fraction);
  if (fraction > 0) numerator.push_back(fraction);
  return {scaled(numerator, dominant.gain * (1 - pole)), {1, -pole}, plant.period_s};
}

void require_stable_poles(const Roots& poles) {
  if (spectral_radius(poles) < 1) return;
  throw DesignError(fmt::format(
      "a pole of magnitude {:.4g} would make the loop unstable: poles are in z, inside the unit "
      "circle",
      spectral_radius(poles)));
}

void require_stable(const StateSpace& plant, const TransferFunction& compensator) {
  const Law law = error_law(compensator.numerator, compensator.denominator);
  const double radius = spectral_radius(eigenvalues(close_around(plant, law).a));
  if (radius < 1) return;
  throw DesignError(fmt::format(
      "the loop that results is unstable (a pole of magnitude {:.4f}), because of the delay or "
      "dynamics that the method leaves out: change the bandwidth, or use another method",
      radius));
}

}  // namespace preflash::reference
