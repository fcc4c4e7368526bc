#include "preflash/loop/model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "preflash/loop/margins.hpp"
#include "preflash/loop/measured_plant.hpp"
#include "preflash/loop/plant_modes.hpp"
#include "preflash/reference/simulator.hpp"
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

Model::Model(design::Design source)
    : design(std::move(source)),
      synthesis(synthesise(design)),
      nominal{nominal_corner(design), design.loop.setpoint},
      actuators{{design.pwm, "duty"}},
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
  for (const design::Signal& signal : design.described_signals) {
    const auto index = std::find(signals.begin(), signals.end(), signal.name) - signals.begin();
    ranges.at(index) = {signal.min, signal.max};
  }
  nominal_signals[regulated_signal] = nominal_signals[kSetpointSignal];
  for (const reference::Stage& stage : synthesis.stages)
    integrators += reference::integrator_count(stage.law);
  is_nonlinear = reference::PlantSimulator(plant_at(design, nominal.corner)).matrices().nonlinear;
  if (is_nonlinear) boundary = boundary_points(design, extreme_points());
  measured = measured_over_model(design);
  horizon = settling_horizon(*this);
}

double Model::allowed_deadband() const {
  constexpr double kUsualRegulation = 0.01;  // What a supply's data sheet commonly promises.
  return design.require.deadband.value_or(
      std::max(kUsualRegulation * std::abs(nominal.setpoint), 2 * adc_step));
}

Counts Model::read_setpoint(double value) const {
  const CountRange range = ranges[kSetpointSignal];
  return std::clamp(read(design.loop.regulates, value), range.min, range.max);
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
  const std::vector<design::PlantRange> parts = ranges_of(design.plant);
  for (std::size_t i = 0; i < parts.size(); ++i)
    branch(parts[i].range, [i](OperatingPoint& point) -> double& { return point.corner[i]; });
  branch(design.loop.setpoint_range,
         [](OperatingPoint& point) -> double& { return point.setpoint; });
  if (points.size() > 1) points.insert(points.begin(), nominal);
  points.insert(points.end(), boundary.begin(), boundary.end());
  return points;
}

std::string Model::amount(double value) const {
  return text::format_quantity(value, design.regulated().unit());
}

std::string Model::duration(double samples) const {
  return text::format_quantity(samples * design.loop.period_s(), "s");
}

std::string Model::describe(const OperatingPoint& point) const {
  const std::vector<design::PlantRange> parts = ranges_of(design.plant);
  const auto value = [&](std::size_t i) {
    return text::format_quantity(point.corner[i], parts[i].unit());
  };
  std::string text = line_unit(design).empty() ? "gain " + value(design::kLineRange)
                                               : value(design::kLineRange) + " in";
  if (has_load(design)) text += ", " + value(design::kLoadRange);
  for (std::size_t i = design::kLoadRange + 1; i < parts.size(); ++i) {
    if (point.corner[i] != nominal.corner[i])
      text += fmt::format(", {} {}", parts[i].name, value(i));
  }
  if (point.setpoint != nominal.setpoint) text += ", setpoint " + amount(point.setpoint);
  const std::string_view mode = is_nonlinear ? mode_at(design, point).name : "";
  if (!mode.empty()) text += fmt::format(" ({})", mode);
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
