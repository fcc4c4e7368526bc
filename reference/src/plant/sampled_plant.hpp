// One sample of a circuit, exactly. The number is `double`, or Symbol for a batch.
#pragma once

#include <array>

#include "plant/circuit.hpp"
#include "plant/timing.hpp"
#include "preflash/reference/simulator.hpp"

namespace preflash::reference {

/// Throws DesignError if the plant moves too far in one sample for averaging to hold.
SampledPlant sample_plant(const Plant& plant, const Circuit& circuit, const Timing& timing);

/// kOrder is the order where it is known when compiling, so that the loops unroll; otherwise 0.
template <int kOrder, typename Number>
using StateArray = std::array<Number, kOrder != 0 ? kOrder : kMaxPlantStates>;

/// z is [x; vin], here and below.
template <int kOrder, typename Number>
inline Number row_times(const Matrix& m, int row, int order, const Number* z) {
  const int n = kOrder != 0 ? kOrder : order;
  const double* weights = m.values().data() + row * (n + 1);
  Number value = weights[n] * z[n];
#pragma GCC unroll 4
  for (int j = 0; j < n; ++j) value = value + weights[j] * z[j];
  return value;
}

template <int kOrder, typename Number>
void apply_segment(const SampledPlant::Segment& segment, int order, Number duty, Number* z) {
  if (segment.terms.empty()) return;
  const int n = kOrder != 0 ? kOrder : order;
  const Number centred = 2 * duty - 1;
  StateArray<kOrder, Number> next{};
  for (auto term = segment.terms.rbegin(); term != segment.terms.rend(); ++term) {
#pragma GCC unroll 4
    for (int i = 0; i < n; ++i) next[i] = row_times<kOrder>(*term, i, n, z) + next[i] * centred;
  }
  for (int i = 0; i < n; ++i) z[i] = next[i];
}

template <int kOrder, typename Number>
inline void step_sampled(const SampledPlant& m, Number old_duty, Number new_duty, Number* z) {
  const int n = kOrder != 0 ? kOrder : m.order;
  if (m.bilinear) {
    apply_segment<kOrder>(m.first, n, old_duty, z);
    apply_segment<kOrder>(m.rest, n, new_duty, z);
    return;
  }
  const Number vin_v = z[n];
  const double* phi = m.phi.values().data();
  StateArray<kOrder, Number> next;
#pragma GCC unroll 4
  for (int i = 0; i < n; ++i) {
    Number value = (m.gamma_old.values()[i] * old_duty + m.gamma_vin.values()[i]) * vin_v;
#pragma GCC unroll 4
    for (int j = 0; j < n; ++j) value = value + phi[i * n + j] * z[j];
    // The newest duty comes last: a closed loop is waiting for it.
    next[i] = value + vin_v * m.gamma_new.values()[i] * new_duty;
  }
#pragma GCC unroll 4
  for (int i = 0; i < n; ++i) z[i] = next[i];
}

template <int kOrder, typename Number>
inline Number measure_sampled(const SampledPlant& m, int index, Number duty, const Number* z) {
  const Number value = row_times<kOrder>(m.c, index, m.order, z);
  return m.feedthrough ? value + duty * row_times<kOrder>(m.c_duty, index, m.order, z) : value;
}

}  // namespace preflash::reference
