#include "linear_model.hpp"

#include <set>

#include "sparse_matrix.hpp"

namespace preflash::prover {
namespace {

constexpr std::int64_t kMostResponseTerms = 1 << 17;  // a pole at 0.9999 has died out by then
// A response is followed until its tail, which is then added whole, is this small.
constexpr double kRelativeTail = 1e-5;
constexpr double kAbsoluteTail = 1e-3;
// Far more than the rounding of the error bounds themselves.
constexpr double kErrorMargin = 1.001;
constexpr double kLeastError = 1e-9;

using StateList = std::vector<std::pair<NodeId, std::size_t>>;

template <typename Container>
std::optional<std::size_t> position_in(const Container& sorted, Symbol symbol) {
  const auto place = std::lower_bound(sorted.begin(), sorted.end(), symbol);
  if (place == sorted.end() || *place != symbol) {
    return std::nullopt;
  }
  return static_cast<std::size_t>(std::distance(sorted.begin(), place));
}

LinearModel model_of(const RangeAnalysis& analysis, const StateList& states) {
  const Graph& graph = analysis.graph();
  LinearModel model;
  for (const auto& [node, index] : states) {
    model.states.push_back(node);
    model.initial.push_back(static_cast<double>(graph.states[index].initial));
  }
  std::set<Symbol> disturbances;
  for (const auto& [node, index] : states) {
    for (const LinearForm::Term& term : analysis.form(graph.states[index].next).terms()) {
      if (!position_in(model.states, term.symbol)) {
        disturbances.insert(term.symbol);
      }
    }
  }
  model.disturbances.assign(disturbances.begin(), disturbances.end());
  for (const auto& [node, index] : states) {
    const LinearForm& next = analysis.form(graph.states[index].next);
    model.a.push_back(model.row_of(next));
    model.offset.push_back(LinearForm::to_double(next.constant()));
    model.b.emplace_back(disturbances.size());
    for (const LinearForm::Term& term : next.terms()) {
      if (const auto column = position_in(model.disturbances, term.symbol)) {
        model.b.back()[*column] = LinearForm::to_double(term.coefficient);
      }
    }
  }
  return model;
}

StateList exact_states(const RangeAnalysis& analysis) {
  StateList states = state_nodes(analysis.graph());
  std::erase_if(states, [&](const auto& state) {
    const auto& terms = analysis.form(analysis.graph().states[state.second].next).terms();
    return std::any_of(terms.begin(), terms.end(), [](const LinearForm::Term& term) {
      return !LinearForm::is_exact_as_double(term.coefficient);
    });
  });
  return states;
}

// The block of A among the variables that share a feedback loop with variable `member`.
Rows loop_block(const Rows& a, const std::vector<std::vector<bool>>& reaches, std::size_t member) {
  std::vector<std::size_t> loop;
  for (std::size_t j = 0; j < a.size(); ++j) {
    if (reaches[member][j] && reaches[j][member]) {
      loop.push_back(j);
    }
  }
  Rows block;
  for (const std::size_t i : loop) {
    block.emplace_back();
    for (const std::size_t j : loop) {
      block.back().push_back(a[i][j]);
    }
  }
  return block;
}

struct Span {
  double low = 0;
  double high = 0;
};

// Follows the response to the middle of the disturbances, and the impulse response of each, to
// bound some linear combinations of the state.
class Reach {
 public:
  Reach(const LinearModel& model, const std::vector<Range>& disturbances, const Rows& power_sum)
      : model_(&model), power_sum_(&power_sum), start_error_(model.a.size()) {
    const std::size_t n = model.a.size();
    // Column 0 is the first step of the middle response; its later steps are powers of A times it.
    columns_.assign(1, model.offset);
    for (std::size_t i = 0; i < n; ++i) {
      start_error_[i] = std::abs(model.offset[i]) + std::abs(model.initial[i]);
      columns_[0][i] -= model.initial[i];
      for (std::size_t j = 0; j < n; ++j) {
        columns_[0][i] += model.a[i][j] * model.initial[j];
        start_error_[i] += std::abs(model.a[i][j] * model.initial[j]);
      }
    }
    for (std::size_t k = 0; k < disturbances.size(); ++k) {
      const auto low = static_cast<double>(disturbances[k].low);
      const auto high = static_cast<double>(disturbances[k].high);
      columns_.emplace_back(n);
      for (std::size_t i = 0; i < n; ++i) {
        columns_[0][i] += model.b[i][k] * (low + high) / 2;
        columns_.back()[i] = model.b[i][k] * (high - low) / 2;
        start_error_[i] += std::abs(model.b[i][k]) * (std::abs(low) + std::abs(high));
      }
    }
    for (double& error : start_error_) {
      error *= rounding_error(n + disturbances.size() + 8);
    }
  }

  std::vector<Span> of(const Rows& rows, Horizon horizon) {
    const SparseMatrix<double> outputs(rows);
    SparseMatrix<double> matrix(model_->a);
    std::vector<Span> now;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double start = outputs.row_times(i, model_->initial);
      now.push_back({start, start});
    }
    std::vector<Span> widest = now;
    std::vector<double> summed(model_->a.size());
    std::int64_t steps = 0;
    for (; steps % 16 != 0 || (steps < kMostResponseTerms && !has_settled(summed)); ++steps) {
      for (std::size_t i = 0; i < rows.size(); ++i) {
        const double drift = outputs.row_times(i, columns_[0]);
        double spread = 0;
        for (std::size_t k = 1; k < columns_.size(); ++k) {
          spread += std::abs(outputs.row_times(i, columns_[k]));
        }
        now[i] = {now[i].low + drift - spread, now[i].high + drift + spread};
        widest[i] = {std::min(widest[i].low, now[i].low), std::max(widest[i].high, now[i].high)};
      }
      add_columns(summed);
      for (std::vector<double>& column : columns_) {
        matrix.advance(column);
      }
    }
    std::vector<Span> result = horizon == Horizon::kSettled ? now : widest;
    const std::vector<double> error = absolute_product(rows, state_error(summed, steps));
    for (std::size_t i = 0; i < rows.size(); ++i) {
      result[i] = {result[i].low - error[i], result[i].high + error[i]};
    }
    return result;
  }

 private:
  void add_columns(std::vector<double>& sum) const {
    for (const std::vector<double>& column : columns_) {
      for (std::size_t i = 0; i < sum.size(); ++i) {
        sum[i] += std::abs(column[i]);
      }
    }
  }

  [[nodiscard]] bool has_settled(const std::vector<double>& summed) const {
    std::vector<double> left(summed.size());
    add_columns(left);
    const std::vector<double> tail = absolute_product(*power_sum_, left);
    return std::equal(tail.begin(), tail.end(), summed.begin(), [](double rest, double sum) {
      return rest <= kRelativeTail * sum + kAbsoluteTail;
    });
  }

  // The tail, and all the rounding, as a bound on each state variable.
  [[nodiscard]] std::vector<double> state_error(const std::vector<double>& summed,
                                                std::int64_t steps) const {
    std::vector<double> injected = advance_error(model_->a, summed, steps * std::ssize(columns_));
    add_columns(injected);
    for (std::size_t i = 0; i < injected.size(); ++i) {
      injected[i] += start_error_[i];
    }
    std::vector<double> error = absolute_product(*power_sum_, injected);
    const double relative = rounding_error(2 * steps + columns_.size() + summed.size());
    for (std::size_t i = 0; i < error.size(); ++i) {
      error[i] = kErrorMargin * error[i] + relative * (summed[i] + std::abs(model_->initial[i]));
    }
    return error;
  }

  const LinearModel* model_;
  const Rows* power_sum_;
  Rows columns_;
  std::vector<double> start_error_;
};

std::int64_t limited_integer(double value) {
  constexpr double kLimit = 0x1p61;
  return std::abs(value) < kLimit ? static_cast<std::int64_t>(value)
                                  : (value < 0 ? -kLargest : kLargest);
}

}  // namespace

const std::optional<Rows>& PowerSums::of(const Rows& a) {
  const auto [place, is_new] = known_.try_emplace(a);
  if (is_new) {
    place->second = power_sum_bound(a, kMostResponseTerms);
  }
  return place->second;
}

std::vector<double> LinearModel::row_of(const LinearForm& form) const {
  std::vector<double> row(states.size());
  for (const LinearForm::Term& term : form.terms()) {
    if (const auto column = position_in(states, term.symbol)) {
      row[*column] = LinearForm::to_double(term.coefficient);
    }
  }
  return row;
}

StateList state_nodes(const Graph& graph) {
  StateList states;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (graph.nodes[id].op == Op::kState) {
      states.emplace_back(id, graph.nodes[id].value);
    }
  }
  return states;
}

LinearModel whole_model(const RangeAnalysis& analysis) {
  return model_of(analysis, exact_states(analysis));
}

LinearModel stable_model(const RangeAnalysis& analysis, PowerSums& power_sums) {
  const StateList states = exact_states(analysis);
  const Rows a = model_of(analysis, states).a;
  const std::size_t n = a.size();
  std::vector<std::vector<bool>> reaches;
  for (const std::vector<double>& row : a) {
    reaches.emplace_back(row.begin(), row.end());
  }
  for (std::size_t via = 0; via < n; ++via) {
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < n && reaches[i][via]; ++j) {
        reaches[i][j] = reaches[i][j] || reaches[via][j];
      }
    }
  }
  StateList stable;
  for (std::size_t i = 0; i < n; ++i) {
    if (power_sums.of(loop_block(a, reaches, i))) {
      stable.push_back(states[i]);
    }
  }
  return model_of(analysis, stable);
}

std::vector<Range> linear_bounds(const RangeAnalysis& analysis, const Facts& facts,
                                 const std::vector<NodeId>& nodes, PowerSums& power_sums,
                                 Horizon horizon) {
  const LinearModel model = stable_model(analysis, power_sums);
  const std::optional<Rows>& power_sum = power_sums.of(model.a);
  if (!power_sum) {
    return std::vector<Range>(nodes.size(), kAnyValue);
  }
  const auto range_of = [&](Symbol symbol) {
    return meet(analysis.range(symbol), symbol < facts.size() ? facts[symbol] : kAnyValue);
  };
  std::vector<Range> disturbances;
  disturbances.reserve(model.disturbances.size());
  for (const Symbol symbol : model.disturbances) {
    disturbances.push_back(range_of(symbol));
  }
  std::set<std::vector<double>> distinct;
  for (const NodeId id : nodes) {
    distinct.insert(model.row_of(analysis.form(id)));
  }
  const Rows rows(distinct.begin(), distinct.end());
  const std::vector<Span> spans = Reach(model, disturbances, *power_sum).of(rows, horizon);

  std::vector<Range> bounds;
  for (const NodeId id : nodes) {
    const LinearForm& form = analysis.form(id);
    Span span =
        spans[std::lower_bound(rows.begin(), rows.end(), model.row_of(form)) - rows.begin()];
    double size = std::abs(span.low) + std::abs(span.high);
    const auto add = [&](double x, double y) {
      span = {span.low + std::min(x, y), span.high + std::max(x, y)};
      size += std::abs(x) + std::abs(y);
    };
    add(LinearForm::to_double(form.constant()), LinearForm::to_double(form.constant()));
    for (const LinearForm::Term& term : form.terms()) {
      if (!position_in(model.states, term.symbol)) {
        const double coefficient = LinearForm::to_double(term.coefficient);
        const Range range = range_of(term.symbol);
        add(coefficient * static_cast<double>(range.low),
            coefficient * static_cast<double>(range.high));
      }
    }
    const double error = size * rounding_error(form.terms().size() + 4) + kLeastError;
    bounds.push_back({limited_integer(std::ceil(span.low - error)),
                      limited_integer(std::floor(span.high + error))});
  }
  return bounds;
}

}  // namespace preflash::prover
