// After saturation the kernel must recover about as well as its own law with a bounded integrator.

#include <fmt/core.h>

#include "checks/checks.hpp"
#include "preflash/properties/saturation.hpp"

namespace preflash::properties {
namespace {

constexpr double kWorseOvershoot = 1.5;
constexpr double kWorseRecovery = 2;

struct Comparison {
  Recovery kernel;
  Recovery reference;
  int samples = 0;  ///< The length of the last upset.
};

const char* remedy(const design::Design& design) {
  if (design.kernel.language != design::Language::production)
    return "limit the integrator on both sides, or hold it while the duty is clamped";
  if (design.controller.anti_windup) return "leave out `anti_windup`, so that the kernel chooses";
  return "set another `anti_windup` or `tracking_gain`, or make the loop slower";
}

class WindupSearch {
 public:
  explicit WindupSearch(Task& task)
      : task_(task),
        model_(task.model),
        references_(windup_references(task.subject.law(), task.subject.identification().reach)) {}

  /// False where the kernel or the reference does not regulate at this point.
  bool settle_at(const OperatingPoint& point) {
    point_ = point;
    settled_.clear();
    if (!model_.steady_duty(point)) return false;
    settled_.emplace_back(model_, point, task_.run);
    for (const Stages& stages : references_)
      settled_.emplace_back(model_, point, stages, ClosedLoop::Converters::quantised);
    levels_.clear();
    for (ClosedLoop& loop : settled_) levels_.push_back(loop.bring_up());
    mark_ = task_.run.mark();
    double ripple = 0;
    for (const Steady& steady : levels_) ripple = std::max(ripple, steady.ripple);
    // A kernel with a deadband need not come back to the same level.
    band_ = std::max(0.02 * std::abs(point.setpoint), 3 * model_.adc_step) + 2 * ripple +
            2 * std::abs(levels_[0].mean - levels_[1].mean);
    return std::all_of(levels_.begin(), levels_.end(),
                       [](const Steady& steady) { return steady.at_setpoint; });
  }

  /// Nothing where the upsets do not saturate the reference, or it does not recover either.
  std::optional<Comparison> compare(const std::vector<Episode::Upset>& upsets, double stretch) {
    Comparison found;
    const auto suffer = [&](std::size_t index, int most) {
      return apply_upsets(settled_[index], levels_[index].mean, upsets, stretch, most);
    };
    found.samples = length_of(upsets.back(), stretch);
    const int longest_wait = 20 * model_.horizon + 20'000;
    for (std::size_t i = 1; i < settled_.size(); ++i) {
      const Recovery one = suffer(i, longest_wait);
      if (!one.recovered && i == 1 && !latched_) {
        task_.run.rewind(mark_);
        if (!suffer(0, longest_wait).recovered) latched_ = upsets.back().kind;
      }
      if (!one.saturated || (!one.recovered && i == 1)) return std::nullopt;
      if (!one.recovered) continue;  // Then the clamped integral alone is the yardstick.
      found.reference.overshoot = std::max(found.reference.overshoot, one.overshoot);
      found.reference.samples = std::max(found.reference.samples, one.samples);
    }
    task_.run.rewind(mark_);
    found.kernel = suffer(0, 4 * found.reference.samples + 8 * model_.horizon);
    ++task_.cases;
    return found;
  }

  bool overshoots(const Comparison& c) const {
    return c.kernel.overshoot >
           kWorseOvershoot * c.reference.overshoot + 0.05 * std::abs(point_.setpoint) + band_;
  }
  bool lingers(const Comparison& c) const {
    return c.kernel.samples > kWorseRecovery * c.reference.samples + spare_samples();
  }
  bool is_worse(const std::optional<Comparison>& c) const {
    return c && (overshoots(*c) || lingers(*c));
  }

  /// A loop that bounces between its limits is chaotic, so one bad recovery is no evidence: the
  /// same upsets must be as bad at two more lengths. Leaves the run at the first.
  std::optional<Comparison> confirmed(const std::vector<Episode::Upset>& upsets,
                                      const std::optional<Comparison>& first) {
    if (!is_worse(first) || !is_worse(compare(upsets, 1.31)) || !is_worse(compare(upsets, 1.73)))
      return std::nullopt;
    return compare(upsets, 1);
  }

  /// Identification takes longer at each length, and by more than the reference's does.
  bool grows(const std::vector<Comparison>& by_length) const {
    if (by_length.size() < 3) return false;
    const auto growth = [&](Recovery Comparison::*side, std::size_t i) {
      return (by_length[i].*side).samples - (by_length[i - 1].*side).samples;
    };
    const std::size_t last = by_length.size() - 1;
    return growth(&Comparison::kernel, last - 1) > 0 &&
           growth(&Comparison::kernel, last) >
               2 * std::max(0, growth(&Comparison::reference, last)) + spare_samples() &&
           by_length[last].kernel.samples >
               1.25 * by_length[last].reference.samples + spare_samples();
  }

  void report(const std::vector<Episode::Upset>& upsets, const Comparison& c,
              const std::optional<Comparison>& longer) {
    const auto recovery = [&](const Recovery& a) {
      return (a.recovered ? "" : "over ") + model_.duration(a.samples);
    };
    std::string after = "after ";
    for (std::size_t i = 0; i + 1 < upsets.size(); ++i) after += spoken(upsets[i].kind) + ", then ";
    after += fmt::format("{} of {}", model_.duration(c.samples), spoken(upsets.back().kind));
    task_.result.summary =
        overshoots(c)
            ? fmt::format("{} it overshoots by {}; the reference by {}", after,
                          model_.amount(c.kernel.overshoot), model_.amount(c.reference.overshoot))
            : fmt::format("{} it recovers in {}; the reference in {}", after, recovery(c.kernel),
                          model_.duration(c.reference.samples));
    explain(upsets, c, longer);
    task_.result.size = fmt::format("overshoot {}, recovery {}", model_.amount(c.kernel.overshoot),
                                    recovery(c.kernel));
    if (longer)
      task_.result.size +=
          fmt::format("; after {}: {}, {}", model_.duration(longer->samples),
                      model_.amount(longer->kernel.overshoot), recovery(longer->kernel));
    record(c);
  }

  void record(const Comparison& c) {
    task_.metric("overshoot", c.kernel.overshoot);
    task_.metric("reference_overshoot", c.reference.overshoot);
    task_.metric("recovery_time", c.kernel.samples * model_.design.loop.period_s());
    task_.metric("reference_recovery_time", c.reference.samples * model_.design.loop.period_s());
  }

  /// An upset from which neither the kernel nor the ideal law came back.
  std::optional<Disturbance> latched() const { return latched_; }

 private:
  int length_of(const Episode::Upset& upset, double stretch) const {
    return std::max(2, static_cast<int>(upset.horizons * stretch * model_.horizon));
  }

  Recovery apply_upsets(ClosedLoop loop, double level, const std::vector<Episode::Upset>& upsets,
                        double stretch, int most) const {
    bool saturated = false;
    for (const Episode::Upset& upset : upsets) {
      saturated = apply_upset(loop, make_scenario(model_, upset.kind, point_, upset.depth),
                              length_of(upset, stretch), task_.subject.identification().reach) ||
                  saturated;
    }
    Recovery recovery = watch_recovery(model_, loop, level, band_, most);
    recovery.saturated = saturated;
    return recovery;
  }

  /// The operation that overflows in a kernel whose state no longer moves, though an error stands.
  std::optional<Site> latch() {
    constexpr int kCalls = 200;
    const Counterexample& calls = task_.run.history();
    const std::vector<Counts> signals(calls.inputs.end() - std::ssize(calls.signals),
                                      calls.inputs.end());
    task_.run.hold(signals, kCalls);
    const std::vector<std::uint16_t> state = task_.run.state();
    const Step& step = task_.run.step(signals);
    if (step.events.empty() || task_.run.state() != state) return std::nullopt;
    return task_.run.kernel().site(step.events.front().site);
  }

  bool is_like_clamped_history(const std::vector<Episode::Upset>& upsets,
                               const Recovery& kernel) const {
    Stages stages = references_.front();
    for (reference::Stage& stage : stages)
      stage.anti_windup = reference::AntiWindup::kClampedHistory;
    ClosedLoop loop(model_, point_, stages, ClosedLoop::Converters::quantised);
    const double level = loop.bring_up().mean;
    const Recovery ideal = apply_upsets(loop, level, upsets, 1, kernel.samples + model_.horizon);
    return std::abs(ideal.overshoot - kernel.overshoot) <= 0.2 * kernel.overshoot + band_ &&
           std::abs(ideal.samples - kernel.samples) <= 0.25 * kernel.samples;
  }

  void explain(const std::vector<Episode::Upset>& upsets, const Comparison& c,
               const std::optional<Comparison>& longer) {
    CheckResult& result = task_.result;
    const bool is_users = model_.design.kernel.language != design::Language::production;
    const double pole_error = task_.subject.identification().pole_error;
    const bool grows = longer && (longer->kernel.overshoot > 1.1 * c.kernel.overshoot ||
                                  longer->kernel.samples > 1.1 * c.kernel.samples);
    result.cause = grows ? "a state goes on integrating for as long as the upset lasts"
                         : "saturation leaves a state that does not match the clamped duty";
    result.suggestion = remedy(model_.design);
    if (const auto site = is_users && !grows && !c.kernel.recovered ? latch() : std::nullopt) {
      result.cause =
          fmt::format("the kernel latches, with {} overflowing in every call", site->operation);
      result.suggestion = "see `overflow`";
      result.place = site->place;
    } else if (is_users && is_like_clamped_history(upsets, c.kernel)) {
      result.cause =
          "a clamped history keeps only part of the derivative's kick, and all of its rebound";
      result.suggestion =
          "split the law into an integrator and a filter, and clamp only the integrator";
    } else if (grows && pole_error > 0) {
      result.suggestion = "round the `a` words so that they sum to exactly 1; " + result.suggestion;
    }
    result.cause += fmt::format(" ({})", model_.describe(point_));
  }

  double spare_samples() const { return 10 + model_.horizon / 8.0; }

  Task& task_;
  const Model& model_;
  std::vector<Stages> references_;
  OperatingPoint point_;
  std::vector<ClosedLoop> settled_;  ///< The kernel's loop, then the references'.
  std::vector<Steady> levels_;
  Run::Mark mark_;
  double band_ = 0;
  std::optional<Disturbance> latched_;
};

// Each upset at three lengths. Returns whether one failed; keeps the slowest recovery.
bool winds_up_at_nominal(Task& task, WindupSearch& search, std::optional<Comparison>& slowest) {
  for (const Disturbance kind : saturating_upsets()) {
    std::vector<Comparison> by_length;
    for (const double horizons : {0.25, 1.0, 4.0}) {
      const std::vector<Episode::Upset> upsets{{kind, 0.5, horizons}};
      const auto found = search.compare(upsets, 1);
      if (!found) continue;
      by_length.push_back(*found);
      if (!slowest || found->kernel.samples > slowest->kernel.samples) slowest = found;
      const auto failure = search.grows(by_length) ? found : search.confirmed(upsets, found);
      if (!failure) continue;
      task.fail("");
      search.report(upsets, *failure, search.compare(upsets, 4));
      return true;
    }
  }
  return false;
}

void check_windup(Task& task) {
  const Model& model = task.model;
  WindupSearch search(task);
  if (!search.settle_at(model.nominal))
    return task.conclude(Status::unknown,
                         "the loop does not settle, so it has nothing to recover to");
  std::optional<Comparison> slowest;
  if (task.is_first() && winds_up_at_nominal(task, search, slowest)) return;

  std::optional<Comparison> failure;
  const auto holds = [&](const Episode& episode) {
    failure.reset();
    if (search.settle_at(episode.point))
      failure = search.confirmed(episode.upsets, search.compare(episode.upsets, 1));
    return !failure;
  };
  if (const auto smallest = falsify_episodes(
          model, saturating_upsets(), task.search(task.affordable(1e5, 8, 1, 24), 30), holds)) {
    holds(*smallest);
    task.fail("");
    return search.report(smallest->upsets, failure.value(), search.compare(smallest->upsets, 4));
  }
  if (search.latched()) {
    task.result.cause =
        "the duty limits hold it in a large oscillation, or on the wrong side of the plant's peak";
    return task.conclude(
        Status::warning,
        fmt::format("even the ideal law does not recover after the {}", spoken(*search.latched())));
  }
  if (task.cases == 0) return task.conclude(Status::skipped, "no upset drives the duty to a limit");
  task.conclude(Status::passed, "recovers from saturation as the reference does");
  if (!slowest) return;
  task.severity = 1;
  task.result.summary = fmt::format("recovers from saturation in {}; the reference in {}",
                                    model.duration(slowest->kernel.samples),
                                    model.duration(slowest->reference.samples));
  search.record(*slowest);
}

}  // namespace

const Check kWindupCheck{
    .name = "windup",
    .description = "The loop recovers from saturation as well as the reference does.",
    .needs = {"plant", "loop", "sensors", "pwm"},
    .run = check_windup,
    .start_order = 2,
    .settles_the_loop = true};

}  // namespace preflash::properties
