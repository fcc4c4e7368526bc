#include "checks/direction.hpp"

#include <fmt/core.h>

#include <utility>

#include "checks/causes.hpp"
#include "law/roundings.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr int kEveryCode = 4096;  ///< Of a 12-bit ADC; a finer one is swept in strides.
constexpr int kSomeCodes = 64;

/// The design's first answer to one count of a stage's measurement, in ticks.
double first_gain(const Model& model, std::size_t stage) {
  const auto first = [](const Polynomial& taps) {
    const auto found = std::find_if(taps.begin(), taps.end(), [](double tap) { return tap != 0; });
    return found == taps.end() ? 0 : *found;
  };
  const Stages& stages = model.synthesis.stages;
  const double gain = first(path(stages[stage].law, measured_signal(stages[stage])));
  return stage + 1 < stages.size() ? gain * first(stages.back().law.t) : gain;
}

/// Varies one signal in the calls that follow the run's present state.
class DirectionSweep {
 public:
  DirectionSweep(Task& task, std::size_t stage)
      : task_(task),
        model_(task.model),
        identified_(task.subject.identification()),
        signal_(measured_signal(model_.synthesis.stages[stage])),
        range_(model_.ranges[signal_]),
        gain_(first_gain(model_, stage)),
        period_(identified_.graph ? static_cast<int>(identified_.graph->derivative.period())
                                  : model_.divider) {
    // Opposed terms round apart, and a table's segments need not meet within a count.
    slack_ = 2 * std::abs(gain_) + 2 * identified_.duty_step + 2 * identified_.residual_ticks;
    if (identified_.graph) slack_ += rounding_spread(*identified_.graph, 2 * period_).back();
    for (const reference::Stage& one : task.subject.law()) {
      for (const reference::IntegratorGains& gains : reference::split(one.law).integrators)
        integral_gain_ += std::abs(gains.t) * one.divider;
    }
    if (task.subject.law().size() > 1)
      integral_gain_ *= std::max(1.0, std::abs(tap(task.subject.law().back().law.t, 0)));
  }

  /// With the run at rest. From another state a first call that shows nothing is saturated, not
  /// late.
  void learn_lag(const std::vector<Counts>& signals) {
    signals_ = signals;
    here_ = task_.run.mark();
    find_lag();
    longest_lag_ = (calls_ + period_ - 1) / period_ * period_;
    task_.run.rewind(here_);
  }

  /// Leaves the run at the failure that it reports, and otherwise as it was.
  bool fails_from_here(const std::vector<Counts>& signals, int codes) {
    ++task_.cases;
    signals_ = signals;
    here_ = task_.run.mark();
    // An angle rises for half a turn either side of its aim, across the ends of its range.
    if (model_.wraps[signal_]) {
      const Counts aim = signals[signal_ == model_.regulated_signal ? kSetpointSignal : signal_];
      const Counts reach = (range_.max - range_.min) / 2 - 1;
      sweep_ = {aim - reach, aim + reach};
    }
    if (gain_ != 0) {
      find_lag();
      const int stride =
          1 + (range_.max - range_.min) / std::max(kSomeCodes, codes / ((calls_ + 1) / 2));
      Point least = at(sweep_.min), before = least;
      bool risen_only = true;
      for (Counts reading = sweep_.min + stride; reading <= sweep_.max; reading += stride) {
        const Point point = at(reading);
        if (point.drive > least.drive + slack_at(reading)) {
          const auto [low, high] = narrowed(least, before, point);
          if (!is_protection(low, high, risen_only) && report(low, high) && task_.has_failed())
            return true;
          least = point;
        }
        risen_only = risen_only && point.drive >= before.drive - slack_;
        if (point.drive <= least.drive) least = point;
        before = point;
      }
    }
    task_.run.rewind(here_);
    return false;
  }

 private:
  struct Point {
    Counts reading = 0;
    int duty = 0;
    double drive = 0;  ///< The duty, with the sign that the design makes fall as the reading rises.
  };

  Counts wrapped(Counts reading) const {
    const Counts turn = range_.max - range_.min + 1;
    return range_.min + (reading - range_.min + turn) % turn;
  }

  Point at(Counts reading, int more_calls = 0) {
    task_.run.rewind(here_);
    signals_[signal_] = wrapped(reading);
    const Actuator& actuator = model_.duty();
    const int meant = actuator.meant(task_.run.hold(signals_, calls_ + more_calls).duty);
    const int duty = meant == actuator.off ? meant : std::clamp(meant, actuator.min, actuator.max);
    return {reading, duty, gain_ < 0 ? duty : -1.0 * duty};
  }

  /// The first call in which the reading shows: later ones hold the rebound of a derivative. A
  /// median needs three, and a slow loop its period.
  void find_lag() {
    const Counts middle = signals_[signal_];
    for (calls_ = 1; calls_ <= longest_lag_; ++calls_) {
      const int duty = at(middle).duty;
      for (const Counts reading :
           {range_.min, range_.max, (range_.min + middle) / 2, (range_.max + middle) / 2}) {
        if (at(reading).duty != duty) return;
      }
    }
    calls_ = 1;
  }

  /// An integrator may stand still beside a limit, and so withhold one step.
  double slack_at(Counts reading) const {
    const Counts aim = signal_ == model_.regulated_signal ? signals_[kSetpointSignal]
                       : reading > range_.max / 2         ? range_.min
                                                          : range_.max;
    return slack_ + integral_gain_ * std::abs(aim - reading);
  }

  /// Two neighbouring readings if the rise is a jump, and otherwise the whole of it.
  std::pair<Point, Point> narrowed(const Point& least, Point low, Point high) {
    const Point end = high;
    while (high.reading - low.reading > 1) {
      const Point middle = at((low.reading + high.reading) / 2);
      (middle.drive - low.drive >= high.drive - middle.drive ? high : low) = middle;
    }
    return high.drive > low.drive + slack_at(high.reading) ? std::pair(low, high)
                                                           : std::pair(least, end);
  }

  std::vector<const Mode*> modes_at(Counts reading, int more_calls = 0) {
    at(reading, more_calls);
    return modes_after(task_, task_.run.history());
  }

  /// Those that act at one reading and not at the other.
  std::vector<const Mode*> only_at(const Point& point, const Point& other) {
    std::vector<const Mode*> modes = modes_at(point.reading);
    for (const Mode* shared : modes_at(other.reading)) std::erase(modes, shared);
    return modes;
  }

  bool is_protection(const Point& low, const Point& high, bool risen_only) {
    // A lock-out or a fold-back holds the drive down at all readings below some level.
    if (task_.subject.modes() == nullptr)
      return risen_only && model_.duty().is_off(at(range_.min).duty);
    for (const Mode* mode : modes_at(low.reading)) {
      if (risen_only && (mode->kind == Mode::Kind::overrides ||
                         (mode->kind == Mode::Kind::limit && mode->follows_a_signal)))
        return true;
    }
    if (is_preload(low, high)) return true;
    for (const auto& [point, other] : {std::pair(low, high), std::pair(high, low)}) {
      for (const Mode* mode : only_at(point, other)) {
        if (is_schedule(*mode) && high.reading == low.reading + 1) return true;
        // A filter of outliers believes a reading that lasts.
        constexpr int kPeriodsOfDisbelief = 16;
        if (mode->kind != Mode::Kind::ignores_error) continue;
        const std::vector<const Mode*> later =
            modes_at(point.reading, kPeriodsOfDisbelief * period_);
        if (std::count(later.begin(), later.end(), mode) == 0 &&
            at(high.reading, kPeriodsOfDisbelief * period_).drive <=
                at(low.reading, kPeriodsOfDisbelief * period_).drive +
                    kPeriodsOfDisbelief * slack_at(high.reading))
          return true;
      }
    }
    return false;
  }

  /// A start into a charged output loads the integrator from the reading, in one call alone.
  bool is_preload(const Point& low, const Point& high) {
    const auto acts = [&](const Mode* mode, const Point& point, int more_calls) {
      const std::vector<const Mode*> modes = modes_at(point.reading, more_calls);
      return std::count(modes.begin(), modes.end(), mode) > 0;
    };
    return std::ranges::any_of(modes_at(low.reading), [&](const Mode* mode) {
      return mode->kind != Mode::Kind::limit && acts(mode, high, 0) && !acts(mode, low, period_) &&
             !acts(mode, high, period_) && !acts(mode, {range_.min}, period_) &&
             !acts(mode, {range_.max}, period_);
    });
  }

  static bool is_schedule(const Mode& mode) {
    return mode.kind == Mode::Kind::other_gains && !is_lost(mode.proportional) &&
           !(mode.proportional < 0) && !(mode.integral < 0);
  }

  bool report(const Point& low, const Point& high) {
    // The reading that is further from the setpoint is the likelier to be treated wrongly.
    const Counts aim = identified_.rest->signals[signal_];
    const bool high_is_further = std::abs(high.reading - aim) >= std::abs(low.reading - aim);
    std::vector<const Mode*> modes = high_is_further ? only_at(high, low) : only_at(low, high);
    for (const Mode* mode : high_is_further ? only_at(low, high) : only_at(high, low))
      modes.push_back(mode);
    if (high.reading > low.reading + 1) {
      for (const Mode* mode : modes_at((low.reading + high.reading) / 2)) modes.push_back(mode);
    }

    std::erase_if(modes, [](const Mode* mode) { return mode->kind == Mode::Kind::limit; });
    at(high.reading);
    const std::string& name = model_.signals[signal_];
    task_.fail(fmt::format(
        "it pushes the wrong way: from one state, {} {} gives a {} of {}, and {} {} gives {}", name,
        wrapped(low.reading), drive_noun(model_), low.duty, name, wrapped(high.reading),
        high.duty));
    task_.result.size = fmt::format("{:.3g}% of {}, in call {} ({})",
                                    100.0 * std::abs(high.duty - low.duty) / model_.duty().period,
                                    drive_words(model_).whole, task_.run.history().calls(),
                                    model_.describe(signals_));
    task_.retrial = retrial(low, high);
    if (const Mode* const mode =
            mode_at_fault(task_, modes, [&](Run& run) { return falls(run.kernel(), low, high); })) {
      blame(task_, *mode);
      if (is_lost(mode->proportional))
        task_.result.suggestion = "keep the term there too, or limit it rather than drop it";
    } else if (!modes.empty() && (modes.back()->proportional < 0 || modes.back()->integral < 0)) {
      // A table's entry cannot be taken away, and its slope shows it all the same.
      blame(task_, *modes.back());
    }
    blame_overflow(task_);
    // The bits may be lost at the other reading of the two.
    if (task_.result.caused_by.empty()) {
      at(low.reading);
      const auto shown = std::exchange(task_.result.counterexample, task_.run.history());
      blame_overflow(task_);
      if (task_.result.caused_by.empty()) task_.result.counterexample = shown;
    }
    return true;
  }

  /// A change may only move the rise a little, so the readings around the two are tried too.
  Retrial retrial(const Point& low, const Point& high) const {
    std::vector<std::vector<Counts>> inputs;
    const Counts first = std::max(sweep_.min, low.reading - kSomeCodes);
    const Counts last = std::min(sweep_.max, high.reading + kSomeCodes);
    for (int i = 0; i <= kSomeCodes; ++i) {
      inputs.push_back(signals_);
      inputs.back()[signal_] = wrapped(first + (last - first) * i / kSomeCodes);
    }
    const auto never_rises = [before = task_.run.history(), inputs, calls = calls_,
                              sign = gain_ < 0 ? 1 : -1,
                              slack = slack_at(high.reading)](Task& changed) {
      changed.run.replay(before, before.calls() - calls);
      const Run::Mark here = changed.run.mark();
      double least = HUGE_VAL;
      return std::ranges::all_of(inputs, [&](const std::vector<Counts>& signals) {
        changed.run.rewind(here);
        const double drive =
            sign * changed.model.duty().meant(changed.run.hold(signals, calls).duty);
        least = std::min(least, drive);
        return drive <= least + slack;
      });
    };
    return {never_rises, true};
  }

  /// Whether a changed graph, from the same state, gives the higher reading no more drive.
  bool falls(Kernel& kernel, const Point& low, const Point& high) const {
    const Counterexample& calls = task_.run.history();
    GraphRun before(identified_.graph->kernel->graph);
    before.replay(calls, calls.calls() - calls_);
    const auto drive = [&](Counts reading) {
      std::vector<Counts> signals = signals_;
      signals[signal_] = wrapped(reading);
      kernel.restore(before.state());
      for (int call = 1; call < calls_; ++call) kernel.step(signals);
      return (gain_ < 0 ? 1 : -1) * model_.duty().meant(kernel.step(signals).duty);
    };
    return drive(high.reading) <= drive(low.reading) + slack_at(high.reading);
  }

  Task& task_;
  const Model& model_;
  const Identification& identified_;
  std::size_t signal_;
  CountRange range_;
  CountRange sweep_ = range_;
  double gain_;
  int period_;
  double slack_ = 0;
  double integral_gain_ = 0;
  std::vector<Counts> signals_;
  Run::Mark here_;
  int calls_ = 1;
  int longest_lag_ = 3 * period_;
};

bool fails_for(Task& task, std::size_t stage) {
  const Rest& rest = *task.subject.identification().rest;
  DirectionSweep sweep(task, stage);
  task.run.replay(rest.calls);
  const Run::Mark at_rest = task.run.mark();
  sweep.learn_lag(rest.signals);
  if (task.is_first() && sweep.fails_from_here(rest.signals, kEveryCode)) return true;
  for (const Mode* mode : task.is_first() ? protections(task) : std::vector<const Mode*>{}) {
    follow(mode->witness, rest, task.run);
    // Settled at the mode's edge, a derivative does not hide it. But a mode may latch, so the edge
    // is also met from the call before.
    const std::vector<Counts>& signals = mode->witness.moves.back().signals;
    const std::size_t calls = task.run.history().calls();
    task.run.hold(signals, 2 * task.model.divider);
    if (sweep.fails_from_here(signals, kEveryCode)) return true;
    task.run.replay(Counterexample(task.run.history()), calls - 1);
    if (sweep.fails_from_here(signals, kEveryCode)) return true;
  }
  const auto holds = [&](const Moves& moves) {
    task.result = {};
    task.run.rewind(at_rest);
    for (const Move& move : moves) task.run.hold(move.signals, move.calls);
    return !sweep.fails_from_here(moves.back().signals, kSomeCodes);
  };
  task.run.replay(rest.calls);
  const auto smallest =
      falsify_deviations(task.model, rest.signals, task.search(task.scaled(80), 40), holds);
  return smallest && !holds(*smallest);
}

}  // namespace

bool pushes_wrong_way(Task& task) {
  for (std::size_t stage = 0; stage < task.model.synthesis.stages.size(); ++stage) {
    if (fails_for(task, stage)) return true;
  }
  return false;
}

}  // namespace preflash::properties
