#include "identification/fitted_law.hpp"

#include "identification/fit.hpp"
#include "law/integrator_pole.hpp"

namespace preflash::properties {
namespace {

/// Gains this close are one gain to a fit.
constexpr double kNearlyEqual = 0.01;

// Removes the measurement's own noise from what the design makes exact, and fills in the path of a
// reference that could not be excited.
reference::Stage tidied(reference::Law found, const reference::Stage& expected,
                        std::size_t signal_count) {
  const int integrators = reference::integrator_count(expected.law);
  found = with_exact_integrators(found, expected.law, signal_count);
  // An incremental form of a law that does not integrate: the pole at z = 1 is cancelled.
  bool cancelled = integrators == 0 && found.a.size() > expected.law.a.size() &&
                   std::abs(pole_error_of(found.a)) < kSlightPoleError;
  for (std::size_t i = 0; i < signal_count; ++i)
    cancelled = cancelled && has_root_near_one(path(found, i), kNearlyEqual);
  if (cancelled) found.a = without_root_at_one(found.a);
  for (std::size_t i = 0; cancelled && i < signal_count; ++i)
    set_path(found, i, without_root_at_one(path(found, i)));
  reference::Stage stage = expected;
  stage.law = std::move(found);
  const Polynomial& feedback = path(stage.law, measured_signal(stage));
  if (stage.law.t.empty()) stage.law.t = likely_reference_path(stage.law, expected);
  if (acts_on_error(expected) && acts_on_error(stage, kNearlyEqual))
    stage.law.t = scaled(feedback, -1);
  const double tracking = -at_one(stage.law.t) / at_one(feedback);
  if (integrators > 0 && std::isnormal(tracking) && std::abs(tracking - 1) < kNearlyEqual) {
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

// It counts only if every fold shows at least half of it.
double agreed_pole_error(const Fit& fit, const reference::Law& expected) {
  const double error = slight_pole_error(fit.best.law.a, expected.a);
  const bool shown = std::all_of(fit.folds.begin(), fit.folds.end(), [&](const Equation& fold) {
    return error != 0 && pole_error_of(fold.law.a) / error > 0.5;
  });
  return shown ? error : 0;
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

void fit_small_signals(const Model& model, const Stages& expected, Prior prior, Run& run,
                       Identification& identified) {
  identified.as_expected = true;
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
  if (!fit) return;
  add_stage(*fit, expected.back(), count, identified);
  identified.residual_ticks = fit->residual_rms;
  if (expected.size() == 1) {
    if (model.integrators < 2) identified.pole_error = agreed_pole_error(*fit, expected.back().law);
    return;
  }
  for (Segment& segment : segments[1])
    segment = seen_by_outer_stage(segment, identified.stages.back(), model.divider);
  if (const auto outer = fit_law(segments[1], signals[1], expected.front().law, prior)) {
    add_stage(*outer, expected.front(), count, identified);
  } else {
    identified.stages.clear();
  }
}

}  // namespace preflash::properties
