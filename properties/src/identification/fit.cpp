#include "identification/fit.hpp"

#include "identification/least_squares.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr double kFaintPull =
    1e-3;  // Decides only what the data cannot see, such as a cancelled pole.
constexpr double kPinned = 1e14;

// The regression for one choice of orders. Unknowns: -a[1..], each path's taps, the constant.
class Regression {
 public:
  Regression(const std::vector<Segment>& segments, std::vector<std::size_t> signals,
             reference::Law shape, double memory)
      : signals_(std::move(signals)), shape_(std::move(shape)) {
    for (std::size_t i = 1; i < shape_.a.size(); ++i) expected_.push_back(-shape_.a[i]);
    for (const std::size_t signal : signals_)
      expected_.insert(expected_.end(), path(shape_, signal).begin(), path(shape_, signal).end());
    expected_.push_back(0);
    // Rows are filtered by 1/a with its poles drawn in to `memory`.
    filter_ = shape_.a;
    const double draw_in =
        memory / std::max(1.0, reference::spectral_radius(reference::roots(filter_)));
    for (std::size_t i = 1; i < filter_.size(); ++i) filter_[i] *= std::pow(draw_in, i);
    for (const Segment& segment : segments) {
      if (segment.duty.size() > segment.lead) parts_.push_back({&segment, factorise(segment)});
    }
  }

  /// What the best law leaves of the filtered rows, in a typical segment.
  double typical_error() const {
    const std::vector<double> solution = solve(kFaintPull);
    std::vector<double> errors{0};
    for (const Part& part : parts_)
      errors.push_back(part.rows.squared_error(solution) /
                       static_cast<double>(part.segment->duty.size() - part.segment->lead));
    std::sort(errors.begin(), errors.end());
    return errors[errors.size() / 2];
  }

  std::optional<Fit> fit(Prior prior) {
    std::size_t rows = 0;
    for (const Part& part : parts_) rows += part.segment->duty.size() - part.segment->lead;
    if (rows < 8 * expected_.size()) return std::nullopt;
    Fit result;
    result.residual_rms = drop_outliers();
    const double least = squared_error(solve(kFaintPull));
    // By chance alone, each free unknown takes about one row's worth off the error.
    const double chance =
        10 * static_cast<double>(expected_.size()) * least / static_cast<double>(rows);
    const double spare =
        (prior == Prior::exact ? 0.5 * least : chance) + 1e-3 * static_cast<double>(rows);
    result.as_expected = squared_error(solve(kPinned)) <= least + spare;
    const double pull = result.as_expected ? kPinned : kFaintPull;
    result.best = equation(solve(pull), result.as_expected);
    for (int fold = 0; fold < kFolds; ++fold)
      result.folds.push_back(equation(solve(pull, fold), result.as_expected));
    return result;
  }

 private:
  struct Part {
    const Segment* segment;
    LeastSquares rows;
  };

  void read_row(const Segment& segment, std::size_t n, std::vector<double>& row) const {
    row.clear();
    for (std::size_t i = 1; i < shape_.a.size(); ++i) row.push_back(segment.duty[n - i]);
    for (const std::size_t signal : signals_) {
      for (std::size_t i = 0; i < path(shape_, signal).size(); ++i)
        row.push_back(segment.inputs[signal][n - i]);
    }
    row.push_back(1);
    row.push_back(segment.duty[n]);
  }

  LeastSquares factorise(const Segment& segment) const {
    LeastSquares squares(expected_.size());
    std::vector<std::vector<double>> past(filter_.size(),
                                          std::vector<double>(expected_.size() + 1));
    std::vector<double> row;
    for (std::size_t n = segment.lead; n < segment.duty.size(); ++n) {
      read_row(segment, n, row);
      std::rotate(past.begin(), past.end() - 1, past.end());
      for (std::size_t i = 1; i < filter_.size(); ++i) {
        for (std::size_t j = 0; j < row.size(); ++j) row[j] -= filter_[i] * past[i][j];
      }
      past[0] = row;
      squares.add(row);
    }
    return squares;
  }

  std::vector<double> solve(double pull, int fold = -1) const {
    LeastSquares pooled(expected_.size());
    for (std::size_t i = 0; i + 1 < expected_.size(); ++i) pooled.prefer(i, expected_[i], pull);
    for (const Part& part : parts_) {
      if (fold < 0 || part.segment->fold == fold) pooled.add(part.rows);
    }
    return pooled.solve();
  }

  double squared_error(const std::vector<double>& solution) const {
    double sum = 0;
    for (const Part& part : parts_) sum += part.rows.squared_error(solution);
    return sum;
  }

  double residual_rms(const Segment& segment, const std::vector<double>& solution) const {
    double sum = 0;
    std::vector<double> row;
    for (std::size_t n = segment.lead; n < segment.duty.size(); ++n) {
      read_row(segment, n, row);
      const double error =
          row.back() - std::inner_product(solution.begin(), solution.end(), row.begin(), 0.0);
      sum += error * error;
    }
    return std::sqrt(sum / static_cast<double>(segment.duty.size() - segment.lead));
  }

  // Segments in which something wrapped, or met a limit inside the kernel. Returns the median.
  double drop_outliers() {
    for (int round = 0;; ++round) {
      const std::vector<double> solution = solve(kFaintPull);
      std::vector<double> errors;
      errors.reserve(parts_.size());
      for (const Part& part : parts_) errors.push_back(residual_rms(*part.segment, solution));
      std::vector<double> sorted = errors;
      std::sort(sorted.begin(), sorted.end());
      const double median = sorted[sorted.size() / 2];
      const double limit = std::max({1.0, 4 * median, sorted.back() / 4});
      if (sorted.back() <= limit || round == 8) return median;
      std::vector<Part> kept;
      for (std::size_t i = 0; i < parts_.size(); ++i) {
        if (errors[i] <= limit) kept.push_back(std::move(parts_[i]));
      }
      parts_ = std::move(kept);
    }
  }

  Equation equation(const std::vector<double>& solution, bool as_expected) const {
    Equation result{{}, solution.back()};
    auto next = as_expected ? expected_.begin() : solution.begin();
    while (result.law.a.size() < shape_.a.size()) result.law.a.push_back(-*next++);
    for (const std::size_t signal : signals_) {
      const auto taps = std::ssize(path(shape_, signal));
      set_path(result.law, signal, {next, next + taps});
      next += taps;
    }
    return result;
  }

  std::vector<std::size_t> signals_;
  reference::Law shape_;
  std::vector<double> expected_;
  Polynomial filter_;
  std::vector<Part> parts_;
};

// Least squares is unbiased only if what it leaves is white. A kernel that feeds back its rounded
// output needs no filter for that, one that rounds only its output needs 1/a, and others lie
// between. The filter that leaves least is the right one.
Regression whitest_regression(const std::vector<Segment>& segments,
                              const std::vector<std::size_t>& signals,
                              const reference::Law& shape) {
  Regression best(segments, signals, shape, 0.995);
  double least = best.typical_error();
  for (const double memory : {0.95, 0.7, 0.0}) {
    Regression other(segments, signals, shape, memory);
    const double error = other.typical_error();
    if (error >= least) break;
    best = std::move(other);
    least = error;
  }
  return best;
}

// The expected law, padded with zeros: `growth` 1 frees one more tap, and each further one a pole.
reference::Law grown(reference::Law law, const std::vector<std::size_t>& signals,
                     std::size_t growth) {
  std::size_t longest = 1;
  for (const std::size_t signal : signals) longest = std::max(longest, path(law, signal).size());
  for (const std::size_t signal : signals) {
    Polynomial taps = path(law, signal);
    taps.resize(growth == 0 ? std::max<std::size_t>(taps.size(), 1)
                            : std::min<std::size_t>(longest + growth, reference::kMaxLawOrder + 1));
    set_path(law, signal, taps);
  }
  if (growth > 1)
    law.a.resize(std::min<std::size_t>(law.a.size() + growth - 1, reference::kMaxLawOrder + 1));
  return law;
}

}  // namespace

std::optional<Fit> fit_law(const std::vector<Segment>& segments,
                           const std::vector<std::size_t>& signals, const reference::Law& expected,
                           Prior prior) {
  std::optional<Fit> best;
  for (std::size_t growth = 0; growth <= 3; ++growth) {
    const auto fit =
        whitest_regression(segments, signals, grown(expected, signals, growth)).fit(prior);
    if (fit && (!best || fit->residual_rms < 0.5 * best->residual_rms)) best = fit;
    if (!best) break;
    // Rounding the duty alone leaves this much.
    const Polynomial& a = best->best.law.a;
    if (best->residual_rms <
        0.45 * std::sqrt(std::inner_product(a.begin(), a.end(), a.begin(), 0.0)))
      break;
  }
  return best;
}

}  // namespace preflash::properties
