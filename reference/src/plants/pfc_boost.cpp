// A power-factor corrector: a rectified sine, a boost with a diode, and the bus.
#include <fmt/core.h>

#include "control/nested.hpp"
#include "plant/equations.hpp"
#include "plant/turns.hpp"
#include "plants/converter.hpp"

namespace preflash::reference {
namespace {

constexpr int kPfcBus = 0, kPfcCurrent = 1, kPfcPhase = 2;

enum class PfcSignal { kBus, kCurrent, kMidOnCurrent, kRectified, kLine, kLoadCurrent };
/// In that order.
std::vector<PlantSignal> pfc_signals() {
  return {{"output_voltage", "V"}, {"inductor_current", "A"}, {"mid_on_current", "A"},
          {"input_voltage", "V"},  {"line_voltage", "V"},     {"load_current", "A"}};
}

// The averaged switch in both modes of conduction, after Sun, Mitchell, Greuel, Krein and Bass,
// "Averaged modeling of PWM converters operating in discontinuous conduction mode" (2001).
class PfcEquations {
 public:
  explicit PfcEquations(const Plant& plant)
      : p_(plant.parameters),
        line_hz_(value_of(p_, "line_frequency")),
        signals_(signals_by_index<PfcSignal>(plant)) {
    switching_s_ = 1 / switching_frequency_hz(plant);
  }

  int order() const { return 3; }
  double longest_step_s() const { return switching_s_; }

  template <typename Number>
  void rates(const Instant<Number>& now, Number* rates) const {
    const Cell<Number> cell = cell_at(now);
    const Number& current = now.x[kPfcCurrent];
    const Number continuous =
        (cell.rectified - p_.dcr_ohm * current - (1.0 - cell.duty) * cell.bus) / p_.inductance_h;
    // A current that ends within each period settles at once on the mean of its triangles.
    const Number reverse = greater(cell.bus - cell.rectified, Number(kLeastVoltage));
    const Number settled = cell.duty * cell.half_peak * cell.bus / reverse;
    const Number lag_s = greater(cell.half_peak * p_.inductance_h / reverse,
                                 Number(greater(now.shortest_lag_s, kLeastLag * switching_s_)));
    const Number discontinuous =
        lesser((settled - current) / lag_s, cell.duty * cell.rectified / p_.inductance_h);
    rates[kPfcCurrent] = greater(continuous, discontinuous);
    rates[kPfcBus] = (cell.diode - cell.bus / p_.load_ohm) / p_.capacitance_f;
    rates[kPfcPhase] = Number(line_hz_);
  }

  template <typename Number>
  void signals(const Instant<Number>& now, Number* values) const {
    const Cell<Number> cell = cell_at(now);
    for (std::size_t i = 0; i < signals_.size(); ++i) values[i] = signal(signals_[i], cell, now);
  }

  template <typename Number>
  void limit(Number* x) const {
    x[kPfcCurrent] = greater(x[kPfcCurrent], Number(0));
    x[kPfcPhase] = wrapped_turns(x[kPfcPhase]);
  }

  /// It rests only before the first pulse, with the bus charged through the rectifier.
  std::optional<Rest> rest(double vin_v, double effort) const {
    if (effort > 0) return std::nullopt;
    return Rest{{}, {std::numbers::sqrt2 * vin_v}};
  }
  PlantMode mode(double /*vin_v*/, const Rest& /*rest*/) const { return {}; }

 private:
  // These two only keep a divisor from zero.
  static constexpr double kLeastVoltage = 1e-6;
  static constexpr double kLeastLag = 1e-6;

  template <typename Number>
  struct Cell {
    Number duty, line, rectified, half_peak, diode, bus;
  };

  template <typename Number>
  Cell<Number> cell_at(const Instant<Number>& now) const {
    Cell<Number> cell;
    const Number& current = now.x[kPfcCurrent];
    cell.duty = greater(now.drives[0], Number(0));
    cell.line = std::numbers::sqrt2 * now.vin_v * sine_of_turns(now.x[kPfcPhase]);
    cell.rectified = magnitude_of(cell.line);
    cell.half_peak = switching_s_ / (2 * p_.inductance_h) * cell.duty * cell.rectified;
    cell.diode = greater(current - cell.duty * greater(current, cell.half_peak), Number(0));
    cell.bus = (now.x[kPfcBus] + p_.esr_ohm * cell.diode) / (1 + p_.esr_ohm / p_.load_ohm);
    return cell;
  }

  template <typename Number>
  Number signal(PfcSignal which, const Cell<Number>& cell, const Instant<Number>& now) const {
    switch (which) {
      case PfcSignal::kBus:
        return cell.bus;
      case PfcSignal::kCurrent:
        return now.x[kPfcCurrent];
      case PfcSignal::kMidOnCurrent:
        return greater(now.x[kPfcCurrent], cell.half_peak);
      case PfcSignal::kRectified:
        return cell.rectified;
      case PfcSignal::kLine:
        return cell.line;
      case PfcSignal::kLoadCurrent:
        break;
    }
    return cell.bus / p_.load_ohm;
  }

  PlantParameters p_;
  double line_hz_;
  double switching_s_ = 0;
  std::vector<PfcSignal> signals_;
};

void check_pfc(const Plant& plant) {
  // Fewer cannot show the 40th harmonic.
  constexpr double kLeastSamplesPerCycle = 100;
  const PlantParameters& p = plant.parameters;
  require_value(p.vin_v, true, "line voltage");
  require_value(p.inductance_h, false, "inductance");
  require_value(p.capacitance_f, false, "capacitance");
  require_value(p.load_ohm, false, "load");
  require_value(value_of(p, "line_frequency"), false, "line frequency");
  if (value_of(p, "line_frequency") * plant.period_s * kLeastSamplesPerCycle > 1) {
    throw DesignError(
        fmt::format("a cycle of the line needs at least {} samples: check line_frequency and the "
                    "sample rate",
                    kLeastSamplesPerCycle));
  }
}

double pfc_half_cycle_s(const PlantParameters& p) { return 0.5 / value_of(p, "line_frequency"); }

std::vector<PlantEvent> pfc_events(const PlantParameters& p, double setpoint,
                                   const Envelope& envelope) {
  constexpr double kLineStep = 0.15;  // The usual tolerance of the mains.
  // Even a square wave at the current limit, which draws 4 / pi times a sine's power, falls short.
  constexpr double kTimesTheLimit = 1.5;
  constexpr double kOverloadHalfCycles = 40;
  using enum PlantEvent::Kind;
  const double line = p.vin_v, load = p.load_ohm;
  const double higher = std::min(line * (1 + kLineStep), envelope.greatest.line);
  const double lower = std::max(line * (1 - kLineStep), envelope.least.line);
  const double other_line = higher > line ? higher : lower < line ? lower : line * (1 - kLineStep);
  std::vector<PlantEvent> events;
  if (load > envelope.least.load)
    events.push_back({"load_step", kStep, {line, envelope.least.load, setpoint}});
  if (load < envelope.greatest.load)
    events.push_back({"load_release", kStep, {line, envelope.greatest.load, setpoint}});
  events.push_back({"line_step", kStep, {other_line, load, setpoint}});
  events.push_back({"lost_half_cycle", kInterruption, {0, load, setpoint}, pfc_half_cycle_s(p)});
  const double overload_w = kTimesTheLimit * line * envelope.most_current_a / std::numbers::sqrt2;
  events.push_back({"overload",
                    kOverload,
                    {line, std::min(load, setpoint * setpoint / overload_w), setpoint},
                    kOverloadHalfCycles * pfc_half_cycle_s(p)});
  return events;
}

// From the power that is drawn to the bus, behind the mean over half a cycle.
PiGains tune_pfc_voltage(const Plant& plant, double setpoint, double crossover_hz) {
  constexpr double kZeroBelow = 3;  // Costs 18 degrees.
  const PlantParameters& p = plant.parameters;
  const double w = 2 * std::numbers::pi * crossover_hz;
  const double half_angle = w * pfc_half_cycle_s(p) / 2;
  if (half_angle >= std::numbers::pi / 4) {
    throw DesignError(
        "the voltage loop's bandwidth must lie below half the line frequency, for it sees the bus "
        "through a mean over half a cycle");
  }
  return pi_crossing_at(w, w / kZeroBelow,
                        std::sin(half_angle) / half_angle /
                            (setpoint * Complex(2 / p.load_ohm, w * p.capacitance_f)));
}

PiGains tune_pfc_current(const Plant& plant, double setpoint, double crossover_hz) {
  constexpr double kZeroBelow = 6;  // Costs 9 degrees, beside what the delay takes.
  const PlantParameters& p = plant.parameters;
  const double w = 2 * std::numbers::pi * crossover_hz;
  return pi_crossing_at(w, w / kZeroBelow, setpoint / Complex(p.dcr_ohm, w * p.inductance_h));
}

Probes pfc_probes(const double* state, double line) {
  const double sine = sine_of_turns(state[kPfcPhase]);
  return {state[kPfcCurrent], sine < 0 ? -state[kPfcCurrent] : state[kPfcCurrent],
          std::numbers::sqrt2 * line * sine};
}

PeriodicPlant periodic_pfc() {
  return {.regulated = "output_voltage",
          .regulated_state = kPfcBus,
          .phase_state = kPfcPhase,
          .ripple_period_s = pfc_half_cycle_s,
          .probes = {{"inductor_current", "A"}, {"line_current", "A"}, {"line_voltage", "V"}},
          .probe = pfc_probes,
          .current_probe = 1,
          .line_voltage_probe = 2,
          .loops = {{.name = "voltage", .sensed = {"output_voltage"}},
                    {.name = "current",
                     .sensed = {"inductor_current", "mid_on_current"},
                     .probe = 0,
                     .phases = {20.0 / 360, 45.0 / 360, 90.0 / 360, 135.0 / 360}}},
          .events = pfc_events,
          .controller_type = "pfc",
          .controller_inputs = {"output_voltage", "input_voltage", "inductor_current"},
          .gain_units = {"W/V", "duty/A"},
          .tune_outer = tune_pfc_voltage,
          .tune_inner = tune_pfc_current,
          .outer_divider = pfc_block_samples,
          .controller = pfc_controller};
}

}  // namespace

PlantDescriptor describe_pfc_boost() {
  return {.type = "pfc_boost",
          .keys = {{.name = "vin", .unit = "V", .required = true},
                   {.name = "line_frequency", .unit = "Hz", .required = true},
                   {.name = "inductance", .unit = "H", .required = true},
                   {.name = "capacitance", .unit = "F", .required = true},
                   {.name = "load", .unit = "ohm", .required = true},
                   {.name = "esr", .unit = "ohm", .may_be_zero = true},
                   {.name = "dcr", .unit = "ohm", .may_be_zero = true},
                   {.name = "switching_frequency", .unit = "Hz", .form = PlantKey::Form::kNumber}},
          .signals = pfc_signals(),
          .actuators = [](const Plant&) { return std::vector<Actuator>{{}}; },
          .states =
              [](const PlantParameters&) {
                return std::vector<PlantState>{{"the bus", {"output_voltage"}},
                                               {"the inductor_current", {"inductor_current"}},
                                               {"the line's phase", {}}};
              },
          .check = check_pfc,
          .assumptions =
              [](const Plant&) {
                return std::vector<std::string>{
                    "The plant is averaged over each switching period, in continuous and "
                    "discontinuous conduction. The line is a pure sine with no impedance and no "
                    "input filter, the diodes are ideal, and the load is a resistor."};
              },
          .dynamics =
              [](const Plant& plant) { return std::make_shared<DynamicsOf<PfcEquations>>(plant); },
          .periodic = std::make_shared<PeriodicPlant>(periodic_pfc())};
}

}  // namespace preflash::reference
