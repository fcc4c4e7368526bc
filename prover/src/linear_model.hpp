// A graph read as a linear system: the state variables whose next value is a linear form, driven by
// everything else (inputs, dropped bits, the results of clamps) as disturbances of known range.
#pragma once

#include <map>

#include "domains/linear_form.hpp"
#include "preflash/prover/peak_gain.hpp"
#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {

// Remembers power_sum_bound, since an analysis meets the same matrix again and again.
class PowerSums {
 public:
  const std::optional<Rows>& of(const Rows& a);

 private:
  std::map<Rows, std::optional<Rows>> known_;
};

// x' = A x + B w + offset.
struct LinearModel {
  std::vector<NodeId> states;
  std::vector<Symbol> disturbances;
  Rows a;
  Rows b;
  std::vector<double> offset;
  std::vector<double> initial;

  // The form's coefficient for each state variable.
  [[nodiscard]] std::vector<double> row_of(const LinearForm& form) const;
};

// The node of each state variable that the graph reads, with its index in Graph::states.
std::vector<std::pair<NodeId, std::size_t>> state_nodes(const Graph& graph);

// With every state variable whose coefficients a double holds exactly.
LinearModel whole_model(const RangeAnalysis& analysis);
// Integrators, and whatever else is not provably stable, count as disturbances.
LinearModel stable_model(const RangeAnalysis& analysis, PowerSums& power_sums);

enum class Horizon {
  kFromReset,  // at every call
  kSettled,    // on any orbit that repeats, from whatever state
};

// The worst-case peak gain argument: bounds on the given nodes, valid for as long as the forms of
// `analysis` have held and each disturbance has kept to its range there and in `facts`.
std::vector<Range> linear_bounds(const RangeAnalysis& analysis, const Facts& facts,
                                 const std::vector<NodeId>& nodes, PowerSums& power_sums,
                                 Horizon horizon = Horizon::kFromReset);

}  // namespace preflash::prover
