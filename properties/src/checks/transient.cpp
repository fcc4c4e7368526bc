// Dip, overshoot, settling time and steady-state error, against what the design requires.

#include <fmt/core.h>

#include <map>
#include <numeric>

#include "checks/causes.hpp"
#include "checks/checks.hpp"
#include "checks/graph_search.hpp"
#include "checks/offset.hpp"
#include "preflash/loop/settling.hpp"
#include "preflash/text/text.hpp"

namespace preflash::properties {
namespace {

// The worst of one figure over the events tried.
struct Worst {
  const char* name;
  const char* key;
  std::string unit;
  std::optional<double> required;
  double value = 0;
  Scenario scenario{};

  void take(double figure, const Scenario& where) {
    if (figure > value) scenario = where;
    value = std::max(value, figure);
  }
  bool missed() const { return required && value > *required; }
  std::string text(double figure) const {
    return std::isinf(figure) ? "unbounded" : text::format_quantity(figure, unit);
  }
};

struct Transients {
  explicit Transients(const Model& model)
      : dip{"dip", "dip", std::string(model.design.regulated().unit()), model.design.require.dip},
        overshoot{"overshoot", "overshoot", dip.unit, model.design.require.overshoot},
        settling{"settling time", "settling_time", "s", model.design.require.settling_time_s},
        error{"steady-state error", "steady_state_error", dip.unit,
              model.design.require.steady_state_error} {}

  std::array<const Worst*, 4> all() const { return {&dip, &overshoot, &settling, &error}; }
  const Worst* first_missed() const {
    for (const Worst* figure : all()) {
      if (figure->missed()) return figure;
    }
    return nullptr;
  }

  Worst dip, overshoot, settling, error;
};

double mean_of(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

void measure_event(const Model& model, const Scenario& scenario, ClosedLoop loop,
                   std::uint64_t seed, Transients& worst) {
  loop.add_noise(seed);
  Trace trace;
  const int lead = model.horizon / 4;
  const std::size_t start = play(model, scenario, loop, lead, trace);
  const std::span<const double> output(trace.output);
  const double end = mean_of(output.last(lead));
  const double setpoint = scenario.during.setpoint;
  const bool moves_setpoint =
      scenario.kind == Disturbance::startup || scenario.kind == Disturbance::setpoint_step;
  const double band = settling_band(model, setpoint);
  const Excursion excursion = measure_excursion(
      output.subspan(start), moves_setpoint ? end : mean_of(output.first(start)), band);
  worst.overshoot.take(excursion.above, scenario);
  worst.error.take(std::abs(end - setpoint), scenario);
  if (scenario.kind == Disturbance::startup) return;
  if (!moves_setpoint) worst.dip.take(excursion.below, scenario);
  const Excursion settling = measure_excursion(output.subspan(start), end, band);
  worst.settling.take(
      settling.settled ? settling.settling_samples * model.design.loop.period_s() : INFINITY,
      scenario);
}

std::vector<Disturbance> judged_events(const Model& model) {
  std::vector<Disturbance> kinds{telling_disturbance(model)};
  if (kinds[0] == Disturbance::load_step) kinds.push_back(Disturbance::load_release);
  if (model.design.loop.soft_start_s > 0) kinds.push_back(Disturbance::startup);
  return kinds;
}

void report_missed(Task& task, const Worst& missed, std::size_t index) {
  const Model& model = task.model;
  const Scenario& scenario = missed.scenario;
  Transients again(model);
  Transients ideal(model);
  measure_event(model, scenario, ClosedLoop(model, scenario.before, task.run), 0, again);
  measure_event(model, scenario, ClosedLoop(model, scenario.before, model.synthesis.stages), 0,
                ideal);
  const Worst& designed = *ideal.all()[index];
  task.fail(fmt::format("{} {} after a {}, over the {} required", missed.name,
                        missed.text(missed.value), spoken(scenario.kind),
                        missed.text(*missed.required)));
  task.result.size =
      fmt::format("{} at {}", missed.text(missed.value), model.describe(scenario.before));
  task.result.cause = fmt::format("the ideal controller {} {}",
                                  designed.missed() ? "misses it too, with" : "meets it, with",
                                  designed.text(designed.value));
  task.result.suggestion =
      designed.missed()
          ? fmt::format("change the controller or the power stage, or require.{}", missed.key)
          : "";
  if (designed.missed()) {
    task.result.place = model.design.controller.place;
    return;
  }
  blame_difference(task, [&model, scenario, index](Run& run) {
    Transients changed(model);
    measure_event(model, scenario, ClosedLoop(model, scenario.before, run), 0, changed);
    return !changed.all()[index]->missed();
  });
}

/// Line, load and setpoint at their ends, and whatever else changes the duty that is needed.
std::vector<OperatingPoint> steady_corners(const Model& model) {
  std::map<std::array<double, 3>, std::array<OperatingPoint, 2>> ends;
  const auto duty = [&](const OperatingPoint& point) {
    return model.steady_duty(point).value_or(NAN);
  };
  for (const OperatingPoint& point : model.extreme_points()) {
    if (!model.steady_duty(point)) continue;
    auto& [least, most] = ends.try_emplace({point.corner.vin, point.corner.load, point.setpoint},
                                           std::array{point, point})
                              .first->second;
    if (duty(point) < duty(least)) least = point;
    if (duty(point) > duty(most)) most = point;
  }
  std::vector<OperatingPoint> points{model.nominal};
  for (const auto& [key, pair] : ends)
    points.push_back(duty(pair[1]) >= model.synthesis.nominal_duty ? pair[1] : pair[0]);
  return points;
}

bool misses_a_setpoint(Task& task) {
  if (task.is_first()) {
    for (const OperatingPoint& point : steady_corners(task.model)) {
      ++task.cases;
      if (!misses_setpoint(task, point)) continue;
      if (point.corner == task.model.nominal.corner && task.result.caused_by.empty())
        task.result.caused_by = "equivalence";
      return true;
    }
  }
  // Our own kernel has no table or mode that could lie between the corners.
  if (task.subject.production()) return false;
  const auto holds = [&](const OperatingPoint& point) { return !misses_setpoint(task, point); };
  const auto smallest =
      falsify_points(task.model, task.search(task.affordable(6e4, 3, 2, 24), 0), holds);
  return smallest && !holds(*smallest);
}

double peak_of(const Model& model, const Scenario& scenario, ClosedLoop loop) {
  Trace trace;
  play(model, scenario, loop, 0, trace);
  return *std::max_element(trace.output.begin(), trace.output.end());
}

/// The peak if the stage were switched off the moment that the upset ends.
double peak_of_stored_energy(const Model& model, const Scenario& scenario, Run& run) {
  ClosedLoop loop(model, scenario.before, run);
  loop.bring_up();
  loop.set(scenario.during);
  loop.run(2 * model.horizon);
  loop.set(conditions_at(scenario.before));
  reference::PlantSimulator plant = loop.plant();
  double peak = -HUGE_VAL;
  for (int sample = 0; sample < model.horizon; ++sample) {
    peak = std::max(peak, plant.measurement(static_cast<int>(model.design.loop.regulates)));
    plant.step(0);
  }
  return peak;
}

/// An overload that nothing limits charges the inductor far past its rating, and no duty can stop
/// what follows. That is the business of a current limit, which is often in hardware: the highest
/// such peak is left in `unlimited`, for a warning.
bool passes_peak(Task& task, double& unlimited) {
  const Model& model = task.model;
  if (!model.design.require.peak || !task.is_first()) return false;
  const double allowed = *model.design.require.peak;
  double highest = -HUGE_VAL;
  Scenario worst;
  for (const OperatingPoint& point : steady_corners(model)) {
    for (std::size_t kind = 0; kind < disturbance_names().size(); ++kind) {
      const Scenario scenario = make_scenario(model, static_cast<Disturbance>(kind), point);
      const double peak = peak_of(model, scenario, ClosedLoop(model, scenario.before, task.run));
      ++task.cases;
      if (peak > allowed && scenario.kind == Disturbance::overload &&
          peak_of_stored_energy(model, scenario, task.run) > allowed) {
        unlimited = std::max(unlimited, peak);
        continue;
      }
      if (peak > highest) worst = scenario;
      highest = std::max(highest, peak);
    }
  }
  task.metric("peak", highest);
  if (highest <= allowed) return false;
  peak_of(model, worst, ClosedLoop(model, worst.before, task.run));
  task.fail(fmt::format("the output peaks at {} in the {}, over the {} required",
                        model.amount(highest), spoken(worst.kind), model.amount(allowed)));
  task.result.size = fmt::format("{} at {}", model.amount(highest), model.describe(worst.before));
  const double ideal =
      peak_of(model, worst, ClosedLoop(model, worst.before, model.synthesis.stages));
  task.result.cause =
      fmt::format("the ideal controller {} {}",
                  ideal > allowed ? "passes it too, with" : "stays at", model.amount(ideal));
  if (ideal <= allowed) {
    blame_difference(task, [&model, worst, allowed](Run& run) {
      return peak_of(model, worst, ClosedLoop(model, worst.before, run)) <= allowed;
    });
  } else if (worst.kind == Disturbance::setpoint_high) {
    task.result.suggestion =
        "limit the setpoint in the kernel or, if the application does, state that as "
        "signals.setpoint.range";
  } else {
    task.result.place = model.design.controller.place;
  }
  return true;
}

void check_transient(Task& task) {
  double unlimited_peak = 0;
  if (misses_a_setpoint(task) || passes_peak(task, unlimited_peak)) return;
  const Model& model = task.model;
  const std::vector<Disturbance> kinds = judged_events(model);
  Transients worst(model);
  std::optional<OperatingPoint> out_of_reach;
  const auto holds = [&](const OperatingPoint& point) {
    for (const Disturbance kind : kinds) {
      const Scenario scenario = make_scenario(model, kind, point);
      if (!model.steady_duty(scenario.before)) out_of_reach = scenario.before;
      ++task.cases;
      measure_event(model, scenario, ClosedLoop(model, scenario.before, task.run), 0, worst);
    }
    return worst.first_missed() == nullptr;
  };
  // The events set the load themselves. Each part takes its own share of the other corners.
  std::vector<OperatingPoint> corners = model.extreme_points();
  if (corners.size() > 1)
    corners.erase(std::remove_if(corners.begin() + 1, corners.end(),
                                 [&](const OperatingPoint& p) {
                                   return p.corner.load != model.design.plant.load.min;
                                 }),
                  corners.end());
  const auto most = static_cast<std::size_t>(
      task.affordable(1.2e5, 4.0 * static_cast<double>(kinds.size()), 2, 17));
  holds(model.nominal);
  const Transients nominal = worst;
  for (std::size_t i = 1; i < std::min(most, corners.size()); ++i) {
    constexpr std::size_t kStride = 37;  // Odd, so it visits every corner of a power of two.
    holds(corners[1 + ((task.part * (most - 1) + i) * kStride) % (corners.size() - 1)]);
  }
  if (worst.first_missed() == nullptr && corners.size() > 2)
    falsify_points(model, task.search(static_cast<int>(most + 3) / 4, 0), holds);

  task.severity = worst.dip.value + worst.overshoot.value;
  for (const Worst* figure : worst.all()) task.metric(figure->key, figure->value);
  for (const Worst* figure : nominal.all())
    task.metric(fmt::format("nominal_{}", figure->key), figure->value);
  const auto figures = worst.all();
  if (const Worst* missed = worst.first_missed())
    return report_missed(task, *missed,
                         std::find(figures.begin(), figures.end(), missed) - figures.begin());
  const std::string dip = kinds[0] == Disturbance::load_step
                              ? fmt::format("dip {}, ", worst.dip.text(worst.dip.value))
                              : "";
  const bool settles = std::isfinite(worst.settling.value);
  // With no stated requirement, a loop that stays far from its setpoint must still not pass.
  const bool regulates =
      worst.error.required ||
      worst.error.value <=
          std::max(0.1 * std::abs(worst.error.scenario.during.setpoint), 2 * model.adc_step);
  task.conclude(
      settles && regulates && !out_of_reach && unlimited_peak == 0 ? Status::passed
                                                                   : Status::warning,
      fmt::format(
          "{}overshoot {}, {}, error {}", dip, worst.overshoot.text(worst.overshoot.value),
          settles ? "settles in " + worst.settling.text(worst.settling.value) : "does not settle",
          worst.error.text(worst.error.value)));
  if (out_of_reach) {
    task.result.cause =
        fmt::format("no {} within the {}'s limits holds the setpoint at {}", drive_noun(model),
                    drive_words(model).converter, model.describe(*out_of_reach));
    task.result.place = model.design.pwm.place;
  } else if (!regulates) {
    task.result.cause = "the output stays more than 10% from its setpoint at " +
                        model.describe(worst.error.scenario.before);
  } else if (unlimited_peak > 0) {
    task.result.cause = fmt::format(
        "when an overload ends, the current that it built up takes the output to {} whatever the "
        "{} does; require.peak holds then only with a current limit",
        model.amount(unlimited_peak), drive_noun(model));
  }
}

}  // namespace

const Check kTransientCheck{
    .name = "transient",
    .description = "Dip, overshoot, settling time and error meet their requirements.",
    .needs = {"plant", "loop", "sensors", "pwm"},
    .run = [](Task& task) { search_on_graph(task, check_transient); },
    .start_order = 3,
    .settles_the_loop = true,
    .run_periodic = check_periodic_transient};

}  // namespace preflash::properties
