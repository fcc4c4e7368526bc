#include "eigen/decompositions.hpp"

// The matrices are tiny, and results must not depend on the instruction set.
#define EIGEN_DONT_VECTORIZE
// Its checks of each index cost time to compile and to run. The sanitizers see the same faults.
#define EIGEN_NO_DEBUG
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>

#include "algebra/balance.hpp"

namespace preflash::reference {
namespace {

Eigen::MatrixXd to_eigen(const Matrix& matrix) {
  require_finite(matrix);
  Eigen::MatrixXd result(matrix.rows(), matrix.columns());
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int j = 0; j < matrix.columns(); ++j) result(i, j) = matrix(i, j);
  }
  return result;
}

}  // namespace

Roots eigenvalues(const Matrix& matrix) {
  if (matrix.rows() == 0) return {};
  Matrix balanced = matrix;
  balance(balanced);
  const Eigen::MatrixXd m = to_eigen(balanced);
  Eigen::EigenSolver<Eigen::MatrixXd> solver;
  solver.setMaxIterations(400 * m.rows());  // Repeated poles (dead-beat) converge slowly.
  solver.compute(m, false);
  if (solver.info() != Eigen::Success) throw DesignError("the poles could not be computed");
  Roots result(solver.eigenvalues().begin(), solver.eigenvalues().end());
  std::sort(result.begin(), result.end(), [](Complex left, Complex right) {
    return std::pair(std::norm(left), left.imag()) > std::pair(std::norm(right), right.imag());
  });
  return result;
}

std::optional<Matrix> solve(const Matrix& a, const Matrix& b) {
  const int size = a.rows();
  Matrix result(size, b.columns());
  if (size == 0) return result;
  Eigen::MatrixXd left = to_eigen(a);
  Eigen::MatrixXd right = to_eigen(b);
  for (int i = 0; i < size; ++i) {
    const double factor = normaliser(left.row(i).cwiseAbs().maxCoeff());
    left.row(i) *= factor;
    right.row(i) *= factor;
  }
  std::vector<double> scales(size);
  for (int j = 0; j < size; ++j) {
    scales[j] = normaliser(left.col(j).cwiseAbs().maxCoeff());
    left.col(j) *= scales[j];
  }
  Eigen::FullPivLU<Eigen::MatrixXd> lu(left);
  constexpr double kSingularPivot = 1e-13;  // Of the largest: under three digits would be left.
  lu.setThreshold(kSingularPivot);
  if (!lu.isInvertible()) return std::nullopt;
  const Eigen::MatrixXd x = lu.solve(right);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < b.columns(); ++j) result(i, j) = x(i, j) * scales[i];
  }
  return result;
}

Matrix least_squares(const Matrix& a, const Matrix& b) {
  Eigen::MatrixXd left = to_eigen(a);
  std::vector<double> scales(a.columns());
  for (int j = 0; j < a.columns(); ++j) {
    scales[j] = normaliser(left.col(j).norm());
    left.col(j) *= scales[j];
  }
  const Eigen::MatrixXd x = left.colPivHouseholderQr().solve(to_eigen(b));
  Matrix result(a.columns(), b.columns());
  for (int i = 0; i < result.rows(); ++i) {
    for (int j = 0; j < result.columns(); ++j) result(i, j) = x(i, j) * scales[i];
  }
  return result;
}

}  // namespace preflash::reference
