// Each [[scenario]] must meet its `require` at every corner.

#include <fmt/core.h>

#include "checks/checks.hpp"
#include "law/drive_words.hpp"
#include "preflash/loop/user_scenario.hpp"
#include "preflash/text/text.hpp"

namespace preflash::properties {
namespace {

// One key of a scenario's `require`, and the worst that was seen of it.
struct ScenarioLimit {
  const char* key;
  const char* verb;
  std::optional<double> design::Scenario::*required;
  Furthest Played::*seen;
  double sign;

  Furthest worst{-sign * HUGE_VAL};
  OperatingPoint where{};

  bool is_missed(const design::Scenario& scenario, double value) const {
    const std::optional<double>& limit = scenario.*required;
    return limit && sign * value > sign * *limit;
  }
  std::string text(const Model& model, double value) const {
    if (std::isinf(value)) return "no bound";
    return seen == &Played::current ? text::format_quantity(value, "A") : model.amount(value);
  }
};

Played play_with_kernel(Task& task, const design::Scenario& scenario, const OperatingPoint& point) {
  ClosedLoop loop(task.model, point, task.run);
  loop.add_noise(0);
  return play(task.model, scenario, point, std::move(loop), &task.run);
}

// All of them, unless that would take minutes.
std::vector<OperatingPoint> affordable_corners(const Task& task, const design::Scenario& scenario) {
  constexpr double kMostSamples[] = {2e6, 1e7, 2e8};
  constexpr std::size_t kStride = 37;  // Prime, so it spreads over every range.
  const Model& model = task.model;
  const double each =
      sample_at(model, scenario.duration_s) +
      (scenario.starts_settled ? soft_start_samples(model) + 3.0 * model.horizon : 0);
  const auto most =
      static_cast<std::size_t>(std::max(3.0, kMostSamples[static_cast<int>(task.effort)] / each));
  std::vector<OperatingPoint> all = model.extreme_points();
  if (all.size() <= most) return all;
  std::vector<OperatingPoint> some{all.front()};
  for (std::size_t i = 0; some.size() < most; ++i)
    some.push_back(all[1 + i * kStride % (all.size() - 1)]);
  return some;
}

// What the duty did between the last event and the worst moment.
std::string lead_up(const Model& model, const design::Scenario& scenario, const Played& played,
                    int worst) {
  int since = 0;
  std::string after = "the start";
  for (const design::Scenario::Event& event : scenario.events) {
    if (sample_at(model, event.at_s) >= worst) break;
    since = sample_at(model, event.at_s);
    after = "the event at " + text::format_quantity(event.at_s, "s");
  }
  const std::vector<double>& duty = played.trace.duty;
  if (worst == 0) return "it is there from the start";
  const auto [least, most] = std::minmax_element(duty.begin() + since, duty.begin() + worst);
  return fmt::format("after {} the {} {} {:.0f}, and covers {:.0f}..{:.0f} in the {} that follow",
                     after, drive_noun(model),
                     since > 0 ? fmt::format("goes from {:.0f} to", duty[since - 1]) : "is",
                     duty[since], *least, *most, model.duration(worst - since));
}

void report_scenario(Task& task, const design::Scenario& scenario, const ScenarioLimit& limit) {
  const Model& model = task.model;
  const Played played = play_with_kernel(task, scenario, limit.where);
  task.fail(fmt::format("in \"{}\" {} {}, and {} is {}", scenario.name, limit.verb,
                        limit.text(model, limit.worst.value), limit.key,
                        limit.text(model, (scenario.*limit.required).value())));
  task.result.place = scenario.place;
  task.result.size = fmt::format("{} at {}, with {}", limit.text(model, limit.worst.value),
                                 model.duration(limit.worst.sample), model.describe(limit.where));
  task.result.cause = lead_up(model, scenario, played, limit.worst.sample);
  task.retrial.comes_out_right = [scenario, limit](Task& changed) {
    return !limit.is_missed(scenario,
                            (play_with_kernel(changed, scenario, limit.where).*limit.seen).value);
  };
}

void check_scenarios(Task& task) {
  const Model& model = task.model;
  std::string figures;
  std::size_t judged = 0;
  bool all_corners = true;
  for (const design::Scenario& scenario : model.design.scenarios) {
    if (!scenario.max_output && !scenario.min_output && !scenario.max_current) continue;
    ++judged;
    if (task.looks_past(scenario.place)) continue;
    std::array<ScenarioLimit, 3> limits{
        {{"max_output", "the output rises to", &design::Scenario::max_output, &Played::highest, 1},
         {"min_output", "the output falls to", &design::Scenario::min_output, &Played::lowest, -1},
         {"max_current", "the inductor's current reaches", &design::Scenario::max_current,
          &Played::current, 1}}};
    const std::vector<OperatingPoint> corners = affordable_corners(task, scenario);
    all_corners = all_corners && corners.size() == model.extreme_points().size();
    for (const OperatingPoint& point : corners) {
      ++task.cases;
      const Played played = play_with_kernel(task, scenario, point);
      for (ScenarioLimit& limit : limits) {
        if (limit.sign * (played.*limit.seen).value <= limit.sign * limit.worst.value) continue;
        limit.worst = played.*limit.seen;
        limit.where = point;
      }
    }
    for (const ScenarioLimit& limit : limits) {
      if (!(scenario.*limit.required)) continue;
      task.metric(fmt::format("{}.{}", scenario.name, limit.key), limit.worst.value);
      figures += fmt::format("{}{} {}", figures.empty() ? "" : ", ", limit.verb,
                             limit.text(model, limit.worst.value));
    }
    const auto* const missed = std::find_if(
        limits.data(), limits.data() + limits.size(),
        [&](const ScenarioLimit& limit) { return limit.is_missed(scenario, limit.worst.value); });
    if (missed == limits.data() + limits.size()) continue;
    if (task.result.status != Status::failed)
      report_scenario(task, scenario, *missed);
    else
      task.result.summary += fmt::format("; \"{}\" misses its {} too", scenario.name, missed->key);
  }
  if (task.result.status == Status::failed) return;
  if (judged == 0) return task.conclude(Status::skipped, "no [[scenario]] has a `require`");
  task.conclude(Status::passed,
                judged == 1 ? figures : fmt::format("all {} meet their limits", judged));
  task.result.method = all_corners
                           ? "simulated at the nominal point and every corner"
                           : "simulated at some of the corners; `--effort thorough` takes more";
}

}  // namespace

const Check kScenariosCheck{.name = "scenarios",
                            .description = "Each [[scenario]] meets its limits at every corner.",
                            .needs = {"plant", "loop", "sensors", "pwm"},
                            .run = check_scenarios,
                            .start_order = 3,
                            .parts = {1, 1, 1},
                            .settles_the_loop = true,
                            .only_with = "scenario"};

}  // namespace preflash::properties
