#include "law/integrator_pole.hpp"

namespace preflash::properties {
namespace {

constexpr double kRoundingOfDoubles = 1e-10;

Polynomial with_exact_roots(const Polynomial& found, const Polynomial& expected, double tolerance) {
  if (expected.size() < 2 || found.size() < 2 || !has_root_near_one(expected, kRoundingOfDoubles) ||
      !has_root_near_one(found, tolerance))
    return found;
  return with_root_at_one(
      with_exact_roots(without_root_at_one(found), without_root_at_one(expected), tolerance));
}

}  // namespace

bool has_root_near_one(const Polynomial& p, double tolerance) {
  return std::abs(at_one(p)) <= tolerance * absolute_sum(p);
}

double pole_error_of(const Polynomial& a) {
  return a.size() < 2 ? 1 : -at_one(a) / at_one(without_root_at_one(a));
}

double slight_pole_error(const Polynomial& a, const Polynomial& expected) {
  if (!has_root_near_one(expected, kRoundingOfDoubles) || has_root_near_one(a, kRoundingOfDoubles))
    return 0;
  const double error = pole_error_of(a);
  return std::abs(error) > kSmallestPoleError && std::abs(error) < kSlightPoleError ? error : 0;
}

reference::Law with_exact_integrators(reference::Law found, const reference::Law& expected,
                                      std::size_t signal_count) {
  constexpr double kNearlyCancelled = 0.01;  // Of a numerator that the design makes blind to DC.
  if (reference::integrator_count(expected) > 1 ||
      std::abs(pole_error_of(found.a)) < kSlightPoleError)
    found.a = with_exact_roots(found.a, expected.a, kSlightPoleError);
  for (std::size_t i = 0; i < signal_count; ++i) {
    if (!path(found, i).empty())
      set_path(found, i, with_exact_roots(path(found, i), path(expected, i), kNearlyCancelled));
  }
  return found;
}

Polynomial likely_reference_path(const reference::Law& found, const reference::Stage& expected) {
  const Polynomial& feedback = path(found, measured_signal(expected));
  if (acts_on_error(expected) || found.a.size() != expected.law.a.size())
    return scaled(feedback, -1);
  const double gain =
      reference::integrator_count(expected.law) > 0
          ? -at_one(feedback) / at_one(expected.law.t)
          : absolute_sum(feedback) / absolute_sum(path(expected.law, measured_signal(expected)));
  return scaled(expected.law.t, gain);
}

}  // namespace preflash::properties
