#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "eigen/decompositions.hpp"
#include "measured/residual.hpp"
#include "preflash/reference/measured.hpp"

namespace preflash::reference {
namespace {

/// An error of 10% is 0.8 dB or 6 degrees, about what a part's tolerance does to a transient.
constexpr double kMostRmsError = 0.1;
/// 3 dB or 20 degrees at any one place could be a resonance that the model lacks.
constexpr double kMostWorstError = 0.35;

constexpr int kMostPoles = 10;  // That leaves six states for the sensors.
constexpr int kRelocations = 10;
constexpr std::size_t kMostFittedPoints = 400;

/// Frequencies are in hertz throughout, and a complex pole stands for its pair.
class VectorFit {
 public:
  VectorFit(const MeasuredResponse& response, double sample_rate_hz) {
    // What lies up to the sample rate folds back into the loop, so it is fitted too.
    const auto& all = response.frequencies_hz;
    const std::size_t count =
        std::upper_bound(all.begin(), all.end(), sample_rate_hz) - all.begin();
    const double spacing = std::pow(all[count - 1] / all[0], 1.0 / kMostFittedPoints);
    for (std::size_t i = 0; i < count; ++i) {
      if (count > kMostFittedPoints && i > 0 && all[i] < hz_.back() * spacing) continue;
      hz_.push_back(all[i]);
      data_.push_back(response.values[i]);
      if (all[i] <= sample_rate_hz / 2) judged_ = hz_.size();
    }
  }

  RationalFit with_poles(int count) {
    poles_.clear();
    const auto spread = [&](double part) {
      return hz_.front() * std::pow(hz_.back() / hz_.front(), part);
    };
    for (int pair = 0, pairs = count / 2; pair < pairs; ++pair)
      poles_.push_back(spread((pair + 0.5) / pairs) * Complex(-0.1, 1));
    if (count % 2 == 1) poles_.emplace_back(-spread(0.5));
    const std::vector<Complex> smooth = despiked_logarithms(hz_, data_);
    distrust_outliers([&](std::size_t k) { return std::exp(smooth[k]); });
    for (int i = 0; i < kRelocations; ++i) {
      relocate_poles();
      residues_ = solve_for(false);
      if (i >= kRelocations / 2) distrust_outliers([&](std::size_t k) { return at(hz_[k]); });
    }
    return judged();
  }

  /// One pole that meets the first point, for where nothing better is found.
  RationalFit with_first_point() {
    constexpr double kLeastLag = 0.01;
    const double lag = std::clamp(-std::arg(data_.front()), kLeastLag, kPi / 2 - kLeastLag);
    const double pole = hz_.front() / std::tan(lag);
    poles_ = {-pole};
    residues_ = Matrix::from_rows({{std::abs(data_.front()) * std::hypot(pole, hz_.front())}});
    return judged();
  }

  /// Whether the model does nothing outside the data that they give no sign of, and more drive
  /// gives more output in the end.
  bool is_tame() const {
    constexpr double kMostRise = 2;
    const Complex first = at(hz_.front());
    const bool resonates_below = first.real() < -std::abs(first) / 2;  // It lags by 120 degrees.
    for (const double beyond : {1.2, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0}) {
      if (std::abs(at(hz_.back() * beyond)) > kMostRise * std::abs(at(hz_.back()))) return false;
      if (!resonates_below &&
          std::abs(at(hz_.front() / beyond)) > kMostRise * beyond * std::abs(first))
        return false;
    }
    return at(0).real() > 0;
  }

 private:
  std::vector<Complex> basis(double hz) const {
    const Complex s(0, hz);
    std::vector<Complex> terms;
    for (const Complex pole : poles_) {
      const Complex upper = 1.0 / (s - pole);
      const Complex lower = 1.0 / (s - std::conj(pole));
      terms.push_back(pole.imag() == 0 ? upper : upper + lower);
      if (pole.imag() != 0) terms.push_back(Complex(0, 1) * (upper - lower));
    }
    return terms;
  }

  Complex at(double hz) const {
    Complex value;
    int i = 0;
    for (const Complex term : basis(hz)) value += residues_(i++, 0) * term;
    return value;
  }

  /// The residues that give the data; or those that give the data times a weighting function, then
  /// its own and its constant. Only its mean is fixed (Gustavsen, 2006), which noise biases least.
  Matrix solve_for(bool with_weighting) const {
    const int n = static_cast<int>(basis(0).size());
    const int points = static_cast<int>(hz_.size());
    const int mean_row = 2 * points;
    Matrix left(mean_row + 1, with_weighting ? 2 * n + 1 : n);
    Matrix right(mean_row + 1, 1);
    for (int k = 0; k < points; ++k) {
      const double weight = trust_[k] / std::abs(data_[k]);
      const auto put = [&](Matrix& m, int column, Complex value) {
        m(2 * k, column) = weight * value.real();
        m(2 * k + 1, column) = weight * value.imag();
      };
      std::vector<Complex> terms = basis(hz_[k]);
      for (int j = 0; j < n; ++j) put(left, j, terms[j]);
      if (!with_weighting) {
        put(right, 0, data_[k]);
        continue;
      }
      terms.emplace_back(1);
      for (int j = 0; j <= n; ++j) {
        put(left, n + j, -data_[k] * terms[j]);
        left(mean_row, n + j) += trust_[k] * terms[j].real() / std::sqrt(points);
      }
      right(mean_row, 0) += trust_[k] / std::sqrt(points);
    }
    return least_squares(left, right);
  }

  /// The system whose states are the basis.
  StateSpace realised(const Matrix& residues) const {
    const int n = residues.rows();
    StateSpace s{Matrix(n, n), Matrix(n, 1), residues.transposed(), Matrix(1, 1)};
    int i = 0;
    for (const Complex pole : poles_) {
      s.a(i, i) = pole.real();
      s.b(i, 0) = pole.imag() == 0 ? 1 : 2;
      if (pole.imag() != 0) {
        s.a(i + 1, i + 1) = pole.real();
        s.a(i, i + 1) = pole.imag();
        s.a(i + 1, i) = -pole.imag();
        ++i;
      }
      ++i;
    }
    return s;
  }

  /// To the zeros of the weighting function, mirrored into the left half plane.
  void relocate_poles() {
    constexpr double kFurthest = 100;       // Beyond the data, where they cannot place a pole.
    constexpr double kLeastDamping = 2e-3;  // A Q of 250.
    const Matrix both = solve_for(true);
    const int n = both.rows() / 2;
    constexpr double kLeastConstant = 1e-8;  // Below it, a pole is on its way to infinity.
    const double constant =
        std::copysign(std::max(std::abs(both(2 * n, 0)), kLeastConstant), both(2 * n, 0));
    const StateSpace weighting = realised((1 / constant) * both.block(n, 0, n, 1));
    poles_.clear();
    for (const Complex zero : eigenvalues(weighting.a - weighting.b * weighting.c)) {
      if (zero.imag() < 0) continue;
      const double size =
          std::clamp(std::abs(zero), hz_.front() / kFurthest, hz_.back() * kFurthest);
      const Complex pole(-std::max(std::abs(zero.real()), kLeastDamping * size), zero.imag());
      poles_.push_back(pole * (size / std::abs(pole)));
    }
  }

  /// Caps what each point can add to the squares, so that a spike does not draw a pole.
  template <typename Expected>
  void distrust_outliers(const Expected& expected) {
    constexpr double kUsualError = 0.2;
    trust_.resize(hz_.size());
    for (std::size_t k = 0; k < hz_.size(); ++k) {
      const double error = std::abs(std::log(expected(k) / data_[k]));
      trust_[k] = kUsualError / std::max(error, kUsualError);
    }
  }

  RationalFit judged() const {
    RationalFit fit{realised(residues_)};
    fit.model.a = kTwoPi * fit.model.a;
    fit.model.b = kTwoPi * fit.model.b;
    std::vector<Complex> ratios;
    ratios.reserve(judged_);
    for (std::size_t k = 0; k < judged_; ++k) ratios.push_back(data_[k] / at(hz_[k]));
    const std::vector<Complex> logs = despiked_logarithms(hz_, ratios);
    double squares = 0;
    for (std::size_t k = 0; k < judged_; ++k) {
      const double error = std::abs(std::exp(logs[k]) - 1.0);
      squares += error * error;
      if (error > fit.worst_error) fit.worst_hz = hz_[k];
      fit.worst_error = std::max(fit.worst_error, error);
    }
    fit.rms_error = std::sqrt(squares / static_cast<double>(judged_));
    return fit;
  }

  std::vector<double> hz_, trust_;
  std::vector<Complex> data_;
  std::size_t judged_ = 0;  ///< The points up to half the sample rate.
  Roots poles_;
  Matrix residues_;
};

}  // namespace

bool RationalFit::is_good() const {
  return rms_error <= kMostRmsError && worst_error <= kMostWorstError;
}

RationalFit fit_response(const MeasuredResponse& response, double sample_rate_hz) {
  constexpr double kCloseEnough = 2e-3;    // Better than an analyser.
  constexpr double kWorthMorePoles = 0.7;  // Of the error. Noise yields less than that to them.
  const auto& hz = response.frequencies_hz;
  const auto usable = std::upper_bound(hz.begin(), hz.end(), sample_rate_hz / 2) - hz.begin();
  if (usable < kLeastResponsePoints) {
    throw DesignError(
        fmt::format("{} of its points lie below half the sample rate, and {} are needed", usable,
                    kLeastResponsePoints));
  }
  VectorFit fitter(response, sample_rate_hz);
  RationalFit best = fitter.with_first_point();
  for (int poles = 1; poles <= kMostPoles && 2 * poles <= usable; ++poles) {
    if (best.rms_error < kCloseEnough) break;
    const RationalFit fit = fitter.with_poles(poles);
    const bool better = fit.is_good() == best.is_good()
                            ? fit.rms_error < kWorthMorePoles * best.rms_error
                            : fit.is_good();
    if (better && fitter.is_tame()) best = fit;
  }
  if (!std::isfinite(best.rms_error)) throw DesignError("no model can be fitted to it");
  return best;
}

}  // namespace preflash::reference
