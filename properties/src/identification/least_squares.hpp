#pragma once

#include <cmath>
#include <vector>

namespace preflash::properties {

/// Least squares, a row at a time, by Givens rotations. It keeps only the triangular factor, so
/// sets of rows can be pooled or left out without reading them again.
class LeastSquares {
 public:
  explicit LeastSquares(std::size_t unknowns)
      : factor_(unknowns + 1, std::vector<double>(unknowns + 1)) {}

  /// The factors of the unknowns, then the right-hand side. Overwrites the row.
  void add(std::vector<double>& row) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (row[i] == 0) continue;
      std::vector<double>& pivot = factor_[i];
      const double length = std::sqrt(pivot[i] * pivot[i] + row[i] * row[i]);
      if (length == 0) continue;
      const double cosine = pivot[i] / length;
      const double sine = row[i] / length;
      for (std::size_t j = i; j < row.size(); ++j) {
        const double upper = pivot[j];
        pivot[j] = cosine * upper + sine * row[j];
        row[j] = cosine * row[j] - sine * upper;
      }
    }
  }

  void add(const LeastSquares& other) {
    for (std::vector<double> row : other.factor_) add(row);
  }

  /// Pulls one unknown towards a value.
  void prefer(std::size_t unknown, double value, double weight) {
    std::vector<double> row(factor_.size());
    row[unknown] = weight;
    row.back() = weight * value;
    add(row);
  }

  std::vector<double> solve() const {
    std::vector<double> solution(factor_.size() - 1);
    for (std::size_t i = solution.size(); i-- > 0;) {
      double rest = factor_[i].back();
      for (std::size_t j = i + 1; j < solution.size(); ++j) rest -= factor_[i][j] * solution[j];
      solution[i] = factor_[i][i] == 0 ? 0 : rest / factor_[i][i];
    }
    return solution;
  }

  double squared_error(const std::vector<double>& solution) const {
    double sum = 0;
    for (const std::vector<double>& row : factor_) {
      double error = row.back();
      for (std::size_t j = 0; j < solution.size(); ++j) error -= row[j] * solution[j];
      sum += error * error;
    }
    return sum;
  }

 private:
  std::vector<std::vector<double>> factor_;
};

}  // namespace preflash::properties
