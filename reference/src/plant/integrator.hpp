// One sample of a plant that is not linear.
#pragma once

#include "plant/equations.hpp"

namespace preflash::reference {

/// Its states are the power stage's, the filters' and the delayed sensors'.
class Integrator {
 public:
  /// The dynamics must outlive this. Throws DesignError if a sample would take too many steps.
  Integrator(const Plant& plant, const Dynamics& dynamics, const Timing& timing);

  int steps() const;

  /// These exist for `double` and Symbol.
  template <typename Number>
  void step(Number* x, double vin_v, const Number* old_drives, const Number* new_drives) const;
  template <typename Number>
  void measure(const Number* x, double vin_v, const Number* drives, Number* values) const;

 private:
  /// Exact for an input that moves evenly over a step.
  struct Filter {
    int measurement, state;
    double kept, of_start, of_end;
  };
  struct Stretch {
    Timing::Piece piece;
    int steps;
    double step_s;
    std::vector<Filter> filters;
  };

  template <typename Number>
  void runge_kutta(Number* x, double vin_v, const Number* drives, double step_s) const;
  template <typename Number>
  void filtered(const Number* x, double vin_v, const Number* drives, Number* values) const;

  const Dynamics& dynamics_;
  int stage_order_;
  double shortest_lag_s_ = 0;
  std::vector<Stretch> stretches_;
  std::vector<Timing::Line> lines_;
};

}  // namespace preflash::reference
