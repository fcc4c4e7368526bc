#include "eigen/decompositions.hpp"

// The matrices are tiny, and results must not depend on the instruction set.
#define EIGEN_DONT_VECTORIZE
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/MatrixFunctions>

namespace preflash::reference {
namespace {

Eigen::MatrixXd to_eigen(const Matrix& matrix) {
  Eigen::MatrixXd result(matrix.rows(), matrix.columns());
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int j = 0; j < matrix.columns(); ++j) {
      if (!std::isfinite(matrix(i, j))) {
        throw DesignError("the model's numbers overflow: check its values and their units");
      }
      result(i, j) = matrix(i, j);
    }
  }
  return result;
}

/// The power of two that brings a magnitude near 1. Scaling by it loses no bits.
double normaliser(double magnitude) {
  return std::isnormal(magnitude) ? std::ldexp(1.0, -std::ilogb(magnitude)) : 1;
}

/// Replaces m by D^-1 m D with rows and columns of like size, and returns D. Microhenries beside
/// kilovolts would otherwise cost most of the precision.
std::vector<double> balance(Eigen::MatrixXd& m) {
  constexpr int kMaxPasses = 30;
  std::vector<double> scales(m.rows(), 1);
  bool changed = true;
  for (int pass = 0; changed && pass < kMaxPasses; ++pass) {
    changed = false;
    for (int i = 0; i < m.rows(); ++i) {
      double column = 0;
      double row = 0;
      for (int j = 0; j < m.rows(); ++j) {
        if (j == i) continue;
        column += std::abs(m(j, i));
        row += std::abs(m(i, j));
      }
      if (column == 0 || row == 0) continue;
      const double factor = normaliser(std::sqrt(column / row));
      if (column * factor + row / factor >= 0.9 * (column + row)) continue;
      for (int j = 0; j < m.rows(); ++j) {
        m(j, i) *= factor;
        m(i, j) /= factor;
      }
      scales[i] *= factor;
      changed = true;
    }
  }
  return scales;
}

}  // namespace

Roots eigenvalues(const Matrix& matrix) {
  if (matrix.rows() == 0) return {};
  Eigen::MatrixXd m = to_eigen(matrix);
  balance(m);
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

Matrix exponential(const Matrix& matrix) {
  Matrix result(matrix.rows(), matrix.rows());
  if (matrix.rows() == 0) return result;
  Eigen::MatrixXd m = to_eigen(matrix);
  const std::vector<double> scales = balance(m);
  const Eigen::MatrixXd power = m.exp();
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int j = 0; j < matrix.rows(); ++j) result(i, j) = power(i, j) * scales[i] / scales[j];
  }
  return result;
}

}  // namespace preflash::reference
