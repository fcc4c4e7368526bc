#include "checks/jumps.hpp"

#include "checks/task.hpp"
#include "identification/prediction.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr int kCallsAfter = 4;  // A wrapped state shows in later calls.
constexpr int kScanPoints = 4;
constexpr double kReversal = 0.25;  // Both of the duty range.
constexpr double kSmallestJump = 0.1;

std::optional<Event> added_event(Event::Kind kind, const std::vector<std::uint32_t>& before,
                                 const std::vector<std::uint32_t>& after) {
  for (const std::uint32_t site : after) {
    if (std::count(after.begin(), after.end(), site) >
        std::count(before.begin(), before.end(), site))
      return Event{kind, site};
  }
  return std::nullopt;
}

}  // namespace

JumpFinder::JumpFinder(const Model& model, const Stages& law, double rounding_ticks, Run& run)
    : model_(model), law_(law), run_(run) {
  const Rest zero{{}, std::vector<Counts>(model.signals.size()), 0, 0};
  for (std::size_t signal = 0; signal < model.signals.size(); ++signal) {
    Prediction response = Prediction::linear(law, zero);
    std::vector<Counts> impulse = zero.signals;
    impulse[signal] = 1;
    first_gain_.push_back(response.step(impulse));
    // Anti-windup can turn any of these into a lasting difference.
    double sum = std::abs(first_gain_.back());
    allowance_.emplace_back();
    for (int calls = 1; calls <= kCallsAfter + kFurthestBack; ++calls) {
      sum += std::abs(response.step(zero.signals));
      if (law.size() > 1) sum += absolute_sum(law.back().law.t);
      if (calls >= kCallsAfter) {
        allowance_.back().push_back(4 * sum + 8 * calls * rounding_ticks +
                                    kSmallestJump * model.duty().span());
      }
    }
  }
}

int JumpFinder::clamped(const Step& step) const {
  return std::clamp(model_.duty().meant(step.duty), model_.design.pwm.min, model_.design.pwm.max);
}

const Step& JumpFinder::vary(std::size_t signal, Counts input) {
  run_.rewind(before_varied_);
  std::vector<Counts> signals = varied_;
  signals[signal] = input;
  return run_.step(signals);
}

const Step& JumpFinder::go_on(std::size_t later_call) {
  return run_.step(later_call < later_.size() ? later_[later_call] : model_.nominal_signals);
}

JumpFinder::Probe JumpFinder::probe(std::size_t signal, Counts input) {
  const Step& first = vary(signal, input);
  Probe result{input, clamped(first), {}, {}};
  for (std::size_t call = 0; call <= later_.size(); ++call) {
    for (const Event& event : (call == 0 ? first : go_on(call - 1)).events)
      (event.kind == Event::Kind::wrap ? result.wraps : result.saturations).push_back(event.site);
  }
  return result;
}

// Conditional integration is a step too: this is one call's worth of the integrator.
double JumpFinder::held_back(std::size_t signal, Counts input) const {
  double ticks = 0;
  for (const reference::Stage& stage : law_) {
    const CountRange range = model_.ranges[measured_signal(stage)];
    const double error =
        measured_signal(stage) == model_.regulated_signal && later_.empty()
            ? std::abs(varied_[kSetpointSignal] - varied_[model_.regulated_signal]) +
                  std::abs(input - varied_[signal])
            : range.max - range.min;
    const double onwards =
        &stage == &law_.back() ? 1 : kCallsAfter * absolute_sum(law_.back().law.t);
    for (const reference::IntegratorGains& gains : reference::split(stage.law).integrators)
      ticks += std::abs(gains.t) * error * onwards;
  }
  return ticks;
}

std::optional<Jump> JumpFinder::compare(std::size_t signal, Probe sound, Probe harmed,
                                        bool reversals_only) {
  const auto events = [](const Probe& one) {
    return std::pair(one.wraps.size(), one.saturations.size());
  };
  if (events(sound) > events(harmed)) std::swap(sound, harmed);
  Jump jump{
      signal,      before_varied_.calls + 1, sound.input, harmed.input, sound.duty, harmed.duty,
      std::nullopt};
  jump.event = added_event(Event::Kind::wrap, sound.wraps, harmed.wraps);
  const bool wraps = jump.event.has_value();
  if (!wraps)
    jump.event = added_event(Event::Kind::saturation, sound.saturations, harmed.saturations);

  const double step = held_back(signal, harmed.input);
  const double rise = (harmed.duty - sound.duty) * (harmed.input - sound.input) *
                      std::copysign(1.0, first_gain_[signal]);
  if (-rise >
      std::max(kReversal * model_.duty().span(), allowance_[signal][0]) + (wraps ? 0 : step)) {
    // Away from the duty's limits, a saturation that both calls meet is the likeliest cause.
    const design::Pwm& pwm = model_.design.pwm;
    if (!jump.event && !harmed.saturations.empty() && std::min(sound.duty, harmed.duty) > pwm.min &&
        std::max(sound.duty, harmed.duty) < pwm.max)
      jump.event = Event{Event::Kind::saturation, harmed.saturations.front()};
    vary(signal, harmed.input);
    return jump;
  }
  if (!jump.event || reversals_only) return std::nullopt;

  // What follows a saturation may be a deliberate answer to it, such as clearing the state.
  const std::size_t calls = later_.size() + (wraps ? kCallsAfter : 0);
  const double allowed = allowance_[signal][later_.size()] + kCallsAfter * step;
  std::vector<int> sound_duties{clamped(vary(signal, sound.input))};
  for (std::size_t call = 0; call < calls; ++call) sound_duties.push_back(clamped(go_on(call)));
  for (std::size_t call = 0; call <= calls; ++call) {
    jump.sound_duty = sound_duties[call];
    const Step& made = call == 0 ? vary(signal, harmed.input) : go_on(call - 1);
    jump.duty = clamped(made);
    const bool explained =
        wraps || std::any_of(made.events.begin(), made.events.end(),
                             [&](const Event& event) { return event.site == jump.event->site; });
    if (explained && std::abs(jump.duty - jump.sound_duty) > allowed) return jump;
  }
  return std::nullopt;
}

std::optional<Jump> JumpFinder::between(std::size_t signal, Probe low, Probe high,
                                        bool reversals_only) {
  const auto fall = [&](const Probe& from, const Probe& to) {
    return (from.duty - to.duty) * std::copysign(1.0, first_gain_[signal]);
  };
  const bool reversal = fall(low, high) > kReversal * model_.duty().span();
  // Saturation is continuous, so it makes a step only where one exact input takes its own path.
  const bool differ = low.wraps != high.wraps ||
                      (high.input - low.input == 1 && low.saturations != high.saturations);
  if (!reversal && (reversals_only || !differ)) return std::nullopt;
  while (high.input - low.input > 1) {
    Probe middle = probe(signal, low.input + (high.input - low.input) / 2);
    const bool in_lower_half =
        reversal ? fall(low, middle) >= fall(middle, high) : middle.wraps != low.wraps;
    (in_lower_half ? high : low) = std::move(middle);
  }
  return compare(signal, std::move(low), std::move(high), reversals_only);
}

std::optional<Jump> JumpFinder::find(const Moves& moves, int back, bool reversals_only) {
  int lead = -1 - back;
  for (const Move& move : moves) lead += move.calls;
  if (lead < 0) return std::nullopt;
  run_.reset();
  later_.clear();
  for_each_call(moves, [&](const std::vector<Counts>& signals) {
    if (lead > 0) run_.step(signals);
    if (lead == 0) varied_ = signals;
    if (lead-- < 0) later_.push_back(signals);
    return true;
  });
  before_varied_ = run_.mark();
  for (std::size_t signal = 0; signal < varied_.size(); ++signal) {
    if (!run_.kernel().info().reads_signal[signal]) continue;
    const CountRange range = model_.ranges[signal];
    std::vector<Counts> inputs{std::max(varied_[signal] - 1, range.min), varied_[signal],
                               std::min(varied_[signal] + 1, range.max)};
    for (int i = 0; i <= kScanPoints; ++i)
      inputs.push_back(range.min + (range.max - range.min) * i / kScanPoints);
    std::sort(inputs.begin(), inputs.end());
    inputs.erase(std::unique(inputs.begin(), inputs.end()), inputs.end());
    Probe low = probe(signal, inputs[0]);
    for (std::size_t i = 1; i < inputs.size(); ++i) {
      Probe high = probe(signal, inputs[i]);
      if (auto jump = between(signal, low, high, reversals_only)) return jump;
      low = std::move(high);
    }
  }
  return std::nullopt;
}

}  // namespace preflash::properties
