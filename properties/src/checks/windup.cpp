// After saturation the kernel must recover about as well as its own law with a bounded integrator.

#include <fmt/core.h>

#include "checks/causes.hpp"
#include "checks/checks.hpp"
#include "checks/graph_search.hpp"
#include "checks/held_limits.hpp"
#include "checks/latch.hpp"
#include "checks/wound_state.hpp"
#include "preflash/loop/recovery_screen.hpp"

namespace preflash::properties {
namespace {

class WindupSearch {
 public:
  explicit WindupSearch(Task& task) : task_(task), model_(task.model), trial_(task, task.run) {}

  void run() {
    if (!trial_.settle_at(model_.nominal)) {
      return task_.conclude(
          Status::unknown,
          fmt::format("the loop does not settle, so it has nothing to recover to{}",
                      has_wrong_law(task_) ? "; see `scaling`" : ""));
    }
    if (task_.is_first() && (winds_up_under_a_mode() || winds_up_at_nominal())) return;
    if (winds_up_at_random() || (task_.is_first() && (latches(task_) || falls_from_limit(task_))))
      return;
    if (mode_cost_) {
      task_.result = *std::move(mode_cost_);
    } else if (trial_.latched()) {
      task_.conclude(Status::warning,
                     fmt::format("even the ideal controller does not recover after the {}",
                                 spoken(*trial_.latched())));
      task_.result.cause = fmt::format(
          "the limits of the {} hold it in a large oscillation, or on the wrong side of the "
          "plant's peak",
          drive_noun(model_));
    } else if (compared_ == 0) {
      task_.conclude(Status::skipped,
                     fmt::format("no disturbance drives the {} to a limit", drive_noun(model_)));
    } else if (!slowest_) {
      task_.conclude(Status::passed, "recovers from saturation as the ideal controller does");
    } else {
      task_.severity = 1;
      task_.conclude(Status::passed,
                     fmt::format("recovers from saturation in {}; the ideal controller in {}",
                                 model_.duration(slowest_->kernel.samples),
                                 model_.duration(slowest_->reference.samples)));
      record(*slowest_);
    }
  }

 private:
  int longest_wait() const {
    return 20 * model_.horizon + 20'000 + 2 * model_.kernel_start_samples;
  }

  /// The ideal law has no lock-out, and may overshoot as far. The yardstick is the same kernel with
  /// its integrator held.
  bool winds_up_under_a_mode() {
    const std::vector<const Mode*> modes = protections(task_);
    if (std::none_of(modes.begin(), modes.end(),
                     [](const Mode* mode) { return mode->kind == Mode::Kind::overrides; }))
      return false;
    for (const Disturbance kind : saturating_upsets()) {
      const Upsets upsets{{kind, 0.5, 4}};
      const auto wound = find_wound_state(task_, model_.nominal, upsets, longest_wait());
      if (!wound || wound->holder == nullptr || !wound->if_held.recovered ||
          !trial_.overshoots(wound->as_it_is, wound->if_held))
        continue;
      const Recovery real = trial_.recover(upsets, longest_wait());
      if (!trial_.overshoots(real, wound->if_held)) continue;
      task_.fail(fmt::format("after {} of {} it overshoots by {}",
                             model_.duration(4 * model_.horizon), spoken(kind),
                             model_.amount(real.overshoot)));
      task_.metric("overshoot", real.overshoot);
      task_.result.size =
          fmt::format("overshoot {}, recovery {}", model_.amount(real.overshoot), time_to(real));
      task_.retrial = retrial(upsets, wound->if_held, true);
      blame_wound_state(*wound);
      return true;
    }
    return false;
  }

  /// Each upset at three lengths.
  bool winds_up_at_nominal() {
    for (const Disturbance kind : saturating_upsets()) {
      std::vector<UpsetOutcome> by_length;
      for (const double horizons : {0.25, 1.0, 4.0}) {
        const Upsets upsets{{kind, 0.5, horizons}};
        const auto found = trial_.compare(upsets);
        if (!found) continue;
        ++compared_;
        by_length.push_back(*found);
        if (!slowest_ || found->kernel.samples > slowest_->kernel.samples) slowest_ = found;
        const auto failure = trial_.grows(by_length) ? found : trial_.confirmed(upsets, found);
        if (!failure || is_cost_of_a_mode(upsets, *failure)) continue;
        report(upsets, *failure);
        return true;
      }
    }
    return false;
  }

  /// The kernel alone goes through many disturbances in batch. Returns the few that stand out.
  std::vector<Episode> screened_episodes() {
    constexpr int kLeastPoints = 20;  // For a median of each kind.
    constexpr std::size_t kMostCompared = 3;
    const int count = task_.scaled(batched::kLanes) /
                      reference::simulation_cost(plant_at(model_.design, model_.nominal.corner));
    if (count < kLeastPoints) return {};
    std::string why_not;
    const auto fast = batched::make_batch_kernel(model_, task_.subject.kernel(), why_not);
    if (!fast) return {};
    std::vector<OperatingPoint> points;
    falsify_points(model_, task_.search(count), [&](const OperatingPoint& point) {
      if (std::ssize(points) < count && model_.steady_duty(point)) points.push_back(point);
      return true;
    });
    if (points.empty()) return {};
    std::vector<Episode> episodes;
    for (const auto& one : batched::screen_recovery(model_, *fast, points, saturating_upsets())) {
      ++task_.cases;
      if (episodes.size() < kMostCompared)
        episodes.push_back({one.point, {{one.kind, one.depth, one.horizons}}});
    }
    return episodes;
  }

  bool winds_up_at_random() {
    std::optional<UpsetOutcome> failure;
    const auto holds = [&](const Episode& episode) {
      if (!trial_.settle_at(episode.point)) return true;
      const auto found = trial_.compare(episode.upsets);
      compared_ += found ? 1 : 0;
      failure = trial_.confirmed(episode.upsets, found);
      return !failure || is_cost_of_a_mode(episode.upsets, *failure);
    };
    const auto smallest = falsify_episodes(
        model_, saturating_upsets(), task_.search(task_.affordable(1e5, 8, 1, 24), 30), holds);
    for (const Episode& episode : smallest ? std::vector{*smallest} : screened_episodes()) {
      if (holds(episode)) continue;
      report(episode.upsets, failure.value());
      return true;
    }
    return false;
  }

  bool passes(Run& run, const Upsets& upsets) {
    UpsetComparison changed(task_, run);
    return changed.settle_at(trial_.point()) && !changed.confirmed(upsets, changed.compare(upsets));
  }

  bool passes_without(std::span<const Mode* const> modes, const Upsets& upsets) {
    const auto kernel = without(task_, modes);
    if (!kernel) return false;
    Run run(*kernel, model_.signals);
    return passes(run, upsets);
  }

  /// A clamp, a ramp or a trip may slow the recovery or shut the stage down. That is a warning, so
  /// long as the same kernel without it recovers as the reference does.
  bool is_cost_of_a_mode(const Upsets& upsets, const UpsetOutcome& outcome) {
    const std::vector<const Mode*> modes = protections(task_);
    if (modes.empty() && task_.subject.identification().graph) return false;
    if (modes.empty() ? outcome.kernel.recovered : !passes_without(modes, upsets)) return false;
    // Seconds at any usual sample rate: a timer may wait that long before it starts again.
    constexpr int kLongestRestart = 1'000'000;
    UpsetOutcome patient = outcome;
    if (!outcome.kernel.recovered) patient.kernel = trial_.recover(upsets, longest_wait());
    const bool shuts_down = !patient.kernel.recovered && has_been_off();
    if (!patient.kernel.recovered && !shuts_down && !modes.empty())
      patient.kernel = trial_.recover(upsets, task_.scaled(kLongestRestart));
    // With no graph, only a stage that stays off with its arithmetic sound is taken for a trip.
    if (modes.empty() ? !shuts_down || overflows_in_last_call()
                      : !patient.kernel.recovered && !shuts_down)
      return false;
    if (mode_cost_) return true;
    const CheckResult before = std::exchange(task_.result, {});
    task_.conclude(Status::warning, shuts_down
                                        ? after(upsets, outcome) + " it shuts down, and stays off"
                                        : summary(upsets, patient));
    record(patient);
    if (const Mode* const mode = mode_at_fault(
            task_, modes, [&](Run& run) { return modes.size() == 1 || passes(run, upsets); })) {
      blame(task_, *mode);
      task_.result.cause += "; without that it recovers as the ideal controller does";
    }
    mode_cost_ = std::exchange(task_.result, before);
    return true;
  }

  bool has_been_off() const {
    const std::vector<Ticks>& duty = task_.run.history().duty;
    return std::all_of(duty.end() - model_.horizon, duty.end(),
                       [&](Ticks word) { return model_.duty().is_off(model_.duty().value(word)); });
  }

  bool overflows_in_last_call() {
    const std::vector<Counts>& inputs = task_.run.history().inputs;
    return !task_.run.step(std::vector(inputs.end() - std::ssize(model_.signals), inputs.end()))
                .events.empty();
  }

  std::string time_to(const Recovery& recovery) const {
    return (recovery.recovered ? "" : "over ") + model_.duration(recovery.samples);
  }

  std::string after(const Upsets& upsets, const UpsetOutcome& outcome) const {
    std::string text = "after ";
    for (std::size_t i = 0; i + 1 < upsets.size(); ++i) text += spoken(upsets[i].kind) + ", then ";
    return text +
           fmt::format("{} of {}", model_.duration(outcome.samples), spoken(upsets.back().kind));
  }

  std::string summary(const Upsets& upsets, const UpsetOutcome& outcome) const {
    if (trial_.overshoots(outcome.kernel, outcome.reference)) {
      return fmt::format("{} it overshoots by {}; the ideal controller by {}",
                         after(upsets, outcome), model_.amount(outcome.kernel.overshoot),
                         model_.amount(outcome.reference.overshoot));
    }
    return fmt::format("{} it recovers in {}; the ideal controller in {}", after(upsets, outcome),
                       time_to(outcome.kernel), model_.duration(outcome.reference.samples));
  }

  void record(const UpsetOutcome& outcome) {
    task_.metric("overshoot", outcome.kernel.overshoot);
    task_.metric("reference_overshoot", outcome.reference.overshoot);
    task_.metric("recovery_time", outcome.kernel.samples * model_.design.loop.period_s());
    task_.metric("reference_recovery_time",
                 outcome.reference.samples * model_.design.loop.period_s());
  }

  void report(const Upsets& upsets, const UpsetOutcome& outcome) {
    const std::optional<UpsetOutcome> longer = trial_.compare(upsets, 4);
    trial_.compare(upsets);
    task_.fail(summary(upsets, outcome));
    record(outcome);
    task_.result.size =
        fmt::format("overshoot {}, recovery {}", model_.amount(outcome.kernel.overshoot),
                    time_to(outcome.kernel));
    if (longer) {
      task_.result.size +=
          fmt::format("; after {}: {}, {}", model_.duration(longer->samples),
                      model_.amount(longer->kernel.overshoot), time_to(longer->kernel));
    }
    task_.result.size += fmt::format(" ({})", model_.describe(trial_.point()));
    if (task_.subject.production()) {
      task_.result.suggestion =
          model_.design.controller.anti_windup
              ? "leave out `anti_windup`, so that the kernel chooses"
              : "set another `anti_windup` or `tracking_gain`, or make the loop slower";
    }
    task_.retrial = retrial(upsets, outcome.reference, false);
    explain(upsets, outcome, longer);
    blame_overflow(task_);
  }

  Retrial retrial(const Upsets& upsets, const Recovery& yardstick, bool of_overshoot) const {
    return {[=, point = trial_.point(), most = longest_wait()](Task& changed) {
      UpsetComparison trial(changed, changed.run, false);
      if (!trial.settle_at(point)) return false;
      const Recovery now = trial.recover(upsets, of_overshoot ? most : trial.patience(yardstick));
      // A ramp or a trip that is sound may still slow it down.
      return now.recovered && !trial.overshoots(now, yardstick);
    }};
  }

  void explain(const Upsets& upsets, const UpsetOutcome& outcome,
               const std::optional<UpsetOutcome>& longer) {
    constexpr double kClearlyMore = 1.1;
    CheckResult& result = task_.result;
    if (!outcome.kernel.recovered) blame_latching_mode(task_, trial_.point());
    if (!result.cause.empty()) return;
    const auto wound = find_wound_state(task_, trial_.point(), upsets, longest_wait());
    if (wound && !trial_.is_worse(UpsetOutcome{wound->if_held, outcome.reference}) &&
        !is_like_clamped_history(upsets, outcome.kernel))
      return blame_wound_state(*wound);
    if (!task_.subject.production() && is_like_clamped_history(upsets, outcome.kernel)) {
      result.cause =
          "a clamped history keeps only part of the derivative's kick, and all of its rebound";
      result.suggestion =
          "split the compensator into an integrator and a filter, and clamp only the integrator";
    } else if (longer && (longer->kernel.overshoot > kClearlyMore * outcome.kernel.overshoot ||
                          longer->kernel.samples > kClearlyMore * outcome.kernel.samples)) {
      result.cause = "a state goes on integrating for as long as the disturbance lasts";
    }
  }

  void blame_wound_state(const WoundState& wound) {
    CheckResult& result = task_.result;
    const std::string_view noun = drive_noun(model_);
    const auto value = [&](std::int64_t word) {
      return wound.is_float ? fmt::format("{:g}", number_in(word, true)) : std::to_string(word);
    };
    const std::string moves = fmt::format(
        "`{}` goes on integrating{}", wound.name,
        wound.is_low_word ? ""
                          : fmt::format(", from {} to {}", value(wound.from), value(wound.to)));
    if (wound.holder != nullptr) {
      result.cause = fmt::format("{}, and meanwhile {}", wound.holder->text(), moves);
      result.place = wound.holder->place;
    } else if (wound.own_limit != nullptr) {
      result.cause = fmt::format(
          "with the {0} at its limit {1}: its own limit lies beyond the {0}'s", noun, moves);
      result.place = wound.own_limit->place;
    } else {
      result.cause = fmt::format("with the {} at its limit {}", noun, moves);
      result.place = task_.place_of(wound.site);
    }
    result.suggestion = fmt::format(
        "{}; it then overshoots by {}, and recovers in {}",
        wound.holder != nullptr
            ? fmt::format("hold it, clear it or make it track the {} in this mode", noun)
            : fmt::format("stop it where the {} stops", noun),
        model_.amount(wound.if_held.overshoot), time_to(wound.if_held));
  }

  bool is_like_clamped_history(const Upsets& upsets, const Recovery& kernel) const {
    const Recovery ideal = trial_.recover_with(reference::AntiWindup::kClampedHistory, upsets,
                                               kernel.samples + model_.horizon);
    return std::abs(ideal.overshoot - kernel.overshoot) <= 0.2 * kernel.overshoot + trial_.band() &&
           std::abs(ideal.samples - kernel.samples) <= 0.25 * kernel.samples;
  }

  Task& task_;
  const Model& model_;
  UpsetComparison trial_;
  int compared_ = 0;
  std::optional<UpsetOutcome> slowest_;
  std::optional<CheckResult> mode_cost_;
};

void check_windup(Task& task) { WindupSearch(task).run(); }

}  // namespace

const Check kWindupCheck{
    .name = "windup",
    .description = "The loop recovers from saturation as well as the ideal controller does.",
    .needs = {"plant", "loop", "sensors", "pwm"},
    .run = [](Task& task) { search_on_graph(task, check_windup); },
    .start_order = 2,
    .settles_the_loop = true,
    .run_periodic = check_periodic_windup};

}  // namespace preflash::properties
