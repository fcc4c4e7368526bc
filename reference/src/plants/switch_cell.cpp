// A converter whose diode or comparator ends an interval, averaged from its two switch positions.
//
// With a diode the inductor's current stays a state, and the part of the period in which it flows
// follows from its mean (Sun, Mitchell, Greuel, Krein and Bass, 2001). Under peak current control
// the duty is a state that chases the comparator (Tan and Middlebrook, 1995). That gives Ridley's
// pair of poles at half the switching frequency, unstable exactly when the current is.

#include <fmt/core.h>

#include <cmath>

#include "algebra/polynomial.hpp"
#include "plant/dynamics.hpp"
#include "plants/converter.hpp"

namespace preflash::reference {
namespace {

/// Keeps 0 / 0 away where no current flows, and is lost in the rounding everywhere else.
constexpr double kAlmostZero = 1e-30;

/// To three digits, and never less than the slope.
std::string slope_text(double slope) {
  const double unit = slope > 0 ? std::pow(10, std::floor(std::log10(slope)) - 2) : 1;
  return fmt::format("{:.3g} A/us", std::ceil(slope / unit - 1e-6) * unit * 1e-6);
}

class SwitchCell {
 public:
  SwitchCell(const Plant& plant, Wiring wiring);

  int order() const { return circuit_order_ + (peak_ ? 1 : 0); }
  /// An oscillation at half the switching frequency takes eight steps to a cycle.
  double longest_step_s() const { return peak_ ? period_s_ / 4 : period_s_; }

  template <typename Number>
  void rates(const Instant<Number>& now, Number* rates) const {
    const Currents<Number> a = currents(now);
    const Slopes<Number> s = slopes(now, a);
    for (int i = 0; i < circuit_order_; ++i) {
      const Number rate =
          i == kInductorState ? a.duty * s.sum - s.conducting * s.fall : mean_of(rows_[i], now, a);
      rates[i] = 1 / greater(1.0, now.shortest_lag_s * decay_rates_[i]) * rate;
    }
    if (!peak_) return;
    const Number stiffness =
        ramp_ + choose(is_below(s.conducting, Number(1)), s.rise, (0.5 - a.duty) * s.sum);
    const Number inertia = greater(period_s_ * period_s_ / (kPi * kPi) * s.sum,
                                   now.shortest_lag_s * period_s_ * stiffness);
    rates[circuit_order_] = (full_scale_a_ * now.drives[0] - threshold(now, a, s)) /
                            greater(inertia, Number(kAlmostZero));
  }

  template <typename Number>
  void signals(const Instant<Number>& now, Number* values) const {
    const Currents<Number> a = currents(now);
    for (std::size_t i = 0; i < sensed_.size(); ++i) values[i] = mean_of(sensed_[i], now, a);
  }

  template <typename Number>
  void limit(Number* x) const {
    if (diode_) x[kInductorState] = greater(x[kInductorState], Number(0));
    if (peak_) x[circuit_order_] = lesser(greater(x[circuit_order_], Number(0)), Number(max_duty_));
  }

  std::optional<Rest> rest(double vin_v, double effort) const;
  PlantMode mode(double vin_v, const Rest& rest) const;

 private:
  /// A row of the circuit. Only the inductor's current enters differently in the two positions.
  struct Row {
    double capacitor, magnet, vin, on_current, off_current;
  };
  /// The inductor's rate in one position, at zero current and for each ampere.
  struct Ramp {
    Row row;
    double per_ampere, of_drop;
  };
  template <typename Number>
  struct Currents {
    Number duty;
    Number half_rise;  ///< Of a pulse.
    Number flowing;    ///< The mean while it flows.
    Number on, off;    ///< The means over the period, in each position.
  };
  template <typename Number>
  struct Slopes {
    Number rise, fall, sum;
    Number conducting;  ///< The part of the period in which current flows.
  };

  Row row_of(const Matrix& on, const Matrix& off, int index) const;
  Rest rest_with(double vin_v, double duty, double current_a) const;

  template <typename Number>
  Number without_current(const Row& row, const Instant<Number>& now, double constant) const {
    const Number value = row.vin * now.vin_v + constant + row.capacitor * now.x[kCapacitorState];
    return circuit_order_ > kMagnetState ? value + row.magnet * now.x[kMagnetState] : value;
  }

  template <typename Number>
  Number mean_of(const Row& row, const Instant<Number>& now, const Currents<Number>& a) const {
    return without_current(row, now, 0) + row.on_current * a.on + row.off_current * a.off;
  }

  template <typename Number>
  Number rate_of(const Ramp& ramp, const Instant<Number>& now, const Number& current) const {
    return without_current(ramp.row, now, ramp.of_drop) + ramp.per_ampere * current;
  }

  template <typename Number>
  Currents<Number> currents(const Instant<Number>& now) const {
    const Number mean = now.x[kInductorState];
    const Number duty =
        peak_ ? now.x[circuit_order_] : lesser(greater(now.drives[0], Number(0)), Number(1));
    Number half_rise = 0;
    Number flowing = mean;
    if (diode_) {
      half_rise = period_s_ / 2 * duty * greater(rate_of(on_, now, mean), Number(0));
      flowing = greater(mean, lesser(half_rise, mean / greater(duty, Number(kAlmostZero))));
    }
    const Number on = duty * flowing;
    return {duty, half_rise, flowing, on, mean - on};
  }

  template <typename Number>
  Slopes<Number> slopes(const Instant<Number>& now, const Currents<Number>& a) const {
    const Number rise = rate_of(on_, now, a.flowing);
    const Number fall = 0 - rate_of(off_, now, a.flowing);
    const Number sum = rise + fall;
    if (!diode_) return {rise, fall, sum, 1};
    // The mean is `conducting` times half the rise. Asking that of the mean a lag from now slows a
    // pole that is otherwise beyond the switching frequency.
    const double lag_s = now.shortest_lag_s;
    const Number part = (now.x[kInductorState] + lag_s * a.duty * sum) /
                        greater(a.half_rise + lag_s * fall, Number(kAlmostZero));
    return {rise, fall, sum,
            choose(is_below(Number(0), fall), lesser(greater(part, a.duty), Number(1)), Number(1))};
  }

  /// At which the comparator would give the present duty.
  template <typename Number>
  Number threshold(const Instant<Number>& now, const Currents<Number>& a,
                   const Slopes<Number>& s) const {
    const Number continuous = now.x[kInductorState] + period_s_ / 2 * a.duty * (1 - a.duty) * s.sum;
    const Number peak = diode_
                            ? choose(is_below(s.conducting, Number(1)), 2 * a.half_rise, continuous)
                            : continuous;
    return peak + ramp_ * period_s_ * a.duty;
  }

  bool diode_, peak_;
  int circuit_order_;
  double period_s_;  ///< Of the inductor's pulses.
  double ramp_, max_duty_, full_scale_a_, load_ohm_;
  double fed_on_, fed_off_;  ///< The part of the current that reaches the output.
  Ramp on_{}, off_{};
  std::array<Row, kMagnetState + 1> rows_{};
  std::array<double, kMagnetState + 1> decay_rates_{};
  std::vector<Row> sensed_;
};

SwitchCell::SwitchCell(const Plant& plant, Wiring wiring)
    : diode_(has_diode(plant.parameters)),
      peak_(has_peak_control(plant.parameters)),
      circuit_order_(plant.parameters.load_inductance_h > 0 ? kMagnetState + 1 : kMagnetState),
      period_s_(1 / (switching_frequency_hz(plant) * wiring.pulses_per_period)),
      ramp_(value_of(plant.parameters, "slope")),
      max_duty_(value_of(plant.parameters, "max_duty")),
      full_scale_a_(value_of(plant.parameters, "current_per_count") * plant.full_drive_counts),
      load_ohm_(plant.parameters.load_ohm),
      fed_on_(wiring.connection(plant, true).output),
      fed_off_(wiring.connection(plant, false).output) {
  Plant unfiltered = plant;
  for (Measurement& m : unfiltered.measurements) m.filter_hz = 0;
  const Position on(unfiltered, circuit_order_, circuit_order_, true);
  const Position off(unfiltered, circuit_order_, circuit_order_, false);
  const double drop = value_of(plant.parameters, "diode_drop") / plant.parameters.inductance_h;
  const auto ramp = [&](const Position& position) {
    const Row row = row_of(position.rates(), position.rates(), kInductorState);
    return Ramp{row, row.on_current, -drop * wiring.connection(plant, position.on()).rectifier};
  };
  on_ = ramp(on);
  off_ = ramp(off);
  for (int i = 0; i < circuit_order_; ++i) {
    rows_[i] = row_of(on.rates(), off.rates(), i);
    decay_rates_[i] = std::max(-on.rates()(i, i), -off.rates()(i, i));
    // In radians a period. Beyond it the ripple is no triangle, and the integration not stable.
    constexpr double kFastestResonance = 2;
    const double resonance =
        std::sqrt(std::abs(off.rates()(i, kCapacitorState) * off.rates()(kCapacitorState, i)));
    if (i != kCapacitorState && resonance * period_s_ > kFastestResonance) {
      throw DesignError(
          "the converter resonates near its switching frequency, where an averaged model does not "
          "hold: check the inductance, the capacitance and the switching frequency");
    }
  }
  for (int i = 0; i < on.outputs().rows(); ++i)
    sensed_.push_back(row_of(on.outputs(), off.outputs(), i));
}

SwitchCell::Row SwitchCell::row_of(const Matrix& on, const Matrix& off, int index) const {
  return {off(index, kCapacitorState), circuit_order_ > kMagnetState ? off(index, kMagnetState) : 0,
          off(index, circuit_order_), on(index, kInductorState), off(index, kInductorState)};
}

/// All but the inductor is steady.
Rest SwitchCell::rest_with(double vin_v, double duty, double current_a) const {
  Rest rest{{duty}, {}};
  rest.x[kInductorState] = current_a;
  if (peak_) rest.x[circuit_order_] = duty;
  // Where the output's voltage bears on how the current divides, both parts feed the output.
  const Currents<double> a = currents<double>({rest.x.data(), vin_v, rest.drives.data(), 0});
  const double fed_a = fed_on_ * a.on + fed_off_ * a.off;
  rest.x[kCapacitorState] = load_ohm_ * fed_a;
  if (circuit_order_ > kMagnetState) rest.x[kMagnetState] = fed_a;
  return rest;
}

std::optional<Rest> SwitchCell::rest(double vin_v, double effort) const {
  constexpr double kLeastCurrentA = 1e-12;
  constexpr double kRunawayCurrentA = 1e12;
  constexpr double kPrecision = 1e-15;
  const double duty = std::clamp(effort, 0.0, 1.0) * (peak_ ? max_duty_ : 1);
  const auto still_rises = [&](double current_a) {
    const Rest trial = rest_with(vin_v, duty, current_a);
    const Instant<double> now{trial.x.data(), vin_v, trial.drives.data(), 0};
    const Slopes<double> s = slopes(now, currents(now));
    return duty * s.sum > s.conducting * s.fall;
  };
  double low = 0;
  double high = kLeastCurrentA;
  while (still_rises(high)) {
    if (high > kRunawayCurrentA) return std::nullopt;
    low = high;
    high *= 64;
  }
  while (low > 0 && high - low > kPrecision * high) {
    const double middle = (low + high) / 2;
    (still_rises(middle) ? low : high) = middle;
  }
  Rest found = rest_with(vin_v, duty, low);
  if (peak_) {
    const Instant<double> now{found.x.data(), vin_v, found.drives.data(), 0};
    const Currents<double> a = currents(now);
    found.drives[0] = threshold(now, a, slopes(now, a)) / full_scale_a_;
  }
  return found;
}

PlantMode SwitchCell::mode(double vin_v, const Rest& rest) const {
  const Instant<double> now{rest.x.data(), vin_v, rest.drives.data(), 0};
  const Currents<double> a = currents(now);
  const Slopes<double> s = slopes(now, a);
  if (s.conducting < 1) return {"discontinuous"};
  PlantMode mode{diode_ ? "continuous" : ""};
  const double least_ramp = (s.fall - s.rise) / 2;
  if (!peak_ || ramp_ > least_ramp) return mode;
  const double damping_ramp = least_ramp + s.sum / kPi;  // For a Q of 1.
  mode.instability = {
      .what = "subharmonic oscillation",
      .cause = fmt::format("at {:.0f}% duty an error of the inductor's current is multiplied by "
                           "{:.3g} in each period, so it rings at {:.3g} kHz",
                           100 * a.duty, (ramp_ - s.fall) / (ramp_ + s.rise), 0.5e-3 / period_s_),
      .change = fmt::format("raise the slope compensation to plant.slope = \"{}\", for a Q of 1",
                            slope_text(damping_ramp)),
      .key = "slope",
      .value = damping_ramp};
  return mode;
}

}  // namespace

std::shared_ptr<const Dynamics> switch_cell(const Plant& plant, Wiring wiring) {
  return std::make_shared<DynamicsOf<SwitchCell>>(plant, wiring);
}

}  // namespace preflash::reference
