// An interrupt inside a [[kernel.background]] call must do what it would do before or after it.

#include <fmt/core.h>

#include <set>

#include "checks/checks.hpp"

namespace preflash::properties {
namespace {

// Each costs a whole run of the call. A longer call has other points tried in each case.
constexpr int kMostPointsInCase = 600;

// A background call and one interrupt, in one of their orders.
struct Interleaving {
  Step step;
  Application::Performed performed;
  Application::Memory memory;       ///< Once both are done.
  std::set<std::uint16_t> touched;  ///< What the interrupt changed.

  bool stops() const { return step.fault || performed.fault; }
  bool ends_as(const Interleaving& other) const {
    return stops() == other.stops() && step.outputs == other.step.outputs && memory == other.memory;
  }
};

std::set<std::uint16_t> differing_words(const Application::Memory& a,
                                        const Application::Memory& b) {
  std::vector<std::pair<std::uint16_t, std::uint16_t>> apart;
  std::set_symmetric_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(apart));
  std::set<std::uint16_t> addresses;
  for (const auto& word : apart) addresses.insert(word.first);
  return addresses;
}

struct Race {
  const design::ApplicationStep* background = nullptr;
  int point = 0;
  Place place;
  std::string what;
  /// The background call read separate variables from different samples, which may do no harm.
  bool only_mixes_samples = false;
};

class RaceFinder {
 public:
  RaceFinder(Task& task, Application& application)
      : task_(task), kernel_(task.run.kernel()), application_(application) {
    for (const design::ApplicationStep& step : task.model.design.kernel.application) {
      if (step.in_background) backgrounds_.push_back(&step);
    }
  }

  /// Runs all but the last call, which is the interrupt's. Leaves the run just before that.
  std::optional<Race> find(const Moves& moves, bool with_mixed_samples) {
    std::size_t mixed = moves.size();  // From the case itself, so that it repeats when shrunk.
    for (const Counts value : moves.front().signals)
      mixed = mixed * 31 + static_cast<std::uint16_t>(value);
    task_.run.reset();
    // What a call overwrites matters as much as what it writes, so another may have run first.
    const std::size_t earlier = mixed % (backgrounds_.size() + 1);
    for (const Move& move : moves) {
      for (int call = &move == &moves.back() ? 1 : 0; call < move.calls; ++call) {
        if (task_.run.history().duty.empty() && earlier < backgrounds_.size())
          task_.run.schedule(backgrounds_[earlier]->name);
        task_.run.step(move.signals);
      }
    }
    signals_ = moves.back().signals;
    start_ = task_.run.mark();
    std::optional<Race> race;
    for (std::size_t i = 0; i < backgrounds_.size() && !race; ++i)
      race = find_in(*backgrounds_[i], mixed / 7, with_mixed_samples);
    task_.run.rewind(start_);
    return race;
  }

  /// A call that never changed memory, and so showed nothing.
  const design::ApplicationStep* idle_call() const {
    const auto idle = std::ranges::find_if(
        backgrounds_, [&](const auto* step) { return !active_.contains(step); });
    return idle == backgrounds_.end() ? nullptr : *idle;
  }

  int most_points = 0;
  int most_held_off = 0;

 private:
  /// With no point, the interrupt comes after the call.
  Interleaving interleave(const design::ApplicationStep& background, std::optional<int> point) {
    kernel_.restore(start_.state);
    Interleaving result;
    const auto take = [&] {
      const Application::Memory before = application_.changed_memory();
      result.step = kernel_.step(signals_);
      result.touched = differing_words(before, application_.changed_memory());
    };
    const Application::Interrupt interrupt{point.value_or(0), take};
    const Application::Memory at_start =
        point ? Application::Memory() : application_.changed_memory();
    result.performed = application_.perform(background.name, point ? &interrupt : nullptr);
    if (!point && application_.changed_memory() != at_start) active_.insert(&background);
    if (!point) take();
    result.memory = application_.changed_memory();
    return result;
  }

  std::optional<Race> find_in(const design::ApplicationStep& background, std::size_t offset,
                              bool with_mixed_samples) {
    const Interleaving before = interleave(background, 0);
    const Interleaving after = interleave(background, std::nullopt);
    if (before.stops() || after.stops()) {
      // No race is needed for that: the run meets the fault, and throws it.
      task_.run.rewind(start_);
      task_.run.schedule(background.name, after.stops() ? std::nullopt : std::optional(0));
      task_.run.step(signals_);
    }
    const int points = before.performed.points;
    most_points = std::max(most_points, points - 1);
    most_held_off = std::max(most_held_off, before.performed.held_off);
    const int stretches = (points + kMostPointsInCase - 1) / kMostPointsInCase;
    const int first = static_cast<int>(offset % std::max(stretches, 1)) * kMostPointsInCase;
    Interleaving last = first == 0 ? before : interleave(background, first);
    for (int point = first + 1; point < std::min(points, first + 1 + kMostPointsInCase); ++point) {
      Interleaving now = interleave(background, point);
      // The line at fault is the one that made the difference, not each that follows it.
      if (now.ends_as(last)) continue;
      last = std::move(now);
      if (task_.looks_past(last.performed.interrupted)) continue;
      Race race{&background, point, last.performed.interrupted, "", false};
      judge(last, before, after, race);
      if (!race.what.empty() && (with_mixed_samples || !race.only_mixes_samples)) return race;
    }
    return std::nullopt;
  }

  std::string object_at(std::uint16_t address) const {
    const std::string name = application_.name_at(address);
    return name.substr(0, name.find('+'));
  }

  void judge(const Interleaving& inside, const Interleaving& before, const Interleaving& after,
             Race& race) const {
    if (inside.stops()) {
      race.what = "the code stops: " +
                  (inside.step.fault ? inside.step.fault : inside.performed.fault).value().cause;
      return;
    }
    const std::vector<Ticks>& outputs = inside.step.outputs;
    if (outputs != before.step.outputs && outputs != after.step.outputs) {
      const auto listed = [&](const Interleaving& one) {
        std::string text;
        for (std::size_t i = 0; i < outputs.size(); ++i)
          text += fmt::format("{}{} {}", i == 0 ? "" : ", ", kernel_.info().outputs[i],
                              one.step.outputs[i]);
        return text;
      };
      race.what = fmt::format("it gives {}; before the call it gives {}, and after it {}",
                              listed(inside), listed(before), listed(after));
      return;
    }
    // The interrupt's own state is one whole, and so is each variable that only the call writes. A
    // slow loop that reads a sample and sets a reference rightly mixes the two orders.
    struct Whole {
      std::string not_as_before, not_as_after;
    };
    std::map<std::string, Whole> wholes;
    Whole of_call;
    const auto compare = [&](const Interleaving& order, std::string Whole::*unlike) {
      for (const std::uint16_t address : differing_words(inside.memory, order.memory)) {
        const bool of_interrupt = inside.touched.contains(address) ||
                                  before.touched.contains(address) ||
                                  after.touched.contains(address);
        wholes[of_interrupt ? "" : object_at(address)].*unlike = object_at(address);
        if (!of_interrupt) of_call.*unlike = object_at(address);
      }
    };
    compare(before, &Whole::not_as_before);
    compare(after, &Whole::not_as_after);
    const auto describe = [&](const Whole& whole) {
      if (whole.not_as_before.empty() || whole.not_as_after.empty() || !race.what.empty()) return;
      race.what = fmt::format(
          "`{}`{} left as neither an interrupt before the call nor one after it leaves {}",
          whole.not_as_before,
          whole.not_as_before == whole.not_as_after ? " is"
                                                    : " and `" + whole.not_as_after + "` are",
          whole.not_as_before == whole.not_as_after ? "it" : "them");
    };
    for (const auto& named : wholes) describe(named.second);
    race.only_mixes_samples = race.what.empty();
    describe(of_call);
  }

  Task& task_;
  Kernel& kernel_;
  Application& application_;
  std::vector<const design::ApplicationStep*> backgrounds_;
  std::set<const design::ApplicationStep*> active_;
  std::vector<Counts> signals_;
  Run::Mark start_;
};

void report_race(Task& task, const Race& race, const std::vector<Counts>& signals) {
  task.run.schedule(race.background->name, race.point);
  const std::string summary =
      fmt::format("the interrupt can catch `{}` half done", race.background->call);
  try {
    task.run.step(signals);
    task.fail(summary);
  } catch (const KernelFault& stop) {
    task.fail(summary);
    task.result.counterexample = stop.calls;
  }
  if (race.only_mixes_samples) {
    task.conclude(Status::warning, fmt::format("`{}` can read its variables from different samples",
                                               race.background->call));
  }
  task.result.place = race.place;
  task.result.cause = fmt::format("if it comes just after this line, {}", race.what);
  task.result.size =
      fmt::format("in call {} ({})", task.run.history().calls(), task.model.describe(signals));
  task.result.suggestion =
      "hold the interrupt off from the first access to the last, with `disi` or its enable bit";
}

void check_races(Task& task) {
  Application* const application = task.run.kernel().application();
  if (application == nullptr)
    return task.conclude(Status::unknown, "this kernel cannot run its background calls");
  RaceFinder finder(task, *application);
  // The first case shows how long the calls are, and so how many more there is time for.
  finder.find({{task.model.nominal_signals, 1}}, false);
  constexpr double kMostInstructions = 2e7;
  const double each = 1.0 * std::min(finder.most_points, kMostPointsInCase) *
                      (finder.most_points + finder.most_held_off + 200);
  const int cases =
      static_cast<int>(std::clamp(kMostInstructions / std::max(each, 1.0), 8.0, 300.0));
  for (const bool with_mixed_samples : {false, true}) {
    std::optional<Race> race;
    const auto moves = break_with_inputs(task, {}, with_mixed_samples ? cases / 4 : cases,
                                         [&](const Moves& tried) {
                                           race = finder.find(tried, with_mixed_samples);
                                           return !race;
                                         });
    if (moves) return report_race(task, race.value(), moves->back().signals);
  }
  task.metric("points", finder.most_points);
  task.metric("points_held_off", finder.most_held_off);
  task.conclude(
      Status::passed,
      fmt::format(
          "the interrupt does as before or after the call at {} {} points, and is held off at {}",
          finder.most_points > kMostPointsInCase ? "a sample of" : "all", finder.most_points,
          finder.most_held_off));
  task.result.method = application->masking();
  if (const design::ApplicationStep* const idle = finder.idle_call()) {
    task.conclude(
        Status::warning,
        fmt::format("`{}` never changed memory, so no race in it could show", idle->call));
    task.result.cause = "it writes only what the set-up left there, or nothing";
    task.result.suggestion = "give it other values in `set`";
    task.result.place = idle->place;
  }
}

}  // namespace

const Check kRacesCheck{
    .name = "races",
    .description = "An interrupt inside a background call does what it would before or after it.",
    .needs = {},
    .run = check_races,
    .start_order = 5,
    .only_with = "kernel.background"};

}  // namespace preflash::properties
