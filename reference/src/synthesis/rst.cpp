#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/polynomial.hpp"
#include "eigen/decompositions.hpp"
#include "synthesis/models.hpp"

namespace preflash::reference {
namespace {

/// A cancelled root stays in the loop as a hidden mode, so it must die out without ringing.
bool safe_to_cancel(Complex root) {
  constexpr double kLeastDamping = 0.5;  // It then rings by a sixth at most.
  if (root.real() <= 0 || std::abs(root) > 1 - kRootRounding) return false;
  const Complex s = std::log(root);
  return -s.real() >= kLeastDamping * std::abs(s);
}

struct Factored {
  Polynomial cancelled;  ///< Starts with 1.
  Polynomial kept;       ///< Has the gain and the delay.
};

Factored factor_out(const Polynomial& p, bool cancel) {
  Roots cancelled;
  Roots kept;
  for (const Complex root : roots(p))
    (cancel && safe_to_cancel(root) ? cancelled : kept).push_back(root);
  if (cancelled.empty()) return {{1}, p};
  const Polynomial undelayed = without_leading_zeros(p);
  Polynomial rest = scaled(from_roots(kept), undelayed[0]);
  rest.insert(rest.begin(), p.size() - undelayed.size(), 0.0);
  return {from_roots(cancelled), rest};
}

/// The s and the r of least degree with a s + b r = wanted.
Rst solve_diophantine(const Polynomial& a, const Polynomial& b, const Polynomial& wanted) {
  const int r_terms = std::max(length(a) - 1, 1);
  const int s_terms = std::max(length(b) - 1, length(wanted) - r_terms);
  const int size = r_terms + s_terms;
  Matrix sylvester(size, size);
  Matrix right(size, 1);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < s_terms; ++j) sylvester(i, j) = coefficient(a, i - j);
    for (int j = 0; j < r_terms; ++j) sylvester(i, s_terms + j) = coefficient(b, i - j);
    right(i, 0) = coefficient(wanted, i);
  }
  const std::optional<Matrix> x = solve(sylvester, right);
  if (!x) {
    throw DesignError(
        "the plant is uncontrollable: one of its zeros lies on a pole, which feedback then cannot "
        "move. Take the common factor out of the model");
  }
  return {x->block(s_terms, 0, r_terms, 1).values(), x->block(0, 0, s_terms, 1).values(), {}};
}

}  // namespace

Rst design_rst(const TransferFunction& plant, const RstSpecification& specification) {
  if (specification.integrators < 0 || specification.integrators > kMaxIntegrators) {
    throw DesignError(fmt::format("an RST controller takes 0 to {} integrators", kMaxIntegrators));
  }
  require_stable_poles(specification.poles);
  const Law model = error_law(plant.numerator, plant.denominator);
  if (plant.period_s == 0 || coefficient(model.t, 0) != 0) {
    throw DesignError("RST design needs a discrete plant with at least one sample of delay");
  }
  if (vanishes_at_one(model.t)) {
    throw DesignError("the plant is uncontrollable: a constant input has no lasting effect on it");
  }
  const Factored a = factor_out(without_trailing_zeros(model.a), specification.cancel_poles);
  const Factored b = factor_out(without_trailing_zeros(model.t), specification.cancel_zeros);
  const Polynomial integrators = power({1, -1}, specification.integrators);
  const Polynomial wanted = without_trailing_zeros(from_roots(specification.poles));
  const Polynomial open = multiply(a.kept, integrators);

  Rst rst = solve_diophantine(open, b.kept, wanted);
  rst.r = multiply(rst.r, a.cancelled);
  rst.s = multiply(multiply(rst.s, b.cancelled), integrators);
  rst.s[0] = 1;
  if (specification.tracking == Tracking::kError) {
    rst.t = rst.r;
    return rst;
  }
  rst.t =
      specification.tracking == Tracking::kDeadBeat ? multiply(a.cancelled, wanted) : a.cancelled;
  // With an integrator in the loop, unity gain is T(1) = R(1), which then holds to the last bit.
  const double at_one =
      vanishes_at_one(open) ? sum(rst.r) : sum(a.cancelled) * sum(wanted) / sum(b.kept);
  rst.t = scaled(rst.t, at_one / sum(rst.t));
  return rst;
}

Law rst_law(const Rst& rst, int measurement) {
  Law law = error_law(rst.r, rst.s, measurement);
  law.t = scaled(rst.t, 1 / rst.s[0]);
  return law;
}

}  // namespace preflash::reference
