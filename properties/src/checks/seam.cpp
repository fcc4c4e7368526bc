#include "checks/seam.hpp"

#include <fmt/core.h>

namespace preflash::properties {
namespace {

/// An input may take this many calls to reach an output.
constexpr int kCallsToShow = 4;
/// A leap is this many times the largest step between any other neighbours, which a table or a
/// commutation may make.
constexpr int kTimesOtherSteps = 8;

class Seam {
 public:
  /// Brings the signal up to its last count, and the others to `signals`.
  Seam(Task& task, std::size_t signal, std::vector<Counts> signals)
      : task_(task),
        signal_(signal),
        range_(task.model.ranges[signal]),
        signals_(std::move(signals)) {
    constexpr int kApproach = 32;
    ++task.cases;
    task.run.reset();
    for (int back = kApproach; back >= 0; --back) {
      signals_[signal] = std::max(range_.min, range_.max - back);
      task.run.step(signals_);
    }
    at_end_ = task.run.mark();
  }

  /// The size of the output's leap, if it has one.
  std::optional<int> leap(std::size_t output) {
    const int across = step_between(range_.max, range_.min, output);
    if (across <= kTimesOtherSteps) return std::nullopt;
    std::vector<Ticks> below = answers(range_.min, output, kCallsToShow);
    for (Counts value = range_.min + 1; value <= range_.max; ++value) {
      std::vector<Ticks> here = answers(value, output, kCallsToShow);
      if (kTimesOtherSteps * furthest_apart(below, here, output) >= across) return std::nullopt;
      below = std::move(here);
    }
    return across;
  }

  /// As a speed's does. An output that is itself an angle stays apart, and rightly.
  bool dies_away(std::size_t output, int leap) {
    constexpr int kLongHold = 1000;
    return kTimesOtherSteps * furthest_apart({answers(range_.max, output, kLongHold).back()},
                                             {answers(range_.min, output, kLongHold).back()},
                                             output) <
           leap;
  }

  void report(std::size_t output, int leap) {
    answers(range_.min, output, kCallsToShow);
    const std::string& name = task_.model.signals[signal_];
    task_.fail(fmt::format("`{}` leaps where `{}` wraps", task_.run.kernel().info().outputs[output],
                           name));
    task_.result.place = {};
    task_.result.cause = fmt::format(
        "from {} to {} is one count of `{}`, and the code takes it for a whole turn back",
        range_.max, range_.min, name);
    task_.result.size =
        fmt::format("the output moves by {} ({})", leap, task_.model.describe(signals_));
    task_.result.suggestion =
        fmt::format("take each difference of `{}` modulo {}, the short way round", name,
                    range_.max - range_.min + 1);
  }

 private:
  std::vector<Ticks> answers(Counts value, std::size_t output, int calls) {
    task_.run.rewind(at_end_);
    signals_[signal_] = value;
    std::vector<Ticks> words(calls);
    for (Ticks& word : words) word = task_.run.step(signals_).outputs[output];
    return words;
  }

  int furthest_apart(const std::vector<Ticks>& a, const std::vector<Ticks>& b,
                     std::size_t output) const {
    const Actuator& duty = task_.model.duty();
    const bool is_duty =
        task_.model.design.has_table("pwm") && output == duty.output_of(task_.run.kernel().info());
    int furthest = 0;
    for (std::size_t i = 0; i < a.size(); ++i) {
      const int apart =
          is_duty ? duty.meant(a[i]) - duty.meant(b[i]) : static_cast<std::int16_t>(a[i] - b[i]);
      furthest = std::max(furthest, std::abs(apart));
    }
    return furthest;
  }

  int step_between(Counts one, Counts other, std::size_t output) {
    const std::vector<Ticks> first = answers(one, output, kCallsToShow);
    return furthest_apart(first, answers(other, output, kCallsToShow), output);
  }

  Task& task_;
  std::size_t signal_;
  CountRange range_;
  std::vector<Counts> signals_;
  Run::Mark at_end_;
};

// The nominal inputs, or with each signal that wraps this far below its last count.
std::vector<Counts> beside_seam(const Model& model, std::optional<int> below_end, int nudge) {
  std::vector<Counts> signals = model.nominal_signals;
  for (std::size_t i = 0; i < signals.size(); ++i) {
    const CountRange range = model.ranges[i];
    if (below_end && model.wraps[i]) signals[i] = range.max - *below_end;
    if (range.max - range.min > 16 * nudge)
      signals[i] += signals[i] - nudge >= range.min ? -nudge : nudge;
    signals[i] = std::clamp(signals[i], range.min, range.max);
  }
  return signals;
}

}  // namespace

bool leaps_at_seam(Task& task) {
  // An error that is taken the short way leaps half a turn from the setpoint, which may happen to
  // be at the seam. That leap moves with the setpoint, and a fault's does not.
  constexpr int kNudge = 5;
  const Model& model = task.model;
  const KernelInfo& info = task.run.kernel().info();
  for (std::size_t signal = model.signals.size(); signal-- > 0;) {
    for (std::size_t output = 0; model.wraps[signal] && output < info.outputs.size(); ++output) {
      const bool drives = info.outputs[output] == "duty" ||
                          (model.design.has_table("pwm") && output == model.duty().output_of(info));
      for (const std::optional<int> below_end : {std::optional<int>(), std::optional(16)}) {
        if (!Seam(task, signal, beside_seam(model, below_end, kNudge)).leap(output)) continue;
        Seam seam(task, signal, beside_seam(model, below_end, 0));
        const std::optional<int> leap = seam.leap(output);
        if (!leap || !(drives || seam.dies_away(output, *leap))) continue;
        seam.report(output, *leap);
        return true;
      }
    }
  }
  return false;
}

}  // namespace preflash::properties
