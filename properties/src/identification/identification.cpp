#include "preflash/properties/identification.hpp"

#include "identification/fit.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr double kSlightPoleError = 2e-3;
constexpr double kSmallestPoleError = 1.2e-5;  // Under half the last bit of a Q15 word.
constexpr double kSmallestBiasTicks = 0.15;
constexpr double kNearlyEqual = 0.01;

bool has_root_near_one(const Polynomial& p, double tolerance) {
  return std::abs(at_one(p)) <= tolerance * absolute_sum(p);
}

double pole_error_of(const Polynomial& a) {
  return a.size() < 2 ? 1 : -at_one(a) / at_one(without_root_at_one(a));
}

// Puts the roots that `expected` has at z = 1, and `found` has nearly there, exactly there.
Polynomial with_exact_roots(const Polynomial& found, const Polynomial& expected, double tolerance) {
  if (expected.size() < 2 || found.size() < 2 || !has_root_near_one(expected, 1e-10) ||
      !has_root_near_one(found, tolerance))
    return found;
  return with_root_at_one(
      with_exact_roots(without_root_at_one(found), without_root_at_one(expected), tolerance));
}

// Removes the measurement's own noise from what the design makes exact, and fills in the path of a
// reference that could not be excited.
reference::Stage tidied(reference::Law found, const reference::Stage& expected,
                        std::size_t signal_count) {
  const int integrators = reference::integrator_count(expected.law);
  if (integrators > 1 || std::abs(pole_error_of(found.a)) < kSlightPoleError)
    found.a = with_exact_roots(found.a, expected.law.a, kSlightPoleError);
  // An incremental form of a law that does not integrate: the pole at z = 1 is cancelled.
  bool cancelled = integrators == 0 && found.a.size() > expected.law.a.size() &&
                   std::abs(pole_error_of(found.a)) < kSlightPoleError;
  for (std::size_t i = 0; i < signal_count; ++i)
    cancelled = cancelled && has_root_near_one(path(found, i), kNearlyEqual);
  if (cancelled) found.a = without_root_at_one(found.a);
  for (std::size_t i = 0; i < signal_count; ++i) {
    set_path(found, i,
             cancelled ? without_root_at_one(path(found, i))
                       : with_exact_roots(path(found, i), path(expected.law, i), kNearlyEqual));
  }

  reference::Stage stage = expected;
  stage.law = std::move(found);
  const Polynomial& feedback = path(stage.law, measured_signal(stage));
  const Polynomial& designed_feedback = path(expected.law, measured_signal(stage));
  const bool unseen = stage.law.t.empty();
  if (acts_on_error(expected) && (unseen || acts_on_error(stage, kNearlyEqual))) {
    stage.law.t = scaled(feedback, -1);
    return stage;
  }
  if (unseen)
    stage.law.t = scaled(expected.law.t, absolute_sum(feedback) / absolute_sum(designed_feedback));
  const double tracking = -at_one(stage.law.t) / at_one(feedback);
  if (integrators > 0 && std::isnormal(tracking) &&
      (unseen || std::abs(tracking - 1) < kNearlyEqual)) {
    stage.law.t = scaled(stage.law.t, 1 / tracking);
  }
  return stage;
}

double convolved(const Polynomial& taps, const std::vector<double>& values, std::size_t n) {
  double sum = 0;
  for (std::size_t i = 0; i < taps.size() && i <= n; ++i) sum += taps[i] * values[n - i];
  return sum;
}

// The inner law, undone, gives its reference through t(1/z). Passing the outer inputs through the
// same t and summing over each slow period leaves the outer law's own equation between the two.
Segment seen_by_outer_stage(const Segment& segment, const reference::Stage& stage,
                            std::size_t divider) {
  const reference::Law& inner = stage.law;
  const std::size_t sensor = measured_signal(stage);
  const std::size_t blocks = segment.duty.size() / divider;
  Segment slow{std::vector<double>(blocks),
               {segment.inputs.size(), std::vector<double>(blocks)},
               segment.excited,
               segment.lead / divider,
               segment.fold};
  for (std::size_t n = 0; n < blocks * divider; ++n) {
    slow.duty[n / divider] += convolved(inner.a, segment.duty, n) -
                              convolved(path(inner, sensor), segment.inputs[sensor], n);
    slow.inputs[segment.excited][n / divider] +=
        convolved(inner.t, segment.inputs[segment.excited], n);
  }
  return slow;
}

// Counts a figure only if every fold shows at least half of it.
template <typename Figure>
double agreed(const Fit& fit, double smallest, Figure figure) {
  const double value = figure(fit.best);
  const bool shown = std::abs(value) > smallest &&
                     std::all_of(fit.folds.begin(), fit.folds.end(),
                                 [&](const Equation& fold) { return figure(fold) / value > 0.5; });
  return shown ? value : 0;
}

void measure_drift(const Model& model, Fit fit, Identification& identified) {
  if (!(std::abs(pole_error_of(fit.best.law.a)) < kSlightPoleError)) return;
  // An error held at the rest is no bias, whether or not the kernel's state is fine enough to sum
  // it.
  const double error =
      identified.rest->signals[kSetpointSignal] - identified.rest->signals[model.regulated_signal];
  fit.best.constant += error * at_one(path(fit.best.law, model.regulated_signal));
  for (Equation& fold : fit.folds)
    fold.constant += error * at_one(path(fold.law, model.regulated_signal));
  const double duty = identified.rest->duty;
  identified.pole_error =
      agreed(fit, kSmallestPoleError, [](const Equation& e) { return pole_error_of(e.law.a); });
  const double bias = agreed(fit, kSmallestBiasTicks, [&](const Equation& e) {
    return e.constant + at_one(e.law.a) * duty;
  });
  if (identified.pole_error != 0) {
    identified.bias_ticks = bias;
  } else if (bias != 0) {
    identified.bias_ticks =
        agreed(fit, kSmallestBiasTicks, [](const Equation& e) { return e.constant; });
  }
}

void add_stage(const Fit& fit, const reference::Stage& expected, std::size_t signal_count,
               Identification& identified) {
  identified.stages.insert(identified.stages.begin(), tidied(fit.best.law, expected, signal_count));
  identified.as_expected = identified.as_expected && fit.as_expected;
  identified.folds.resize(kFolds);
  for (int i = 0; i < kFolds; ++i)
    identified.folds[i].insert(identified.folds[i].begin(),
                               tidied(fit.folds[i].law, expected, signal_count));
}

}  // namespace

Identification identify(const Model& model, const Stages& expected, Prior prior, Run& run) {
  Identification identified;
  identified.reach = find_reach(model, run);
  identified.integral_reach =
      prior == Prior::exact ? identified.reach : find_integral_reach(model, identified.reach, run);
  identified.rest = find_rest(model, identified.integral_reach, run);
  if (!identified.rest) return identified;

  const std::size_t count = model.signals.size();
  const auto is_outer = [&](std::size_t signal) {
    return expected.size() > 1 && absolute_sum(path(expected.front().law, signal)) > 0;
  };
  std::array<std::vector<std::size_t>, 2> signals;  // Of the last stage, and of an outer one.
  std::array<std::vector<Segment>, 2> segments;
  for (std::size_t i = 0; i < count; ++i) {
    if (run.kernel().info().reads_signal[i]) signals[is_outer(i) ? 1 : 0].push_back(i);
  }
  int step = 0;
  for (Segment& segment :
       run_experiments(model, identified.integral_reach, *identified.rest, run)) {
    ++identified.experiments;
    for (const double duty : segment.duty) step = std::gcd(step, static_cast<int>(duty));
    segments[is_outer(segment.excited) ? 1 : 0].push_back(std::move(segment));
  }
  identified.duty_step = std::max(step, 1);

  const auto fit = fit_law(segments[0], signals[0], expected.back().law, prior);
  if (!fit) return identified;
  add_stage(*fit, expected.back(), count, identified);
  identified.residual_ticks = fit->residual_rms;
  identified.drift_ticks = fit->best.constant;
  if (expected.size() == 1) {
    if (model.integrators < 2) measure_drift(model, *fit, identified);
    return identified;
  }
  for (Segment& segment : segments[1])
    segment = seen_by_outer_stage(segment, identified.stages.back(), model.divider);
  if (const auto outer = fit_law(segments[1], signals[1], expected.front().law, prior)) {
    add_stage(*outer, expected.front(), count, identified);
  } else {
    identified.stages.clear();
  }
  return identified;
}

}  // namespace preflash::properties
