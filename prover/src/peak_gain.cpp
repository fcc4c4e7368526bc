// The impulse response is summed term by term. Whatever is left in the state when the sum stops,
// and whatever rounding put into it on the way, reaches the output through the powers of A; so one
// bound G on the sum of their magnitudes covers both. No eigenvectors are needed, which is why
// repeated poles and FIR filters are no special case.
#include "preflash/prover/peak_gain.hpp"

#include <algorithm>
#include <boost/multiprecision/cpp_bin_float.hpp>
#include <numeric>
#include <stdexcept>

#include "sparse_matrix.hpp"

namespace preflash::prover {
namespace {

using WideFloat = boost::multiprecision::number<
    boost::multiprecision::cpp_bin_float<128, boost::multiprecision::digit_base_2>,
    boost::multiprecision::et_off>;

// Covers the rounding of a bound that is itself a sum of up to 10^9 positive doubles.
constexpr double kBoundSlack = 1 + 1e-6;
// Powers are summed until they are this small. With their rounding they must stay below the second
// figure, which is what lets twice the sum stand as a first bound.
constexpr double kDiedAway = 0.125;
constexpr double kContraction = 0.25;
constexpr double kDiverged = 1e100;  // its square is still a double

Rows transposed(const Rows& matrix, std::size_t columns) {
  Rows result(columns, std::vector<double>(matrix.size()));
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    for (std::size_t j = 0; j < columns; ++j) {
      result[j][i] = matrix[i][j];
    }
  }
  return result;
}

double total(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

template <typename Real>
std::vector<double> magnitudes(const std::vector<Real>& x) {
  std::vector<double> result(x.size());
  std::transform(x.begin(), x.end(), result.begin(),
                 [](const Real& value) { return std::abs(static_cast<double>(value)); });
  return result;
}

template <typename Real>
void add_magnitudes(std::vector<double>& sum, const std::vector<Real>& x) {
  for (std::size_t i = 0; i < x.size(); ++i) {
    sum[i] += std::abs(static_cast<double>(x[i]));
  }
}

// Repeated squaring tells at once whether summing is worth starting. It proves nothing.
bool powers_decay(const Rows& a, std::int64_t max_terms) {
  const std::size_t n = a.size();
  std::vector<std::vector<WideFloat>> power;
  for (const std::vector<double>& row : a) {
    power.emplace_back(row.begin(), row.end());
  }
  for (std::int64_t exponent = 1; exponent <= max_terms; exponent *= 2) {
    double size = 0;
    for (const std::vector<WideFloat>& row : power) {
      size += total(magnitudes(row));
    }
    if (size < kDiedAway || size > kDiverged) {
      return size < kDiedAway;
    }
    std::vector<std::vector<WideFloat>> square(n, std::vector<WideFloat>(n));
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t k = 0; k < n; ++k) {
        for (std::size_t j = 0; j < n && power[i][k] != 0; ++j) {
          square[i][j] += power[i][k] * power[k][j];
        }
      }
    }
    power = std::move(square);
  }
  return false;
}

// With S the sum of the computed powers, and E the last one plus all their rounding, G <= S + G E.
// Where E is a contraction that bounds G, and each use of the inequality tightens the bound.
template <typename Real>
std::optional<Rows> sum_powers(const Rows& a, std::int64_t max_terms) {
  const std::size_t n = a.size();
  SparseMatrix<Real> matrix(a);
  Rows sum_columns(n, std::vector<double>(n));
  Rows error_columns;
  for (std::size_t j = 0; j < n; ++j) {
    std::vector<Real> x(n);
    x[j] = 1;
    std::int64_t steps = 0;
    while (steps < max_terms && total(magnitudes(x)) > kDiedAway) {
      for (int i = 0; i < 8; ++i, ++steps) {
        add_magnitudes(sum_columns[j], x);
        matrix.advance(x);
      }
    }
    error_columns.push_back(advance_error<Real>(a, sum_columns[j], steps));
    add_magnitudes(error_columns[j], x);
    if (!(total(error_columns[j]) <= kContraction)) {
      return std::nullopt;
    }
  }
  Rows bound = transposed(sum_columns, n);
  for (std::vector<double>& row : bound) {
    const std::vector<double> sums = row;
    std::fill(row.begin(), row.end(), 2 * *std::max_element(sums.begin(), sums.end()));
    for (int pass = 0; pass < 16; ++pass) {
      row = absolute_product(error_columns, row);
      for (std::size_t j = 0; j < n; ++j) {
        row[j] = (row[j] + sums[j]) * kBoundSlack;
      }
    }
  }
  return bound;
}

struct ColumnGain {
  std::vector<double> lower;
  std::vector<double> upper;
  std::int64_t terms = 0;
  bool rounding_dominates = false;
};

template <typename Real>
ColumnGain sum_response(const Rows& a, const std::vector<double>& b, const Rows& c,
                        const std::vector<double>& d, const Rows& power_sum,
                        const PeakGainOptions& options) {
  using std::abs;
  SparseMatrix<Real> matrix(a);
  const SparseMatrix<Real> outputs(c);
  std::vector<Real> x(b.begin(), b.end());
  std::vector<Real> gain(d.size());
  std::transform(d.begin(), d.end(), gain.begin(), [](double value) { return std::abs(value); });
  std::vector<double> summed(x.size());
  ColumnGain result;
  for (bool done = false; !done;) {
    for (int step = 0; step < 64; ++step, ++result.terms) {
      for (std::size_t i = 0; i < gain.size(); ++i) {
        gain[i] += abs(outputs.row_times(i, x));
      }
      add_magnitudes(summed, x);
      matrix.advance(x);
    }
    const std::vector<double> tail =
        absolute_product(c, absolute_product(power_sum, magnitudes(x)));
    const std::vector<double> from_state = absolute_product(
        c, absolute_product(power_sum, advance_error<Real>(a, summed, result.terms)));
    const std::vector<double> from_output = absolute_product(c, summed);
    result = {magnitudes(gain), magnitudes(gain), result.terms, false};
    bool converged = true;
    for (std::size_t i = 0; i < gain.size(); ++i) {
      const double sum = result.lower[i];
      const double rounding = from_state[i] + from_output[i] * rounding_error<Real>(x.size()) +
                              sum * rounding_error<Real>(result.terms) +
                              2 * kFlushedBelow * static_cast<double>(result.terms);
      const double allowed = sum * options.tolerance / 4;
      converged = converged && tail[i] <= std::max(allowed, rounding);
      result.rounding_dominates = result.rounding_dominates || (sum > 0 && rounding > allowed);
      result.lower[i] = std::max(0.0, std::nextafter(static_cast<double>(gain[i] - rounding), 0.0));
      result.upper[i] = std::nextafter(
          static_cast<double>(gain[i] + (rounding + tail[i]) * kBoundSlack), HUGE_VAL);
    }
    done = converged || result.terms >= options.max_terms;
  }
  return result;
}

void require_shape(const char* name, const Rows& matrix, std::size_t rows, std::size_t columns) {
  const auto is_sound = [&](const std::vector<double>& row) {
    return row.size() == columns &&
           std::all_of(row.begin(), row.end(), [](double value) { return std::isfinite(value); });
  };
  if (matrix.size() != rows || !std::all_of(matrix.begin(), matrix.end(), is_sound)) {
    throw std::invalid_argument(std::string(name) + " must be " + std::to_string(rows) + " by " +
                                std::to_string(columns) + " with finite entries");
  }
}

}  // namespace

std::optional<Rows> power_sum_bound(const Rows& a, std::int64_t max_terms) {
  if (!powers_decay(a, max_terms)) {
    return std::nullopt;
  }
  std::optional<Rows> bound = sum_powers<double>(a, max_terms);
  return bound ? bound : sum_powers<WideFloat>(a, max_terms);
}

PeakGain peak_gain(const Rows& a, const Rows& b, const Rows& c, const Rows& d,
                   const PeakGainOptions& options) {
  const std::size_t order = a.size();
  const std::size_t outputs = d.size();
  const std::size_t inputs = d.empty() ? 0 : d.front().size();
  require_shape("A", a, order, order);
  require_shape("B", b, order, inputs);
  require_shape("C", c, outputs, order);
  require_shape("D", d, outputs, inputs);

  PeakGain result;
  if (inputs > outputs) {
    // The work is one sum for each input, and the dual system has the same gains.
    result = peak_gain(transposed(a, order), transposed(c, order), transposed(b, inputs),
                       transposed(d, inputs), options);
    if (result.bounded()) {
      result.lower = transposed(result.lower, outputs);
      result.upper = transposed(result.upper, outputs);
    }
    return result;
  }
  const std::optional<Rows> power_sum = power_sum_bound(a, options.max_terms);
  if (!power_sum) {
    result.refusal = "a pole is outside the unit circle, on it, or too near it to sum in " +
                     std::to_string(options.max_terms) + " terms";
    return result;
  }
  const Rows b_columns = transposed(b, inputs);
  const Rows d_columns = transposed(d, inputs);
  for (std::size_t j = 0; j < inputs; ++j) {
    ColumnGain column = sum_response<double>(a, b_columns[j], c, d_columns[j], *power_sum, options);
    if (column.rounding_dominates) {
      column = sum_response<WideFloat>(a, b_columns[j], c, d_columns[j], *power_sum, options);
    }
    result.lower.push_back(column.lower);
    result.upper.push_back(column.upper);
    result.terms = std::max(result.terms, column.terms);
  }
  result.lower = transposed(result.lower, outputs);
  result.upper = transposed(result.upper, outputs);
  return result;
}

}  // namespace preflash::prover
