#include "algebra/polynomial.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace preflash::reference {

Polynomial multiply(const Polynomial& left, const Polynomial& right) {
  if (left.empty() || right.empty()) return {};
  Polynomial result(left.size() + right.size() - 1);
  for (int i = 0; i < length(left); ++i) {
    for (int j = 0; j < length(right); ++j) result[i + j] += left[i] * right[j];
  }
  return result;
}

Polynomial power(const Polynomial& base, int exponent) {
  Polynomial result{1};
  for (int i = 0; i < exponent; ++i) result = multiply(result, base);
  return result;
}

Polynomial scaled(Polynomial p, double factor) {
  for (double& value : p) value = value * factor + 0.0;  // Adding zero turns -0 into 0.
  return p;
}

Polynomial add(Polynomial left, const Polynomial& right) {
  left.resize(std::max(left.size(), right.size()));
  for (int i = 0; i < length(right); ++i) left[i] += right[i];
  return left;
}

Polynomial without_leading_zeros(const Polynomial& p) {
  return {std::find_if(p.begin(), p.end(), [](double value) { return value != 0; }), p.end()};
}

Polynomial without_trailing_zeros(Polynomial p, double tolerance) {
  double largest = 0;
  for (const double value : p) largest = std::max(largest, std::abs(value));
  while (!p.empty() && std::abs(p.back()) <= tolerance * largest) p.pop_back();
  return p;
}

double sum(const Polynomial& p) { return std::accumulate(p.begin(), p.end(), 0.0); }

bool vanishes_at_one(const Polynomial& p) {
  double size = 0;
  for (const double value : p) size += std::abs(value);
  constexpr double kSumRounding = 4e-14;  // Of coefficients that took some hundred operations.
  return std::abs(sum(p)) <= kSumRounding * size;
}

Polynomial accumulated(const Polynomial& p) {
  if (p.empty()) return {};
  Polynomial result(p.size() - 1);
  std::partial_sum(p.begin(), p.end() - 1, result.begin());
  return result;
}

Polynomial from_roots(const Roots& roots) {
  Roots product{1};
  double size = 1;
  for (const Complex root : roots) {
    product.emplace_back(0);
    for (std::size_t i = product.size() - 1; i > 0; --i) product[i] -= root * product[i - 1];
    size = std::max(size, std::abs(root));
  }
  Polynomial result;
  for (const Complex value : product) {
    if (std::abs(value.imag()) > kRootRounding * std::pow(size, length(result))) {
      throw DesignError("a complex pole lacks its conjugate: list a+bj together with a-bj");
    }
    result.push_back(value.real());
  }
  return result;
}

Roots roots(const Polynomial& polynomial) {
  const Polynomial full = without_leading_zeros(polynomial);
  if (full.empty()) return {};
  const Polynomial p = without_trailing_zeros(full);
  const int degree = length(p) - 1;
  Matrix companion(degree, degree);
  for (int i = 0; i < degree; ++i) {
    companion(0, i) = -p[i + 1] / p[0];
    if (i > 0) companion(i, i - 1) = 1;
  }
  Roots result = eigenvalues(companion);
  result.resize(full.size() - 1);
  return result;
}

double spectral_radius(const Roots& poles) {
  double radius = 0;
  for (const Complex pole : poles) radius = std::max(radius, std::abs(pole));
  return radius;
}

Complex frequency_point(double frequency_hz, double period_s) {
  const double omega = kTwoPi * frequency_hz;
  return period_s > 0 ? std::polar(1.0, omega * period_s) : Complex(0, omega);
}

}  // namespace preflash::reference
