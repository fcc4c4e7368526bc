#include "preflash/report/design_report.hpp"

namespace preflash::properties {
namespace {

DesignReport::Loop analyse_loop(const Model& model, std::span<const reference::Stage> stages) {
  DesignReport::Loop loop;
  loop.poles = reference::closed_loop_poles(small_signal_plant(model, model.nominal), stages);
  loop.nominal = loop.worst = worst_margins(model, stages, model.nominal);
  loop.worst_corner = model.describe(model.nominal);
  for (const OperatingPoint& point : model.extreme_points()) {
    const reference::Margins margins = worst_margins(model, stages, point);
    if (margins.modulus_margin < loop.worst.modulus_margin)
      loop.worst_corner = model.describe(point);
    keep_least(loop.worst, margins);
  }
  return loop;
}

// The regulated quantity after a unit step of the setpoint, at each run of the slowest stage.
std::vector<double> setpoint_response(const Model& model, const reference::StateSpace& plant) {
  const reference::StateSpace loop = reference::closed_loop(plant, model.synthesis.stages);
  const int output =
      reference::kFirstMeasurementOutput + static_cast<int>(model.design.loop.regulates);
  return reference::step_response(loop, 2 * model.horizon / model.divider + 2, 0, output,
                                  reference::kReferenceInput);
}

}  // namespace

DesignReport report_design(const Model& model) {
  DesignReport report;
  report.ideal = analyse_loop(model, model.synthesis.stages);
  if (report.ideal.nominal.stable) {
    const reference::StateSpace plant = small_signal_plant(model, model.nominal);
    const std::vector<reference::LoopGain> gains =
        loop_gains_at(model, model.synthesis.stages, model.nominal);
    const std::vector<double> response = setpoint_response(model, plant);
    report.system_class = reference::system_class(gains.front());
    report.step_error = std::abs(1 - response.back());
    report.step = reference::step_metrics(response, model.divider * model.design.loop.period_s(),
                                          response.back());
    report.bandwidth_hz = reference::closed_loop_bandwidth_hz(gains.back());
    report.sample_rate_advice =
        reference::advise_sample_rate(report.bandwidth_hz, model.design.loop.sample_rate_hz).text;
  }
  try {
    report.production = make_production(model.design, model.synthesis);
    report.realised = analyse_loop(model, report.production->realised);
  } catch (const design::InputError& error) {
    report.why_no_kernel = error.what();
  }
  return report;
}

}  // namespace preflash::properties
