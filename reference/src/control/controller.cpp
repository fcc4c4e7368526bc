#include "preflash/reference/controller.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "control/split.hpp"

namespace preflash::reference {

/// A stage as a chain of integrators and a remainder in transposed direct form II.
struct Controller::Coefficients {
  /// The reference, then each measurement that the law reads.
  using Inputs = std::array<double, kMaxLawInputs + 1>;

  explicit Coefficients(const Stage& stage);

  Inputs gather(double reference, std::span<const double> measurements) const {
    Inputs x;
    x[0] = reference;
    for (int j = 1; j < inputs; ++j) x[j] = measurements[sources[j]];
    return x;
  }

  double weigh(const Inputs& weights, const Inputs& x) const {
    double total = weights[0] * x[0];
    for (int j = 1; j < inputs; ++j) total += weights[j] * x[j];
    return total;
  }

  void start(State& state, double output, const Inputs& x) const;
  double step(State& state, const Inputs& x) const;
  double limit_integral(State& state, double integral, double rest, const Inputs& x) const;

  double min, max, tracking_gain;
  AntiWindup anti_windup;
  int divider, measurement;
  /// The poles see the clamped output, and not the remainder's own.
  bool feeds_back_output = false;
  int inputs = 1;
  int order = 0;
  int integrators = 0;
  std::array<int, kMaxLawInputs + 1> sources{};
  std::array<Inputs, kMaxLawOrder + 1> numerators{};
  std::array<double, kMaxLawOrder + 1> denominator{};
  std::array<Inputs, kMaxIntegrators> gains{};

  // At zero error the remainder gives offset_per_reference r + offset_weights . x.
  bool has_offset = false;
  double offset_per_reference = 0;
  Inputs offset_weights{};
  double integral_min = 0, integral_max = 0;
};

Controller::Coefficients::Coefficients(const Stage& stage)
    : min(stage.min),
      max(stage.max),
      tracking_gain(stage.tracking_gain),
      anti_windup(stage.anti_windup),
      divider(stage.divider),
      measurement(stage.measurement) {
  SplitLaw parts{{}, stage.law};
  feeds_back_output = true;
  if (anti_windup != AntiWindup::kClampedHistory) {
    // An unstable remainder would run away on its own while the output is clamped.
    feeds_back_output =
        stage.feeds_back_output ||
        spectral_radius(roots(remainder_denominator(stage.law))) > 1 - kRootRounding;
    parts = feeds_back_output ? split_ahead_of_poles(stage.law) : split(stage.law);
  }
  const Law& rest = parts.remainder;
  order = law_order(rest);
  integrators = static_cast<int>(parts.integrators.size());
  std::copy(rest.a.begin(), rest.a.end(), denominator.begin());
  for (int i = 0; i <= order; ++i) numerators[i][0] = coefficient(rest.t, i);
  for (int i = 0; i < integrators; ++i) gains[i][0] = parts.integrators[i].t;
  for (int j = 0; j < static_cast<int>(rest.b.size()); ++j) {
    if (stage.law.b[j].empty()) continue;
    sources[inputs] = j;
    for (int i = 0; i <= order; ++i) numerators[i][inputs] = coefficient(rest.b[j], i);
    for (int i = 0; i < integrators; ++i) gains[i][inputs] = parts.integrators[i].b[j];
    ++inputs;
  }
  if (integrators == 0) return;

  const double static_gain = feeds_back_output ? 1 : 1 / sum(rest.a);
  const double from_reference = static_gain * sum(rest.t);
  offset_per_reference = from_reference;
  for (int j = 1; j < inputs; ++j) {
    const double weight = static_gain * sum(rest.b[sources[j]]);
    (sources[j] == measurement ? offset_per_reference : offset_weights[j]) += weight;
    has_offset = has_offset || offset_weights[j] != 0;
  }
  constexpr double kCancelled = 1e-9;  // What rounding leaves of gains that cancel.
  has_offset = has_offset || std::abs(offset_per_reference) > kCancelled * std::abs(from_reference);
  const double per_output = feeds_back_output ? sum(rest.a) : 1;
  integral_min = std::min(per_output * min, per_output * max);
  integral_max = std::max(per_output * min, per_output * max);
}

void Controller::Coefficients::start(State& state, double output, const Inputs& x) const {
  state = {};
  state.output = output;
  state.operating_offset = weigh(offset_weights, x);
  double history = output;
  if (!feeds_back_output && integrators > 0) {
    double forced = 0;
    double poles = 0;
    for (int i = 0; i <= order; ++i) {
      forced += weigh(numerators[i], x);
      poles += denominator[i];
    }
    history = forced / poles;
  }
  for (int i = order; i > 0; --i) {
    state.delays[i - 1] = state.delays[i] + weigh(numerators[i], x) - denominator[i] * history;
  }
  if (integrators == 0) return;
  state.integrals[0] = output - state.delays[0] - weigh(numerators[0], x);
  for (int i = 1; i < integrators; ++i) state.integrals[i] = -weigh(gains[i - 1], x);
}

inline double Controller::Coefficients::limit_integral(State& state, double integral, double rest,
                                                       const Inputs& x) const {
  if (!has_offset) return std::clamp(integral, integral_min, integral_max);
  // The operating point follows the load for as long as the loop is in control of it.
  const double output = integral + rest;
  if (output >= min && output <= max) {
    state.operating_offset = weigh(offset_weights, x);
    return integral;
  }
  const double offset = offset_per_reference * x[0] + state.operating_offset;
  return output > max ? std::min(integral, integral_max - offset)
                      : std::max(integral, integral_min - offset);
}

inline double Controller::Coefficients::step(State& state, const Inputs& x) const {
  const double rest = state.delays[0] + weigh(numerators[0], x);
  std::array<double, kMaxIntegrators + 1> next{};
  for (int i = integrators - 1; i >= 0; --i) {
    next[i] = state.integrals[i] + weigh(gains[i], x) + next[i + 1];
  }
  const double free_output = next[0] + rest;
  if (anti_windup == AntiWindup::kClampedIntegral && integrators > 0) {
    next[0] = limit_integral(state, next[0], rest, x);
  }
  double output = free_output;
  double excess = 0;
  if (const double wanted = next[0] + rest; wanted != free_output || wanted < min || wanted > max) {
    output = std::clamp(wanted, min, max);
    excess = free_output - output;
    if (anti_windup == AntiWindup::kBackCalculation) next[0] -= tracking_gain * excess;
    // Integrators that feed another have no limit of their own, so every method halts them.
    const int first_halted = anti_windup == AntiWindup::kNone          ? integrators
                             : anti_windup == AntiWindup::kConditional ? 0
                                                                       : 1;
    for (int i = first_halted; i < integrators; ++i) {
      if ((next[i] - state.integrals[i]) * excess > 0) next[i] = state.integrals[i];
    }
  }
  for (int i = 0; i < integrators; ++i) state.integrals[i] = next[i];
  const double history = feeds_back_output ? output : rest;
  for (int i = 1; i <= order; ++i) {
    state.delays[i - 1] = state.delays[i] + weigh(numerators[i], x) - denominator[i] * history;
  }
  state.saturated = excess != 0;
  state.output = output;
  return output;
}

Controller::Controller(std::span<const Stage> stages) {
  validate(stages);
  stages_ = std::make_shared<const std::vector<Coefficients>>(stages.begin(), stages.end());
}

void Controller::reset() {
  states_ = {};
  until_outer_ = 0;
}

void Controller::start(double output, double reference, std::span<const double> measurements) {
  reset();
  const Coefficients& last = stages_->back();
  if (stages_->size() == 2) {
    const Coefficients& outer = stages_->front();
    const double inner_reference = measurements[last.measurement];
    outer.start(states_[0], inner_reference, outer.gather(reference, measurements));
    reference = inner_reference;
  }
  last.start(states_[stages_->size() - 1], output, last.gather(reference, measurements));
}

double Controller::step(double reference, std::span<const double> measurements) {
  const Coefficients& first = stages_->front();
  if (until_outer_ == 0) {
    first.step(states_[0], first.gather(reference, measurements));
    until_outer_ = first.divider;
  }
  --until_outer_;
  const Coefficients& last = stages_->back();
  if (&last == &first) return states_[0].output;
  return last.step(states_[1], last.gather(states_[0].output, measurements));
}

}  // namespace preflash::reference
