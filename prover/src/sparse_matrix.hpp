// Matrix arithmetic for the bounds in this folder, with the error of each step stated.
#pragma once

#include <cmath>
#include <limits>
#include <vector>

#include "preflash/prover/peak_gain.hpp"

namespace preflash::prover {

// A value smaller than this is dropped, since subnormal arithmetic is slow.
inline constexpr double kFlushedBelow = 1e-200;

// The relative error of a sum of `terms` products, with a factor of two in hand for the rounding
// of the error bounds themselves.
template <typename Real = double>
double rounding_error(std::size_t terms) {
  return static_cast<double>(terms + 2) * static_cast<double>(std::numeric_limits<Real>::epsilon());
}

// |matrix| times a vector of magnitudes.
inline std::vector<double> absolute_product(const Rows& matrix, const std::vector<double>& x) {
  std::vector<double> result(matrix.size());
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    for (std::size_t j = 0; j < x.size(); ++j) {
      result[i] += std::abs(matrix[i][j]) * x[j];
    }
  }
  return result;
}

template <typename Real>
class SparseMatrix {
 public:
  explicit SparseMatrix(const Rows& dense) : rows_(dense.size()) {
    for (std::size_t i = 0; i < dense.size(); ++i) {
      for (std::size_t j = 0; j < dense[i].size(); ++j) {
        if (dense[i][j] != 0) {
          rows_[i].push_back({j, dense[i][j]});
        }
      }
    }
  }

  // Within rounding_error(x.size()) |row| |x| + 2 kFlushedBelow of the exact product.
  [[nodiscard]] Real row_times(std::size_t row, const std::vector<Real>& x) const {
    using std::abs;
    static const Real flushed_below = kFlushedBelow;
    Real sum = 0;
    for (const Entry& entry : rows_[row]) {
      sum += entry.value * x[entry.column];
    }
    return abs(sum) < flushed_below ? Real{0} : sum;
  }

  // x = matrix * x, for a square matrix.
  void advance(std::vector<Real>& x) {
    scratch_.resize(x.size());
    for (std::size_t i = 0; i < x.size(); ++i) {
      scratch_[i] = row_times(i, x);
    }
    x.swap(scratch_);
  }

 private:
  struct Entry {
    std::size_t column;
    Real value;
  };
  std::vector<std::vector<Entry>> rows_;
  std::vector<Real> scratch_;
};

// Bounds the summed error of `steps` calls of advance(), given the summed magnitudes of the vectors
// that went in.
template <typename Real = double>
std::vector<double> advance_error(const Rows& a, const std::vector<double>& summed,
                                  std::int64_t steps) {
  std::vector<double> error = absolute_product(a, summed);
  for (double& entry : error) {
    entry = entry * rounding_error<Real>(a.size()) + 2 * kFlushedBelow * static_cast<double>(steps);
  }
  return error;
}

}  // namespace preflash::prover
