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
#include <limits>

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

// Eigen's one-call solvers bring its kernels for large matrices, which nearly double the time that
// this file takes to compile. So its steps are called one by one, and on one column at a time.

/// Upper triangular, but for a 2 by 2 block for each complex pair.
Eigen::MatrixXd schur_form(Eigen::MatrixXd m) {
  const double scale = m.cwiseAbs().maxCoeff();
  if (scale < std::numeric_limits<double>::min()) return m.setZero();
  m /= scale;
  const Eigen::HessenbergDecomposition<Eigen::MatrixXd> hessenberg(m);
  m = hessenberg.matrixH();
  Eigen::RealSchur<Eigen::MatrixXd> schur(m.rows());
  schur.setMaxIterations(400 * m.rows());  // Repeated poles (dead-beat) converge slowly.
  schur.computeFromHessenberg(m, m, false);
  m = schur.matrixT();
  m *= scale;
  if (schur.info() != Eigen::Success || !m.allFinite()) {
    throw DesignError("the poles could not be computed");
  }
  return m;
}

Roots roots_of_blocks(const Eigen::MatrixXd& t) {
  Roots roots;
  for (Eigen::Index i = 0; i < t.rows(); ++i) {
    if (i + 1 == t.rows() || t(i + 1, i) == 0) {
      roots.emplace_back(t(i, i));
      continue;
    }
    const double half_gap = (t(i, i) - t(i + 1, i + 1)) / 2;
    const double size =
        std::max({std::abs(half_gap), std::abs(t(i + 1, i)), std::abs(t(i, i + 1))});
    const double gap = half_gap / size;  // Scaled, so that the squares do not overflow.
    const double imaginary =
        size * std::sqrt(std::abs(gap * gap + t(i + 1, i) / size * (t(i, i + 1) / size)));
    ++i;
    roots.emplace_back(t(i, i) + half_gap, imaginary);
    roots.emplace_back(t(i, i) + half_gap, -imaginary);
  }
  return roots;
}

}  // namespace

Roots eigenvalues(const Matrix& matrix) {
  if (matrix.rows() == 0) return {};
  Matrix balanced = matrix;
  balance(balanced);
  Roots result = roots_of_blocks(schur_form(to_eigen(balanced)));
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
  for (int j = 0; j < b.columns(); ++j) {
    const Eigen::VectorXd x = lu.solve(Eigen::VectorXd(right.col(j)));
    for (int i = 0; i < size; ++i) result(i, j) = x(i) * scales[i];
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
  const Eigen::ColPivHouseholderQR<Eigen::MatrixXd> qr(left);
  const Eigen::MatrixXd right = to_eigen(b);
  const Eigen::Index rank = qr.nonzeroPivots();
  Matrix result(a.columns(), b.columns());
  for (int j = 0; j < b.columns(); ++j) {
    Eigen::VectorXd x = right.col(j);
    double workspace = 0;
    for (Eigen::Index k = 0; k < rank; ++k) {
      x.tail(x.size() - k)
          .applyHouseholderOnTheLeft(qr.matrixQR().col(k).tail(x.size() - k - 1), qr.hCoeffs()(k),
                                     &workspace);
    }
    for (Eigen::Index k = rank - 1; k >= 0; --k) {
      for (Eigen::Index i = k + 1; i < rank; ++i) x(k) -= qr.matrixQR()(k, i) * x(i);
      x(k) /= qr.matrixQR()(k, k);
      const int unknown = qr.colsPermutation().indices()(k);
      result(unknown, j) = x(k) * scales[unknown];
    }
  }
  return result;
}

}  // namespace preflash::reference
