#pragma once

// Polynomials in rising powers of 1/z, as the recovered laws need them.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "preflash/loop/model.hpp"

namespace preflash::properties {

using reference::Polynomial;

inline double at_one(const Polynomial& p) { return std::accumulate(p.begin(), p.end(), 0.0); }

inline double absolute_sum(const Polynomial& p) {
  return std::accumulate(p.begin(), p.end(), 0.0,
                         [](double sum, double c) { return sum + std::abs(c); });
}

inline double tap(const Polynomial& p, std::size_t delay) {
  return delay < p.size() ? p[delay] : 0;
}

inline Polynomial scaled(Polynomial p, double factor) {
  for (double& c : p) c *= factor;
  return p;
}

/// The sum of |p - q|.
inline double distance(const Polynomial& p, const Polynomial& q) {
  double sum = 0;
  for (std::size_t i = 0; i < std::max(p.size(), q.size()); ++i)
    sum += std::abs(tap(p, i) - tap(q, i));
  return sum;
}

/// The quotient by 1 - 1/z. The remainder, at_one(p), is dropped.
inline Polynomial without_root_at_one(Polynomial p) {
  std::partial_sum(p.begin(), p.end(), p.begin());
  if (!p.empty()) p.pop_back();
  return p;
}

inline Polynomial with_root_at_one(Polynomial p) {
  p.push_back(0);
  std::adjacent_difference(p.begin(), p.end(), p.begin());
  return p;
}

/// A law's numerator for one of the kernel's signals.
inline const Polynomial& path(const reference::Law& law, std::size_t signal) {
  static const Polynomial kNone;
  if (signal == kSetpointSignal) return law.t;
  return signal - kFirstSensorSignal < law.b.size() ? law.b[signal - kFirstSensorSignal] : kNone;
}

inline void set_path(reference::Law& law, std::size_t signal, Polynomial numerator) {
  if (signal > law.b.size()) law.b.resize(signal);
  (signal == kSetpointSignal ? law.t : law.b[signal - kFirstSensorSignal]) = std::move(numerator);
}

inline std::size_t measured_signal(const reference::Stage& stage) {
  return kFirstSensorSignal + stage.measurement;
}

/// Whether the stage sees its reference and its measurement only as their difference.
inline bool acts_on_error(const reference::Stage& stage, double tolerance = 1e-9) {
  return distance(stage.law.t, scaled(path(stage.law, measured_signal(stage)), -1)) <=
         tolerance * absolute_sum(stage.law.t);
}

}  // namespace preflash::properties
