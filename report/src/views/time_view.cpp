#include "views/time_view.hpp"

#include "preflash/properties/saturation.hpp"

namespace preflash::properties {
namespace {

// Samples until a trace stays near its last value.
std::size_t lively_samples(const Model& model, const std::vector<double>& output) {
  if (output.empty()) return 0;
  const auto [low, high] = std::minmax_element(output.begin(), output.end());
  const double band = std::max(0.02 * (*high - *low), 1.5 * model.adc_step);
  return measure_excursion(output, output.back(), band).settling_samples;
}

void cut_quiet_ends(const Model& model, Simulation& simulation) {
  constexpr std::size_t kLeastSamples = 24;
  const std::size_t lively =
      std::max({lively_samples(model, simulation.kernel.output),
                lively_samples(model, simulation.reference.output), simulation.start});
  const std::size_t shown = std::max(kLeastSamples, (lively - simulation.start) * 3 / 2);
  const std::size_t first = simulation.start - std::min(simulation.start, shown / 10);
  for (Trace* trace : {&simulation.kernel, &simulation.reference}) {
    for (std::vector<double>* values : {&trace->output, &trace->duty}) {
      values->resize(std::min(values->size(), simulation.start + shown));
      values->erase(values->begin(),
                    values->begin() + static_cast<std::ptrdiff_t>(std::min(first, values->size())));
    }
  }
  simulation.start -= first;
}

// `drive` takes a loop through the event and returns the index of time 0.
template <typename Drive>
EventView view_event(const Subject& subject, const Scenario& scenario, ClosedLoop reference,
                     const Drive& drive) {
  const Model& model = subject.model();
  EventView view;
  view.scenario = scenario;
  view.simulation.period_s = model.design.loop.period_s();
  view.simulation.start = drive(reference, view.simulation.reference);
  const auto kernel = subject.kernel().clone();
  Run run(*kernel, model.signals);
  try {
    ClosedLoop loop(model, scenario.before, run);
    drive(loop, view.simulation.kernel);
  } catch (const KernelFault& stop) {
    view.stop = stop.fault;
  }
  cut_quiet_ends(model, view.simulation);
  return view;
}

}  // namespace

std::vector<EventView> view_transients(const Subject& subject) {
  const Model& model = subject.model();
  std::vector<Disturbance> kinds{Disturbance::startup};
  if (model.design.plant.load.varies())
    kinds.insert(kinds.end(), {Disturbance::load_step, Disturbance::load_release});
  if (!line_unit(model.design).empty()) kinds.push_back(Disturbance::line_step);
  kinds.push_back(Disturbance::setpoint_step);
  std::vector<EventView> views;
  for (const Disturbance kind : kinds) {
    const Scenario scenario = make_scenario(model, kind, model.nominal);
    views.push_back(view_event(subject, scenario,
                               ClosedLoop(model, scenario.before, model.synthesis.stages),
                               [&](ClosedLoop& loop, Trace& trace) {
                                 return play(model, scenario, loop, model.horizon / 4, trace);
                               }));
    if (views.back().stop) break;
  }
  return views;
}

std::vector<EventView> view_windup(const Subject& subject) {
  const Model& model = subject.model();
  const Reach& reach = subject.identification().reach;
  const Stages clamped = windup_references(subject.law(), reach).front();
  ClosedLoop settled(model, model.nominal, clamped, ClosedLoop::Converters::quantised);
  if (!settled.bring_up().at_setpoint) return {};
  std::vector<EventView> views;
  for (const Disturbance kind : saturating_upsets()) {
    const Scenario scenario = make_scenario(model, kind, model.nominal);
    ClosedLoop trial = settled;
    if (views.size() == 2 || !apply_upset(trial, scenario, model.horizon, reach)) continue;
    views.push_back(
        view_event(subject, scenario,
                   ClosedLoop(model, model.nominal, clamped, ClosedLoop::Converters::quantised),
                   [&](ClosedLoop& loop, Trace& trace) {
                     loop.bring_up();
                     loop.run(model.horizon / 2, &trace);
                     const std::size_t start = trace.output.size();
                     loop.set(scenario.during);
                     loop.run(model.horizon, &trace);
                     loop.set(conditions_at(scenario.before));
                     loop.run(6 * model.horizon, &trace);
                     return start;
                   }));
    views.back().upset_s = model.horizon * model.design.loop.period_s();
  }
  return views;
}

}  // namespace preflash::properties
