#include "synthesis_stage.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "preflash/reference/synthesis.hpp"

namespace preflash::properties {
namespace {

using design::Compensator;
using design::Method;

reference::Emulation emulation_of(const Compensator& c) {
  if (c.per_sample || c.discretisation == design::Discretisation::backward_euler) {
    return {reference::Discretisation::kBackwardEuler};
  }
  if (c.discretisation == design::Discretisation::forward_euler) {
    return {reference::Discretisation::kForwardEuler};
  }
  return {reference::Discretisation::kTustin, c.prewarp_hz};
}

reference::LoopShape shape_of(const Compensator& c) {
  return {c.crossover_hz, c.phase_margin_deg, c.low_frequency_hz, c.low_frequency_gain_db};
}

double first_order_of(const design::Response& response) {
  return response.bandwidth_hz > 0 ? response.bandwidth_hz
                                   : reference::first_order_hz(response.rise_time_s);
}

reference::SecondOrder second_order_of(const design::Response& response) {
  const double damping =
      response.overshoot ? reference::damping_for_overshoot(*response.overshoot) : response.damping;
  if (response.bandwidth_hz > 0) return {response.bandwidth_hz, damping};
  return reference::with_rise_time(response.rise_time_s, damping);
}

reference::Roots poles_of(const design::Response& response, double period_s) {
  reference::Roots poles = response.poles;
  if (response.first_order) {
    poles = {reference::discrete_pole(first_order_of(response), period_s)};
  } else if (poles.empty()) {
    poles = reference::discrete_poles(second_order_of(response), period_s);
  }
  for (const double hz : response.auxiliary_poles_hz) {
    poles.emplace_back(reference::discrete_pole(hz, period_s));
  }
  return poles;
}

/// Coefficients printed to six or seven digits leave an integrator just off z = 1, and those copied
/// from the 16-bit words of a user's kernel further off.
void restore_integrator(const StageProblem& problem, StageSolution& solution) {
  const double rounding =
      problem.design.kernel.language == design::Language::production ? 5e-6 : 5e-4;
  reference::Polynomial& a = solution.law.a;
  if (a.size() < 2 || reference::integrator_count(solution.law) > 0) return;
  double slope = 0;
  for (std::size_t i = 1; i < a.size(); ++i) slope += static_cast<double>(i) * a[i];
  const double residue = std::accumulate(a.begin(), a.end(), 0.0);
  if (std::abs(residue) > rounding * std::abs(slope)) return;
  a[1] -= residue;
  solution.notes.push_back(
      fmt::format("A pole {:.1g} from z = 1 is taken to be an integrator, rounded in print.",
                  std::abs(residue / slope)));
}

StageSolution from_function(const StageProblem& problem, const reference::TransferFunction& f) {
  return {reference::error_law(f.numerator, f.denominator, problem.sensor),
          {{"b", f.numerator}, {"a", f.denominator}},
          {}};
}

/// The derivative filter's time constant: as given, or a decade above the loop's bandwidth, but
/// with its Tustin pole no further left than z = 0.
double derivative_filter_s(const Compensator& c, double bandwidth_hz, double period_s) {
  constexpr double kRadiansPerTurn = 2 * std::numbers::pi;
  if (c.derivative_filter_hz > 0) return 1 / (kRadiansPerTurn * c.derivative_filter_hz);
  return std::max(1 / (kRadiansPerTurn * 10 * bandwidth_hz), period_s / 2);
}

reference::Pid find_pid(const Compensator& c, const reference::StateSpace& plant) {
  const double period_s = plant.period_s;
  const auto terms = c.derivative ? reference::Terms::kPID : reference::Terms::kPI;
  if (c.method == Method::loop_shaping) {
    return reference::pid_by_loop_shaping(plant, shape_of(c), terms,
                                          derivative_filter_s(c, c.crossover_hz, period_s),
                                          emulation_of(c));
  }
  if (c.method == Method::cancellation) {
    const double hz = first_order_of(c.response);
    if (!c.derivative) return reference::pi_by_cancellation(reference::dominant_pole(plant), hz);
    return reference::pid_by_cancellation(plant, hz, derivative_filter_s(c, hz, period_s));
  }
  if (c.method == Method::pole_placement) {
    const reference::SecondOrder wanted = second_order_of(c.response);
    if (!c.derivative)
      return reference::pi_by_pole_placement(reference::dominant_pole(plant), wanted);
    reference::Roots poles = poles_of(c.response, period_s);
    poles.resize(3, reference::discrete_pole(wanted.natural_hz, period_s));
    return reference::pid_by_pole_placement(
        plant, poles, derivative_filter_s(c, wanted.natural_hz, period_s), emulation_of(c));
  }
  reference::Pid pid{c.kp, c.ki, c.kd, reference::default_filter_s(c.kp, c.kd)};
  if (c.per_sample) pid = {c.kp, c.ki / period_s, c.kd * period_s};
  if (c.method == Method::ziegler_nichols) pid = reference::ziegler_nichols(plant, terms);
  if (c.derivative_filter_hz > 0) pid.filter_s = derivative_filter_s(c, 0, period_s);
  return pid;
}

StageSolution solve_pid(const StageProblem& problem, const reference::StateSpace& plant) {
  const Compensator& c = problem.compensator;
  const reference::Pid pid = find_pid(c, plant);
  const reference::TransferFunction sampled =
      reference::discretise(reference::transfer_function(pid), plant.period_s, emulation_of(c));
  if (c.method != Method::given) reference::require_stable(plant, sampled);
  StageSolution solution = from_function(problem, sampled);
  const reference::Pid shown = c.per_sample ? reference::Pid{c.kp, c.ki, c.kd} : pid;
  solution.coefficients.insert(solution.coefficients.end(),
                               {{"kp", {shown.kp}}, {"ki", {shown.ki}}, {"kd", {shown.kd}}});
  if (pid.kd != 0 && pid.filter_s > 0) {
    solution.coefficients.push_back({"derivative_filter", {0.5 / std::numbers::pi / pid.filter_s}});
  }
  return solution;
}

StageSolution solve_pole_zero(const StageProblem& problem, const reference::StateSpace& plant) {
  const Compensator& c = problem.compensator;
  reference::PoleZero placed{c.integrator_hz, c.zeros_hz, c.poles_hz};
  if (c.method != Method::given) {
    placed = reference::by_k_factor(plant, shape_of(c), c.method == Method::type2 ? 1 : 2,
                                    emulation_of(c));
  } else if (c.crossover_hz > 0) {
    placed = reference::with_crossover(plant, placed, c.crossover_hz, emulation_of(c));
  }
  StageSolution solution = from_function(
      problem,
      reference::discretise(reference::transfer_function(placed), plant.period_s, emulation_of(c)));
  solution.coefficients.insert(solution.coefficients.end(), {{"integrator", {placed.integrator_hz}},
                                                             {"zeros_hz", placed.zeros_hz},
                                                             {"poles_hz", placed.poles_hz}});
  return solution;
}

StageSolution solve_rst(const StageProblem& problem, const reference::StateSpace& plant) {
  const Compensator& c = problem.compensator;
  reference::Rst rst{c.r, c.s, c.t};
  if (c.method != Method::given) {
    const auto tracking = c.tracking == design::Tracking::dead_beat ? reference::Tracking::kDeadBeat
                          : c.tracking == design::Tracking::error
                              ? reference::Tracking::kError
                              : reference::Tracking::kNoOvershoot;
    rst = reference::design_rst(
        c.first_order_model ? reference::first_order_model(plant) : reference::minimal_model(plant),
        {poles_of(c.response, plant.period_s), c.integrators, c.cancel_poles, c.cancel_zeros,
         tracking});
    reference::require_stable(plant, {rst.r, rst.s, plant.period_s});
  }
  StageSolution solution{
      reference::rst_law(rst, problem.sensor), {{"r", rst.r}, {"s", rst.s}, {"t", rst.t}}, {}};
  if (c.method == Method::given) restore_integrator(problem, solution);
  if (reference::spectral_radius(reference::roots(reference::split(solution.law).remainder.a)) >
      1) {
    solution.notes.emplace_back(
        "S has an unstable root, so the controller is stable only inside the loop. Slower or "
        "auxiliary poles usually cure that.");
  }
  return solution;
}

}  // namespace

StageSolution solve_stage(const StageProblem& problem) {
  const Compensator& c = problem.compensator;
  const reference::StateSpace plant = reference::single_output(problem.plant, problem.sensor);
  if (c.type == design::ControllerType::state_feedback) return solve_state_feedback(problem);
  if (c.type == design::ControllerType::pid) return solve_pid(problem, plant);
  if (c.type == design::ControllerType::pole_zero) return solve_pole_zero(problem, plant);
  if (c.type == design::ControllerType::rst) return solve_rst(problem, plant);
  StageSolution solution = from_function(problem, {c.b, c.a, plant.period_s});
  restore_integrator(problem, solution);
  return solution;
}

}  // namespace preflash::properties
