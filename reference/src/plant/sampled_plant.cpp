#include "plant/sampled_plant.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "algebra/systems.hpp"

namespace preflash::reference {
namespace {

/// The exact map of [x; vin] at one duty, over the part of a sample with the old duty or the new.
Matrix exact_transition(const Circuit& circuit, const Timing& timing, bool old_duty, double duty) {
  const int n = circuit.order();
  const Matrix rates = circuit.rates_at(duty);
  const Matrix outputs = circuit.outputs_at(duty);
  const HeldResponse held = timing.advance(
      {circuit.state_part(rates), rates.column(n), circuit.state_part(outputs), outputs.column(n)},
      old_duty);
  Matrix result(timing.order, timing.order + 1);
  result.set_block(0, 0, held.phi);
  result.set_block(0, timing.order, held.gamma);
  return result;
}

/// The Chebyshev series, in 2 duty - 1, that meets the exact map at `count` duties.
std::vector<Matrix> chebyshev_series(const Circuit& circuit, const Timing& timing, bool old_duty,
                                     int count) {
  std::vector<Matrix> series(count, Matrix(timing.order, timing.order + 1));
  for (int node = 0; node < count; ++node) {
    const double angle = kPi * (node + 0.5) / count;
    const Matrix exact = exact_transition(circuit, timing, old_duty, (1 + std::cos(angle)) / 2);
    for (int k = 0; k < count; ++k) {
      series[k] = series[k] + ((k == 0 ? 1.0 : 2.0) / count * std::cos(k * angle)) * exact;
    }
  }
  return series;
}

/// Drops the last terms while they are lost in the rounding of their row.
void drop_negligible_terms(std::vector<Matrix>& series) {
  constexpr double kNegligible = 1e-13;  // The error of the exponentials that are fitted.
  const auto row_size = [](const Matrix& m, int row) {
    double size = 0;
    for (int j = 0; j < m.columns(); ++j) size += std::abs(m(row, j));
    return size;
  };
  while (series.size() > 1) {
    for (int row = 0; row < series[0].rows(); ++row) {
      if (row_size(series.back(), row) > kNegligible * std::max(1.0, row_size(series[0], row)))
        return;
    }
    series.pop_back();
  }
}

std::vector<Matrix> to_powers(const std::vector<Matrix>& series) {
  std::vector<Matrix> terms(series.size(), 0 * series[0]);
  Polynomial previous{0, 1};  // T(-1) is T(1). These are in rising powers.
  Polynomial current{1};
  for (const Matrix& weight : series) {
    for (int p = 0; p < static_cast<int>(terms.size()); ++p) {
      terms[p] = terms[p] + coefficient(current, p) * weight;
    }
    previous = add(multiply({0, 2}, current), scaled(previous, -1));
    std::swap(previous, current);
  }
  return terms;
}

/// The exponential is so smooth in the duty that a few terms match it to rounding. A step then
/// needs no exponential, and is as passive as the circuit.
SampledPlant::Segment fit_segment(const Circuit& circuit, const Timing& timing, bool old_duty) {
  if (old_duty && !timing.uses_old_duty()) return {};
  for (const int count : {10, 20, 32}) {
    std::vector<Matrix> series = chebyshev_series(circuit, timing, old_duty, count);
    drop_negligible_terms(series);
    // Odd or even terms alone can vanish, so two must be negligible.
    if (static_cast<int>(series.size()) <= count - 2) return {to_powers(series)};
  }
  throw DesignError(
      "the converter resonates far above the sample rate, where an averaged model does not hold: "
      "check the inductance, the capacitance and the sample rate");
}

/// Rows of [x; vin] for the states with the sensors' lines. A delayed sensor's row gets `of_line`
/// times its line's end.
Matrix through_lines(const Matrix& rows, const Timing& timing, double of_line) {
  const int n = rows.columns() - 1;
  Matrix result(rows.rows(), timing.order + 1);
  result.set_block(0, 0, rows.block(0, 0, rows.rows(), n));
  result.set_block(0, timing.order, rows.column(n));
  for (const Timing::Line& line : timing.lines) {
    result.set_block(line.measurement, 0, Matrix(1, result.columns()));
    result(line.measurement, line.last) = of_line;
  }
  return result;
}

/// What multiplies duty * vin, and what multiplies vin alone.
Matrix input_columns(const Matrix& with_duty, const Matrix& without) {
  Matrix inputs(without.rows(), 2);
  inputs.set_block(0, 0, with_duty.column(without.columns() - 1));
  inputs.set_block(0, 1, without.column(without.columns() - 1));
  return inputs;
}

}  // namespace

SampledPlant sample_plant(const Plant& plant, const Circuit& circuit, const Timing& timing) {
  SampledPlant result;
  result.order = timing.order;
  result.whole_delay = timing.delay.whole;
  result.bilinear = circuit.bilinear();
  result.c = through_lines(circuit.outputs, timing, 1);
  result.c_duty = through_lines(circuit.outputs_duty, timing, 0);
  result.feedthrough = any_entry(result.c_duty);
  result.feedthrough_delay = timing.delay.feedthrough_age;
  if (result.bilinear) {
    result.first = fit_segment(circuit, timing, true);
    result.rest = fit_segment(circuit, timing, false);
    return result;
  }
  const DelayedHold hold = sample(
      timing,
      {circuit.state_part(circuit.rates), input_columns(circuit.rates_duty, circuit.rates),
       circuit.state_part(circuit.outputs), input_columns(circuit.outputs_duty, circuit.outputs),
       circuit.discrete ? plant.period_s : 0});
  result.phi = hold.phi;
  result.gamma_new = hold.gamma_new.column(0);
  result.gamma_old = hold.gamma_old.column(0);
  result.gamma_vin = hold.gamma_new.column(1) + hold.gamma_old.column(1);
  return result;
}

}  // namespace preflash::reference
