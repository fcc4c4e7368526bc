#include "preflash/properties/rest.hpp"

#include <set>

#include "preflash/loop/closed_loop.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr int kLongestPush = 30'000;
constexpr int kPlateauCalls = 300;

// The error whose first effect, by the design, is a fifth of the duty range.
int gentle_error(const Model& model) {
  double gain = 1;
  for (const reference::Stage& stage : model.synthesis.stages)
    gain *= absolute_sum(path(stage.law, measured_signal(stage)));
  const CountRange range = model.ranges[model.regulated_signal];
  return static_cast<int>(std::clamp(0.2 * model.duty().span() / gain, 1.0,
                                     std::max(1.0, (range.max - range.min) / 8.0)));
}

// Looks for the push that leaves the duty mid-range: an error held for good, or, where the law
// integrates, the area of a pulse of error.
class Steering {
 public:
  Steering(const Model& model, const Reach& reach, Run& run)
      : model_(model),
        run_(run),
        middle_((reach.low + reach.high) / 2),
        span_(reach.high - reach.low),
        quiet_(quiet_samples(model)),
        best_miss_(0.45 * span_) {}

  std::optional<Rest> search() {
    const int gentle = gentle_error(model_);
    for (const int error : {gentle, std::max(1, gentle / 16), gentle * 16}) {
      for (const int sign : {1, -1}) {
        if (best_miss_ > span_ / 10.0) bracket(sign, error);
      }
    }
    return best_;
  }

 private:
  bool below_middle_after(std::int64_t push, int error) {
    run_.reset();
    std::vector<Counts> signals = with_error(model_, static_cast<int>(push));
    if (model_.integrators > 0) {
      const int sign = push < 0 ? -1 : 1;
      if (std::abs(push) >= error)
        run_.hold(with_error(model_, sign * error), static_cast<int>(std::abs(push) / error));
      run_.step(with_error(model_, static_cast<int>(push % error)));
      signals = model_.nominal_signals;
    }
    const int duty = model_.duty().meant(run_.hold(signals, quiet_).duty);
    if (std::abs(duty - middle_) < best_miss_) {
      best_miss_ = std::abs(duty - middle_);
      best_ = Rest{run_.history(), signals, duty, quiet_};
    }
    return duty < middle_;
  }

  void bracket(int sign, int error) {
    const std::int64_t most = model_.integrators > 0 ? std::int64_t{error} * kLongestPush : 1 << 18;
    const bool started_below = below_middle_after(0, error);
    if (!started_below) sign = -sign;
    std::int64_t short_of = 0;
    std::int64_t past = 1;
    for (; below_middle_after(sign * past, error) == started_below; past *= 3) {
      short_of = past;
      if (past * 3 > most || best_miss_ < span_ / 10.0) return;
    }
    while (past - short_of > 1 && best_miss_ > span_ / 10.0) {
      const std::int64_t between = (short_of + past) / 2;
      (below_middle_after(sign * between, error) == started_below ? short_of : past) = between;
    }
  }

  const Model& model_;
  Run& run_;
  int middle_;
  int span_;
  int quiet_;
  double best_miss_;
  std::optional<Rest> best_;
};

// The duty at which a held error stops moving it.
std::optional<int> plateau(const Model& model, int error, Run& run) {
  const std::vector<Counts> signals = with_error(model, error);
  for (int call = 0, same = 0, last = -1; call < kLongestPush; ++call) {
    const int duty = model.duty().meant(run.step(signals).duty);
    same = duty == last ? same + 1 : 0;
    last = duty;
    if (same == kPlateauCalls) return duty;
  }
  return std::nullopt;
}

// A deadband or a leak stops the duty too. Only at a limit does it stay without an error, leave
// with one, and come back to the same place with its opposite.
std::optional<int> integral_limit(const Model& model, const Reach& reach, int error, Run& run) {
  const int slight = std::abs(error) >= 8 ? error / 8 : error / std::abs(error);
  run.reset();
  plateau(model, error, run);
  const auto stop = plateau(model, slight, run);
  if (!stop || *stop <= reach.low || *stop >= reach.high) return std::nullopt;
  const int quiet = quiet_samples(model);
  const auto at_rest = [&] {
    return model.duty().meant(run.hold(model.nominal_signals, quiet).duty);
  };
  const int limit = at_rest();
  if (plateau(model, 0, run) != limit) return std::nullopt;
  run.hold(with_error(model, -slight), kPlateauCalls);
  if (std::abs(at_rest() - limit) < 2 || plateau(model, slight, run) != stop) return std::nullopt;
  return limit;
}

// The loop's own rest, whether or not it is at the setpoint.
std::optional<Rest> rest_of(const Model& model, ClosedLoop& loop, int low, int high, Run& run) {
  for (int i = 0; i < model.horizon + model.divider; ++i) {
    const int duty = model.duty().meant(static_cast<Ticks>(static_cast<int>(loop.step())));
    const bool on_setpoint = model.integrators == 0 || loop.signals()[kSetpointSignal] ==
                                                           loop.signals()[model.regulated_signal];
    if (run.history().duty.size() % model.divider == 0 && duty > low && duty < high &&
        (on_setpoint || i >= model.horizon)) {
      Rest rest{run.history(), loop.signals(), duty, quiet_samples(model)};
      // A wide deadband leaves an error. Taken away at once, it would kick the duty to a limit.
      Counts& measured = rest.signals[model.regulated_signal];
      while (model.integrators > 0 && measured != rest.signals[kSetpointSignal]) {
        measured += measured < rest.signals[kSetpointSignal] ? 1 : -1;
        rest.duty = model.duty().meant(run.hold(rest.signals, 4 * model.divider).duty);
      }
      rest.calls = run.history();
      return rest;
    }
  }
  return std::nullopt;
}

}  // namespace

int quiet_samples(const Model& model) {
  double slowest = 0;
  for (const reference::Stage& stage : model.synthesis.stages) {
    slowest = std::max(slowest, reference::spectral_radius(
                                    reference::roots(reference::split(stage.law).remainder.a)));
  }
  return model.divider * (16 + static_cast<int>(10 / (1 - std::min(slowest, 0.998))));
}

int slight_error(const Model& model) {
  return static_cast<int>(std::ceil(2 * model.allowed_deadband() / model.adc_step));
}

std::optional<Rest> rest_in_closed_loop(const Model& model, Run& run) {
  ClosedLoop loop(model, model.nominal, run);
  const Steady steady = loop.bring_up();
  const bool holds = model.integrators == 0 ||
                     std::abs(steady.mean - model.nominal.setpoint) <= model.allowed_deadband();
  if (!steady.at_setpoint || !holds) return std::nullopt;
  return rest_of(model, loop, model.duty().min, model.duty().max, run);
}

std::vector<Counts> with_error(const Model& model, int error) {
  std::vector<Counts> signals = model.nominal_signals;
  const CountRange range = model.ranges[model.regulated_signal];
  signals[model.regulated_signal] =
      std::clamp(signals[kSetpointSignal] - error, range.min, range.max);
  return signals;
}

Reach find_reach(const Model& model, Run& run, const std::optional<Rest>& from) {
  constexpr int kCalls = 1500;
  const design::Pwm& pwm = model.design.pwm;
  Reach reach{pwm.max, pwm.min, pwm.min, pwm.max};
  std::set<int> plateaus;
  std::set<int> unsaturated;  // A plateau that only saturation gives is no deliberate clamp.
  const int gentle = gentle_error(model);
  run.reset();
  if (from) run.replay(from->calls);
  const Run::Mark start = run.mark();
  for (const int sign : {1, -1}) {
    // A trip may have latched. From reset, though, the first push is what leaves the lower limit.
    if (from) run.rewind(start);
    for (const int error : {gentle, 8 * gentle, 65535}) {
      const std::vector<Counts> signals = with_error(model, sign * error);
      int last = -1;
      // A cascade's duty can sit at one limit for long while the outer loop winds towards the
      // other.
      const bool patient = error == 65535 && model.synthesis.stages.size() > 1;
      const int calls = kCalls * (error == 65535 ? 4 * model.divider : 1);
      for (int i = 0, same = 0; i < calls && (patient || same < kPlateauCalls); ++i) {
        const Step& step = run.step(signals);
        const int duty = std::clamp(model.duty().meant(step.duty), pwm.min, pwm.max);
        same = duty == last ? same + 1 : 0;
        last = duty;
        reach.low = std::min(reach.low, duty);
        reach.high = std::max(reach.high, duty);
        if (same == kPlateauCalls) plateaus.insert(duty);
        if (same > 0 &&
            std::none_of(step.events.begin(), step.events.end(), [](const Event& event) {
              return event.kind == Event::Kind::saturation;
            })) {
          unsaturated.insert(duty);
        }
      }
    }
  }
  if (plateaus.contains(reach.low) && unsaturated.contains(reach.low)) reach.clamp_low = reach.low;
  if (plateaus.contains(reach.high) && unsaturated.contains(reach.high))
    reach.clamp_high = reach.high;
  return reach;
}

Reach find_integral_reach(const Model& model, const Reach& reach, Run& run) {
  const std::vector<reference::Stage>& stages = model.synthesis.stages;
  Reach inner = reach;
  if (model.integrators != 1 || stages.size() > 1 || !acts_on_error(stages[0])) return inner;
  const int raising =
      gentle_error(model) * (reference::split(stages[0].law).integrators[0].t > 0 ? 1 : -1);
  inner.low = std::max(reach.low, integral_limit(model, reach, -raising, run).value_or(reach.low));
  inner.high =
      std::min(reach.high, integral_limit(model, reach, raising, run).value_or(reach.high));
  return inner.low < inner.high ? inner : reach;
}

std::optional<Rest> find_rest(const Model& model, const Reach& reach, Run& run) {
  if (reach.high - reach.low < 2) return std::nullopt;
  if (model.integrators < 2 && model.synthesis.stages.size() == 1) {
    if (auto rest = Steering(model, reach, run).search()) return rest;
  }
  // Two integrators in a row never sit still by themselves; the real plant holds them.
  ClosedLoop loop(model, model.nominal, run);
  loop.bring_up();
  return rest_of(model, loop, reach.low, reach.high, run);
}

}  // namespace preflash::properties
