// Transients, windup and limit cycles.

#include <fmt/core.h>

#include "findings.hpp"
#include "html/sections.hpp"
#include "preflash/loop/measured_plant.hpp"
#include "preflash/text/text.hpp"
#include "views/time_view.hpp"

namespace preflash::report {
namespace {

constexpr const char* kNoModel = "No model fits the measured plant well enough to simulate it.";

using properties::Ripple;

// Such as "Load step: 4.98 ohm to 336 mohm".
std::string event_title(const properties::Model& model, const properties::Scenario& scenario) {
  std::string title = spoken(scenario.kind);
  title[0] = static_cast<char>(std::toupper(title[0]));
  const auto change = [&](double before, double during, std::string_view unit) {
    if (before == during) return;
    title += fmt::format(": {} to {}", text::format_quantity(before, unit),
                         text::format_quantity(during, unit));
  };
  change(scenario.before.corner.vin, scenario.during.vin, properties::line_unit(model.design));
  change(scenario.before.corner.load, scenario.during.load, properties::load_unit(model.design));
  change(scenario.before.setpoint, scenario.during.setpoint, model.design.regulated().unit());
  return title;
}

std::string event_plots(const properties::Model& model, const properties::EventView& event) {
  const properties::Simulation& run = event.simulation;
  const auto series = [&](const char* name, Series::Shape shape,
                          const std::vector<double>& values) {
    Series one{name, shape == Series::Shape::trace ? name : "", shape};
    for (std::size_t i = 0; i < values.size(); ++i)
      one.points.push_back({run.time_s(i), values[i]});
    return one;
  };
  const Axis time{"Time", "s", Axis::Scale::linear,
                  Span{run.time_s(0), run.time_s(run.reference.output.size() - 1)}};
  Chart output{event_title(model, event.scenario),
               time,
               {model.design.regulated().name, std::string(model.design.regulated().unit())}};
  output.series = {series("kernel", Series::Shape::trace, run.kernel.output),
                   series("reference", Series::Shape::trace, run.reference.output)};
  output.guides = {{model.nominal.setpoint}};
  const reference::Actuator drive = properties::actuators_of(model.design).front();
  std::string noun(drive.noun);
  noun[0] = static_cast<char>(std::toupper(noun[0]));
  Chart duty{
      noun + " word", time, {noun, drive.unit.empty() ? "ticks" : "counts", Axis::Scale::whole}};
  duty.series = {series("kernel", Series::Shape::steps, run.kernel.duty),
                 series("reference", Series::Shape::steps, run.reference.duty)};
  show_duty_signed(duty, model);
  if (event.scenario.passes) {
    output.shaded = duty.shaded = Span{0, event.upset_s};
    mark_duty_limits(duty, model.design.pwm);
  }
  output.height = duty.height = 170;
  std::string html = element("div", draw(output) + draw(duty), "pair");
  if (event.stop) {
    const design::Place place{working_path(event.stop->place.file), event.stop->place.line};
    html += element(
        "p", prose(fmt::format("The kernel stops. {}: {}", to_string(place), event.stop->cause)),
        "notice");
  }
  return html;
}

// Whether the points differ in this quantity, and an axis for it.
std::optional<Axis> ripple_axis(const std::vector<Ripple>& points, double Ripple::*quantity,
                                Axis axis) {
  const auto [low, high] = std::minmax_element(
      points.begin(), points.end(),
      [&](const Ripple& a, const Ripple& b) { return a.*quantity < b.*quantity; });
  if ((*low).*quantity == (*high).*quantity) return std::nullopt;
  if ((*low).*quantity > 0 && (*high).*quantity > 8 * (*low).*quantity)
    axis.scale = Axis::Scale::logarithmic;
  return axis;
}

std::vector<Series> ripple_series(const std::vector<Ripple>& points, double limit,
                                  double Ripple::*across, double Ripple::*up) {
  std::vector<Series> series{{"rests", "at rest", Series::Shape::dots},
                             {"cycles", "within the limit", Series::Shape::dots},
                             {"limit", "over the limit", Series::Shape::crosses}};
  for (const Ripple& point : points) {
    const int kind = point.peak_to_peak == 0 ? 0 : point.peak_to_peak <= limit ? 1 : 2;
    series[kind].points.push_back({point.*across, point.*up});
  }
  return series;
}

}  // namespace

void mark_duty_limits(Chart& chart, const design::Pwm& pwm) {
  chart.guides = {{1.0 * pwm.max, "pwm.max", "limit"}, {1.0 * pwm.min, "pwm.min", "limit"}};
}

void show_duty_signed(Chart& chart, const properties::Model& model) {
  bool negative = false;
  for (Series& series : chart.series) {
    if (series.style != "kernel") continue;
    for (Point& point : series.points) {
      point.y = model.duty().meant(static_cast<properties::Ticks>(point.y));
      negative = negative || point.y < 0;
    }
  }
  if (negative && !model.duty().is_signed())
    chart.title += " (the PWM takes a negative one as 100%)";
}

Section transients_section(const properties::Subject& subject) {
  if (!properties::why_not_simulated(subject.model().design).empty()) return {kNoModel, ""};
  std::string html;
  for (const properties::EventView& event : properties::view_transients(subject))
    html += event_plots(subject.model(), event);
  return {
      "The kernel against the reference: the design in double precision, with ideal "
      "converters. Nominal components, without sensor noise.",
      html};
}

Section windup_section(const properties::Subject& subject) {
  if (!properties::why_not_simulated(subject.model().design).empty()) return {kNoModel, ""};
  std::string html;
  for (const properties::EventView& event : properties::view_windup(subject))
    html += event_plots(subject.model(), event);
  return {html.empty() ? "The reference does not settle, or no upset saturates it."
                       : "The shaded upset drives the duty to a limit. The reference is the "
                         "kernel's own law with its integral part clamped.",
          html};
}

Section limit_cycle_section(const Report& report, const properties::CheckResult& check) {
  const std::vector<Ripple>& points = check.ripple;
  const design::Design* const design = report.subject ? &report.subject->model().design : nullptr;
  const std::string unit(design != nullptr ? design->regulated().unit() : "");
  const double limit = check.metric("limit").value_or(HUGE_VAL);
  const auto load = ripple_axis(
      points, &Ripple::load,
      {"Load", std::string(design != nullptr ? properties::load_unit(*design) : "ohm")});
  const auto line =
      ripple_axis(points, &Ripple::vin,
                  design != nullptr && properties::line_unit(*design).empty() ? Axis{"Plant gain"}
                                                                              : Axis{"Line", "V"});
  const auto setpoint = ripple_axis(points, &Ripple::setpoint, {"Setpoint", unit});

  const auto across = load ? &Ripple::load : line ? &Ripple::vin : &Ripple::setpoint;
  const Axis x = load ? *load : line ? *line : setpoint.value_or(Axis{"Setpoint", unit});
  Chart size{"Amplitude", x, {"Peak to peak", unit}};
  size.series = ripple_series(points, limit, across, &Ripple::peak_to_peak);
  size.guides = {{0}, {limit, "limit", "limit"}};
  size.height = 240;
  const std::string words = fmt::format(
      "What is left of the output's motion with constant inputs, at {} operating point{}.",
      points.size(), points.size() == 1 ? "" : "s");
  if ((load ? 1 : 0) + (line ? 1 : 0) + (setpoint ? 1 : 0) < 2) {
    size.width = 960;
    return {words, draw(size)};
  }
  const bool over_line = load && line;
  Chart map{"Map", x, over_line ? *line : setpoint.value_or(x)};
  map.series = ripple_series(points, limit, across, over_line ? &Ripple::vin : &Ripple::setpoint);
  map.height = size.height;
  return {words, element("div", draw(map) + draw(size), "pair")};
}

}  // namespace preflash::report
