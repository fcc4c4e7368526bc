#include "preflash/loop/model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "preflash/loop/margins.hpp"
#include "preflash/text/text.hpp"

namespace preflash::properties {
namespace {

constexpr double kTimeConstantsToSettle = 7;
constexpr double kShortestHorizon = 200;
constexpr double kLongestHorizon = 100'000;
constexpr int kHorizonWhenUnstable = 1000;

int settling_horizon(const Model& model) {
  double slowest = 0;
  for (const double vin : {model.design.plant.vin.min, model.design.plant.vin.max}) {
    for (const double load : {model.design.plant.load.min, model.design.plant.load.max}) {
      OperatingPoint point = model.nominal;
      point.corner.vin = vin;
      point.corner.load = load;
      const double radius = std::abs(slowest_pole(model, model.synthesis.stages, point));
      if (radius < 1 - 1e-9) slowest = std::max(slowest, radius);
    }
  }
  if (slowest == 0) return kHorizonWhenUnstable;
  const double samples = kTimeConstantsToSettle * model.divider / (1 - slowest);
  return static_cast<int>(std::clamp(samples, kShortestHorizon, kLongestHorizon));
}

}  // namespace

std::span<const Parameter> plant_parameters() {
  static constexpr Parameter kParameters[] = {
      {"vin", "V", &design::Plant::vin, &Corner::vin},
      {"load", "ohm", &design::Plant::load, &Corner::load},
      {"inductance", "H", &design::Plant::inductance, &Corner::inductance},
      {"capacitance", "F", &design::Plant::capacitance, &Corner::capacitance},
      {"esr", "ohm", &design::Plant::esr, &Corner::esr},
      {"dcr", "ohm", &design::Plant::dcr, &Corner::dcr},
      {"load_inductance", "H", &design::Plant::load_inductance, &Corner::load_inductance}};
  return kParameters;
}

Model::Model(design::Design source)
    : design(std::move(source)),
      synthesis(synthesise(design)),
      nominal{nominal_corner(design), design.loop.setpoint},
      signals(design.signals()),
      regulated_signal(kFirstSensorSignal + design.loop.regulates),
      adc_step(1 / design.regulated().counts_per_unit()),
      divider(synthesis.stages.front().divider) {
  ranges.push_back({design.regulated().min_counts, design.regulated().max_counts});
  nominal_signals.push_back(read(design.loop.regulates, design.loop.setpoint));
  for (std::size_t i = 0; i < design.sensors.size(); ++i) {
    ranges.push_back({design.sensors[i].min_counts, design.sensors[i].max_counts});
    nominal_signals.push_back(read(i, synthesis.nominal_values[i]));
  }
  nominal_signals[regulated_signal] = nominal_signals[kSetpointSignal];
  for (const reference::Stage& stage : synthesis.stages)
    integrators += reference::integrator_count(stage.law);
  horizon = settling_horizon(*this);
}

Counts Model::read(std::size_t sensor, double value) const {
  const design::Sensor& adc = design.sensors[sensor];
  const double counts = adc.unclipped_counts(value);
  // Written so that a diverged plant's NaN reads as the lowest code.
  return counts > adc.min_counts ? static_cast<Counts>(std::min<double>(counts, adc.max_counts))
                                 : adc.min_counts;
}

std::optional<double> Model::steady_duty(const OperatingPoint& point) const {
  const auto duty = reference::steady_duty(plant_at(design, point.corner),
                                           static_cast<int>(design.loop.regulates), point.setpoint);
  if (!duty || *duty * design.pwm.period < design.pwm.min ||
      *duty * design.pwm.period > design.pwm.max)
    return std::nullopt;
  return duty;
}

std::vector<OperatingPoint> Model::extreme_points() const {
  std::vector<OperatingPoint> points{nominal};
  const auto branch = [&points](const design::Range& range, const auto& field) {
    if (!range.varies()) return;
    for (std::size_t i = 0, count = points.size(); i < count; ++i) {
      field(points[i]) = range.min;
      points.push_back(points[i]);
      field(points.back()) = range.max;
    }
  };
  for (const Parameter& parameter : plant_parameters()) {
    branch(design.plant.*parameter.range,
           [&](OperatingPoint& point) -> double& { return point.corner.*parameter.value; });
  }
  branch(design.loop.setpoint_range,
         [](OperatingPoint& point) -> double& { return point.setpoint; });
  if (points.size() > 1) points.insert(points.begin(), nominal);
  return points;
}

std::string Model::amount(double value) const {
  return text::format_quantity(value, design.regulated().unit());
}

std::string Model::duration(double samples) const {
  return text::format_quantity(samples * design.loop.period_s(), "s");
}

std::string Model::describe(const OperatingPoint& point) const {
  std::string text = design.plant.is_linear()
                         ? fmt::format("gain {:.3g}", point.corner.vin)
                         : fmt::format("{} in, {}", text::format_quantity(point.corner.vin, "V"),
                                       text::format_quantity(point.corner.load, "ohm"));
  for (const Parameter& parameter : plant_parameters().subspan(2)) {
    const double value = point.corner.*parameter.value;
    if (value != nominal.corner.*parameter.value) {
      text += fmt::format(", {} {}", parameter.name, text::format_quantity(value, parameter.unit));
    }
  }
  if (point.setpoint != nominal.setpoint) text += ", setpoint " + amount(point.setpoint);
  return text;
}

std::string Model::describe(std::span<const Counts> signal_values) const {
  std::string text;
  for (std::size_t i = 0; i < signals.size(); ++i) {
    text += fmt::format("{}{} {}", i == 0 ? "" : ", ", signals[i], signal_values[i]);
  }
  return text;
}

}  // namespace preflash::properties
