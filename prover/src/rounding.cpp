// The bits that each shift drops are a disturbance, and the worst-case peak gain carries it to the
// output. An integrator that keeps its remainder has a pole at 1 which the disturbance does not
// excite, so the impulse response is first reduced, in exact arithmetic, to its least order.
#include "preflash/prover/rounding.hpp"

#include <boost/multiprecision/cpp_int.hpp>
#include <cmath>
#include <numeric>

#include "linear_model.hpp"

namespace preflash::prover {
namespace {

using Rational = boost::multiprecision::number<boost::multiprecision::cpp_rational_backend,
                                               boost::multiprecision::et_off>;
using Rationals = std::vector<Rational>;

std::vector<bool> follows_an_input(const Graph& graph) {
  std::vector<bool> follows(graph.nodes.size());
  for (bool changed = true; changed;) {
    const std::vector<bool> before = follows;
    for (NodeId id = 0; id < graph.nodes.size(); ++id) {
      const Node& node = graph.nodes[id];
      follows[id] = node.op == Op::kInput || follows[node.a] || follows[node.b] ||
                    follows[node.c] ||
                    (node.op == Op::kState && follows[graph.states[node.value].next]);
    }
    changed = follows != before;
  }
  return follows;
}

// A limit puts a constant in the place of a value, because of what the inputs did.
Facts with_no_limit_acting(const Graph& graph, Facts facts) {
  const std::vector<bool> follows = follows_an_input(graph);
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    const Node& node = graph.nodes[id];
    const bool b_constant = graph.nodes[node.b].op == Op::kConstant;
    const bool c_constant = graph.nodes[node.c].op == Op::kConstant;
    if (!follows[node.a]) {
      continue;
    }
    if ((node.op == Op::kMin || node.op == Op::kMax) && b_constant) {
      const std::int64_t limit = graph.nodes[node.b].value;
      facts[node.a] = meet(facts[node.a], node.op == Op::kMin ? Range{-kLargest, limit - 1}
                                                              : Range{limit + 1, kLargest});
    } else if (node.op == Op::kSelect && b_constant != c_constant) {
      facts[node.a] = meet(facts[node.a], b_constant ? Range{0, 0} : Range{1, 1});
    }
  }
  return facts;
}

// The largest error that the bits dropped by a shift or a mask stand for: half of their span where
// half was added first, or where they are read as signed.
double largest_dropped(const Graph& graph, const Node& node) {
  const std::int64_t span = std::int64_t{1} << graph.nodes[node.b].range.high;
  const Node& sum = graph.nodes[node.a];
  const Range half{span / 2 - 1, span / 2};
  const bool rounds = sum.op == Op::kAdd && (half.contains(graph.nodes[sum.a].range) ||
                                             half.contains(graph.nodes[sum.b].range));
  return static_cast<double>(rounds || node.op == Op::kWrapSigned ? span / 2 : span - 1);
}

// Berlekamp and Massey: the shortest c with c[0] = 1 and sum c[i] h[k - i] = 0.
Rationals shortest_recurrence(const Rationals& h) {
  Rationals current{1};
  Rationals earlier{1};
  Rational earlier_miss = 1;
  std::size_t order = 0;
  for (std::size_t k = 0, gap = 1; k < h.size(); ++k, ++gap) {
    Rational miss = 0;
    for (std::size_t i = 0; i < current.size() && i <= k; ++i) {
      miss += current[i] * h[k - i];
    }
    if (miss == 0) {
      continue;
    }
    Rationals next = current;
    next.resize(std::max(next.size(), earlier.size() + gap));
    const Rational factor = miss / earlier_miss;
    for (std::size_t i = 0; i < earlier.size(); ++i) {
      next[i + gap] -= factor * earlier[i];
    }
    if (2 * order <= k) {
      order = k + 1 - order;
      earlier = current;
      earlier_miss = miss;
      gap = 0;
    }
    current = std::move(next);
  }
  current.resize(order + 1);
  return current;
}

// Twice as many terms as there are states, which is enough to fix all the rest.
Rationals impulse_response(const LinearModel& model, std::size_t disturbance,
                           const std::vector<double>& output) {
  const auto times = [](const std::vector<double>& row, const Rationals& state) {
    Rational sum = 0;
    for (std::size_t i = 0; i < row.size(); ++i) {
      if (row[i] != 0 && state[i] != 0) {
        sum += Rational(row[i]) * state[i];
      }
    }
    return sum;
  };
  Rationals state;
  for (const std::vector<double>& row : model.b) {
    state.emplace_back(row[disturbance]);
  }
  Rationals response;
  while (response.size() < 2 * state.size()) {
    response.push_back(times(output, state));
    Rationals next;
    for (const std::vector<double>& row : model.a) {
      next.push_back(times(row, state));
    }
    state = std::move(next);
  }
  return response;
}

std::optional<double> absolute_sum(const Rationals& response) {
  const Rationals recurrence = shortest_recurrence(response);
  const std::size_t order = recurrence.size() - 1;
  if (order == 0) {
    return 0;
  }
  // The state is the next `order` terms. Further inputs cover their rounding to doubles.
  Rows a(order, std::vector<double>(order));
  Rows b(order, std::vector<double>(order + 1));
  for (std::size_t i = 0; i < order; ++i) {
    if (i + 1 < order) {
      a[i][i + 1] = 1;
    }
    a.back()[i] = -recurrence[order - i].convert_to<double>();
    if (!std::isfinite(a.back()[i]) || Rational(-a.back()[i]) != recurrence[order - i]) {
      return std::nullopt;
    }
    b[i][0] = response[i].convert_to<double>();
    if (!std::isfinite(b[i][0])) {
      return std::nullopt;
    }
    b[i][i + 1] = std::ldexp(b[i][0], -50);
  }
  Rows c(1, std::vector<double>(order));
  c[0][0] = 1;
  const PeakGain gain = peak_gain(a, b, c, {std::vector<double>(order + 1)}, {.tolerance = 1e-4});
  if (!gain.bounded()) {
    return std::nullopt;
  }
  return std::accumulate(gain.upper[0].begin(), gain.upper[0].end(), 0.0);
}

}  // namespace

std::optional<double> rounding_bound(const GraphWithFacts& slice) {
  const Graph& graph = slice.graph;
  RangeAnalysis analysis(graph);
  if (!analysis.propagate(with_no_limit_acting(graph, slice.facts))) {
    return std::nullopt;
  }
  const LinearForm& output = analysis.form(graph.roots[0]);
  const LinearModel model = whole_model(analysis);
  std::map<Symbol, double> gains;
  for (const LinearForm::Term& term : output.terms()) {
    if (!LinearForm::is_exact_as_double(term.coefficient)) {
      return std::nullopt;
    }
    if (!std::binary_search(model.states.begin(), model.states.end(), term.symbol)) {
      gains[term.symbol] = std::abs(LinearForm::to_double(term.coefficient));
    }
  }
  const auto is_input = [&](Symbol symbol) {
    return symbol < graph.nodes.size() && graph.nodes[symbol].op == Op::kInput;
  };
  for (std::size_t k = 0; k < model.disturbances.size(); ++k) {
    if (!is_input(model.disturbances[k])) {
      const auto sum = absolute_sum(impulse_response(model, k, model.row_of(output)));
      if (!sum) {
        return std::nullopt;
      }
      gains[model.disturbances[k]] += *sum;
    }
  }
  double bound = 0;
  for (const auto& [symbol, gain] : gains) {
    if (symbol >= graph.nodes.size()) {
      bound += gain * largest_dropped(graph, graph.nodes[symbol - graph.nodes.size()]);
    } else if (gain != 0 && !is_input(symbol)) {
      return std::nullopt;
    }
  }
  return bound * (1 + 1e-12);
}

}  // namespace preflash::prover
