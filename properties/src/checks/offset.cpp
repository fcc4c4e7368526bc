#include "checks/offset.hpp"

#include <fmt/core.h>

#include <random>

#include "checks/causes.hpp"
#include "checks/noise.hpp"
#include "checks/retrials.hpp"
#include "identification/prediction.hpp"
#include "law/roundings.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

// Whether a held error leaves the duty where it is, while the law moves it well past its rounding.
bool is_ignored(Task& task, const Run::Mark& at_rest, int error) {
  constexpr int kLongestWait = 20'000;
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  const Rest& rest = *identified.rest;
  const Stages& stages = task.subject.law();
  std::vector<Counts> signals = rest.signals;
  signals[model.regulated_signal] -= error;
  const CountRange range = model.ranges[model.regulated_signal];
  if (signals[model.regulated_signal] < range.min || signals[model.regulated_signal] > range.max)
    return false;
  task.run.rewind(at_rest);
  Prediction law = Prediction::linear(stages, rest);
  double law_before = 0;
  for (int call = 0; call < rest.quiet_samples; ++call) law_before = law.step(signals);
  const int before = model.duty().meant(task.run.hold(signals, rest.quiet_samples).duty);
  if (before <= identified.reach.low || before >= identified.reach.high) return false;
  // A cascade's duty moves only once its inner reference has, by a whole count.
  const int least_calls =
      stages.size() == 1
          ? 0
          : static_cast<int>(std::min<double>(
                kLongestWait, 2 * model.divider / std::abs(error * at_one(stages[0].law.t))));
  for (int call = 0; call < kLongestWait; ++call) {
    if (std::abs(model.duty().meant(task.run.step(signals).duty) - before) > identified.duty_step)
      return false;
    if (std::abs(law.step(signals) - law_before) > 8.0 * identified.duty_step &&
        call >= least_calls)
      return true;
  }
  return false;
}

// The largest error, in counts and with its sign, that never integrates.
int find_deadband(Task& task, const Run::Mark& at_rest) {
  int widest = 0;
  for (const int sign : {1, -1}) {
    int ignored = 0;
    int seen = 1;
    for (; is_ignored(task, at_rest, sign * seen); seen *= 2) ignored = seen;
    while (seen - ignored > 1) {
      const int between = (ignored + seen) / 2;
      (is_ignored(task, at_rest, sign * between) ? ignored : seen) = between;
    }
    if (ignored > std::abs(widest)) widest = sign * ignored;
  }
  return widest;
}

/// Ticks that one count of error adds in each call; 0 unless the law is one loop with one
/// integrator.
double integral_gain(const Task& task) {
  const Stages& law = task.subject.law();
  const reference::SplitLaw parts = reference::split(law.front().law);
  if (law.size() > 1 || parts.integrators.size() != 1) return 0;
  const std::vector<double>& gains = parts.integrators.front().b;
  return law.front().measurement < std::ssize(gains) ? std::abs(gains[law.front().measurement]) : 0;
}

/// Makes the task a failure or a warning, unless it has a finding as bad.
bool conclude_offset(Task& task, bool fails, std::string summary) {
  const Status before = task.result.status;
  if (before == Status::failed || (before == Status::warning && !fails)) return false;
  task.result.cause = task.result.suggestion = "";
  task.fail(std::move(summary));
  if (!fails) task.result.status = Status::warning;
  if (fails) task.retrial = ending_otherwise(task);
  return true;
}

struct Drift {
  double ticks = 0;  ///< In each call.
  double doubt = 0;  ///< What chance alone could give.
  double duty = 0;   ///< The mean.
};

/// Whether swings of this size stay clear of modes, such as a limit on each step, that rest does
/// not meet. What those drop is no bias.
bool stays_in_regulation(Task& task, int size, int period) {
  const Rest& rest = *task.subject.identification().rest;
  task.run.replay(rest.calls);
  const std::size_t at_rest = modes_lately(task, task.run.history()).size();
  std::vector<Counts> signals = rest.signals;
  for (const int error : {size, -size, size}) {
    signals[task.model.regulated_signal] = rest.signals[task.model.regulated_signal] + error;
    task.run.hold(signals, period);
    if (modes_lately(task, task.run.history()).size() > at_rest) return false;
  }
  return true;
}

/// Under errors whose sum is zero, and which vary the bits that are dropped.
Drift measure_drift(Task& task) {
  constexpr int kBlocks = 32;
  constexpr int kPairsInBlock = 64;
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  const Rest& rest = *identified.rest;
  const double room = std::min(identified.reach.high - rest.duty, rest.duty - identified.reach.low);
  const double gain = absolute_sum(path(task.subject.law().front().law, model.regulated_signal));
  const CountRange range = model.ranges[model.regulated_signal];
  const Counts centre = rest.signals[model.regulated_signal];
  int size = std::min({std::clamp(static_cast<int>(room / (4 * gain)), 1, 16), centre - range.min,
                       range.max - centre});
  const int period = identified.graph ? static_cast<int>(identified.graph->derivative.period()) : 1;
  while (size > 1 && !stays_in_regulation(task, size, period)) size /= 2;
  std::mt19937_64 random(1);
  std::vector<Counts> signals = rest.signals;
  std::vector<double> means;
  task.run.replay(rest.calls);
  while (std::ssize(means) < kBlocks &&
         (means.size() < 2 || std::abs(means.back() - rest.duty) < room / 3)) {
    std::vector<int> errors;
    for (int pair = 0; pair < kPairsInBlock; ++pair) {
      const int error = static_cast<int>(random() % (size + 1));
      errors.insert(errors.end(), {error, -error});
      std::swap(errors.back(),
                errors[errors.size() - 1 - random() % std::min<std::size_t>(errors.size(), 4)]);
    }
    double sum = 0;
    for (const int error : errors) {
      signals[model.regulated_signal] = centre + error;
      sum += model.duty().meant(task.run.hold(signals, period).duty);
    }
    means.push_back(sum / static_cast<double>(errors.size()));
  }
  const double calls = static_cast<double>(means.size() - 1) * 2 * kPairsInBlock * period;
  // Unbiased rounding walks by the root of the calls, and the dither leaves a few counts' integral.
  const double chance =
      4 * identified.duty_step * std::sqrt(calls) + size * period * integral_gain(task);
  return {(means.back() - means.front()) / calls, chance / calls,
          (means.back() + means.front()) / 2};
}

}  // namespace

bool explain_standing_error(Task& task, double counts, int duty) {
  // A share of the error that is enough to call its cause.
  constexpr double kMostOfIt = 0.5;
  const Identification& identified = task.subject.identification();
  const double leak = std::abs(identified.pole_error * duty);
  if (leak > 0 && leak >= kMostOfIt * counts * integral_gain(task)) {
    task.result.cause =
        fmt::format("the integrator {}: its pole is at z = {:.6f}, which {} {:.2g} ticks a call",
                    identified.pole_error < 0 ? "leaks" : "grows", 1 + identified.pole_error,
                    identified.pole_error < 0 ? "loses" : "adds", leak);
    task.result.suggestion = "round the `a` words so that they sum to exactly 1";
    return true;
  }
  if (!identified.graph) return false;
  const std::vector<RoundingEffect> effects = rounding_effects(task.model, *identified.graph);
  if (effects.empty() || effects.front().standing_counts < kMostOfIt * counts) return false;
  const RoundingEffect& worst = effects.front();
  const std::string operation = task.subject.kernel().site(worst.site).operation;
  task.result.place = task.place_of(worst.site);
  // Many a slip would offset the rounding, and none be the fault.
  task.retrial = with_finer_rounding(worst.standing_counts);
  task.result.cause =
      worst.piles_up
          ? fmt::format("the bits that {} drops pile up in a sum that nothing corrects", operation)
          : fmt::format(
                "the bits that {} drops are lost in every call, and hide a band of errors {:.3g} "
                "counts wide",
                operation, worst.standing_counts);
  task.result.suggestion = "keep those bits in the state, or carry the remainder to the next call";
  return true;
}

bool rounding_spoils_regulation(Task& task) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  if (!identified.graph || model.integrators == 0) return false;
  if (std::ranges::any_of(rounding_effects(model, *identified.graph), &RoundingEffect::piles_up))
    return true;
  task.run.replay(identified.rest->calls);
  return std::abs(find_deadband(task, task.run.mark())) * model.adc_step > model.allowed_deadband();
}

void judge_deadband(Task& task) {
  const Model& model = task.model;
  const Rest& rest = *task.subject.identification().rest;
  task.run.replay(rest.calls);
  const Run::Mark at_rest = task.run.mark();
  const int counts = model.integrators > 0 ? find_deadband(task, at_rest) : 0;
  const double deadband = std::abs(counts) * model.adc_step;
  task.metric("deadband", deadband);
  if (counts == 0) return;
  const double limit = model.allowed_deadband();
  NoiseTrial noise(task);
  const double with_noise =
      deadband > limit ? noise.lasting_error(model.nominal, 2 * deadband) : HUGE_VAL;
  const bool is_dithered = with_noise <= limit && NoiseTrial::is_stated(model);
  is_ignored(task, at_rest, counts);
  if (!conclude_offset(task, deadband > limit && !is_dithered,
                       fmt::format("a deadband: errors of up to {} count{} never integrate",
                                   std::abs(counts), std::abs(counts) == 1 ? "" : "s")))
    return;
  task.result.size = fmt::format("the output can rest {} from the setpoint; require.deadband is {}",
                                 model.amount(deadband), model.amount(limit));
  if (is_dithered)
    task.result.summary += "; the sensor's noise narrows it to " + model.amount(with_noise);
  const std::vector<const Mode*> modes = modes_after(task, task.run.history());
  if (!modes.empty()) return blame(task, *modes.front());
  const bool is_explained = explain_standing_error(task, std::abs(counts), rest.duty);
  if (is_explained) task.result.caused_by = "equivalence";  // Whatever else fails at that line.
  if (is_explained && with_noise <= limit && !is_dithered)
    task.result.suggestion +=
        noise.advice("the output then rests within " + model.amount(with_noise));
  const double pole_error = task.subject.identification().pole_error;
  if (pole_error < 0 && !task.result.place.file.empty())
    task.result.cause +=
        fmt::format("; the integrator also leaks, by a pole at z = {:.6f}", 1 + pole_error);
}

void judge_bias(Task& task) {
  const Model& model = task.model;
  const double gain = integral_gain(task);
  const Drift drift = gain > 0 ? measure_drift(task) : Drift{};
  const double leak = task.subject.identification().pole_error * drift.duty;
  const double bias = std::abs(drift.ticks - leak) > drift.doubt ? drift.ticks - leak : 0;
  task.metric("bias_ticks", bias);
  task.metric("drift_ticks", leak + bias);
  if (leak + bias == 0) return;

  const double counts = std::abs(leak + bias) / gain;
  const bool leaks = std::abs(leak) > std::abs(bias);
  const GraphLaw* const law = task.subject.identification().graph.get();
  const auto effects =
      law != nullptr ? rounding_effects(model, *law) : std::vector<RoundingEffect>{};
  const bool rounds =
      !leaks &&
      (law == nullptr || (!effects.empty() && 2 * effects.front().standing_counts >= counts));
  // Truncation can always be mended, so unless the design allows more it may cost one count.
  const double limit =
      rounds ? model.design.require.deadband.value_or(model.adc_step) : model.allowed_deadband();
  const std::string summary =
      leaks ? fmt::format("a leak: at zero error the {} moves by {:+.2f} ticks a call",
                          drive_noun(model), leak + bias)
      : rounds
          ? fmt::format("a bias: rounding adds {:+.2f} ticks a call, and the state sums it", bias)
          : fmt::format("an offset: at zero error the {} moves by {:+.2f} ticks a call",
                        drive_noun(model), bias);
  if (!conclude_offset(task, counts * model.adc_step > limit, summary)) return;
  task.result.size = fmt::format("it takes a standing error of {} to cancel it",
                                 model.amount(counts * model.adc_step));
  if (explain_standing_error(task, counts, static_cast<int>(drift.duty))) {
    if (rounds) task.result.cause = "a truncated value is fed back: " + task.result.cause;
    return;
  }
  for (const Mode* mode : modes_after(task, task.run.history())) {
    if (!mode->followers.empty()) blame(task, *mode);
  }
}

void judge_piled_remainders(Task& task) {
  constexpr int kTeeth = 1000;
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  if (!identified.graph) return;
  const std::vector<RoundingEffect> effects = rounding_effects(model, *identified.graph);
  if (effects.empty() || !effects.front().piles_up) return;
  // A sawtooth is rounded otherwise on its way up than on its way down.
  for (const int tooth : {3, -3, 7, -7, 31, -31}) {
    ClosedLoop loop(model, model.nominal, task.run);
    loop.bring_up();
    std::vector<Counts> signals = loop.signals();
    const CountRange range = model.ranges[model.regulated_signal];
    for (int call = 0; call < kTeeth * std::abs(tooth); ++call) {
      signals[model.regulated_signal] =
          std::clamp(loop.signals()[model.regulated_signal] + call % tooth * (tooth > 0 ? 1 : -1),
                     range.min, range.max);
      task.run.step(signals);
    }
    loop.run(4 * model.horizon);
    const Steady steady = loop.settle();
    const double miss = std::abs(steady.mean - model.nominal.setpoint);
    if (miss <= model.allowed_deadband() + steady.ripple / 2) continue;
    if (!conclude_offset(
            task, true,
            fmt::format("after ripple on `{}` the output settles at {}, not {}",
                        model.signals[model.regulated_signal], model.amount(steady.mean),
                        model.amount(model.nominal.setpoint))))
      return;
    task.result.size = fmt::format("{} off after {} of ripple, and more with time",
                                   model.amount(miss), model.duration(kTeeth * std::abs(tooth)));
    explain_standing_error(task, 0, 0);
    return;
  }
}

}  // namespace preflash::properties
