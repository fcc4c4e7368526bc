#include "law/law_at_point.hpp"

#include "law/roundings.hpp"

namespace preflash::properties {

bool can_vary(const GraphLaw& nominal, const Modes& modes) {
  return nominal.multiplies_signals ||
         std::any_of(modes.all.begin(), modes.all.end(),
                     [](const Mode& mode) { return mode.kind == Mode::Kind::other_gains; });
}

Stages law_at_point(const Model& model, const GraphLaw& nominal, const OperatingPoint& point) {
  GraphKernel kernel(*nominal.kernel, model.duty());
  Run run(kernel, model.signals);
  ClosedLoop loop(model, point, run);
  const bool settled = loop.bring_up().at_setpoint;
  std::vector<Counts> signals = loop.signals();
  if (!settled) {
    // It may be unstable there. The ideal loop gives the signals that the point would have.
    ClosedLoop ideal(model, point, model.synthesis.stages);
    ideal.bring_up();
    for (std::size_t i = 0; i < model.design.sensors.size(); ++i)
      signals[kFirstSensorSignal + i] =
          model.read(i, ideal.plant().measurement(static_cast<int>(i)));
    kernel.restore(nominal.state);
  }
  if (model.integrators > 0) signals[model.regulated_signal] = signals[kSetpointSignal];
  if (!settled) run.hold(signals, forgetting_calls(model, nominal));
  const std::optional<GraphLaw> law =
      read_law(model, nominal.kernel, std::any_cast<GraphState>(kernel.save()), signals);
  return (law ? *law : nominal).for_slow_signals;
}

}  // namespace preflash::properties
