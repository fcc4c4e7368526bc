#include "law/exploration.hpp"

#include <bit>
#include <unordered_map>

#include "preflash/prover/prover.hpp"

namespace preflash::properties {
namespace {

constexpr int kRandomCases = 60;
constexpr int kMostCodes = 4096;  ///< Of one signal; the solver finds what lies between them.
/// Calls that are really made, in one hold and in all. Counters are skipped over, and cost few.
constexpr int kCallsInOneHold = 70'000;
constexpr int kCallsInAllHolds = 500'000;
constexpr std::int64_t kSolverSteps = 600'000;  ///< For all questions, as a proof has.

/// Strides until a value that moves by `step` in each has passed `room`.
double strides_to(double room, double step) {
  return room * step >= 0 && step != 0 ? room / step : HUGE_VAL;
}

/// Given the last calls of two strides in which the state moved evenly: how many more strides go
/// the same way.
double even_strides(const graph::Graph& graph, const prover::Path& before,
                    const prover::Path& now) {
  double least = HUGE_VAL;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    const graph::Node& node = graph.nodes[id];
    const auto value = [&](NodeId of) { return static_cast<double>(now.values[of]); };
    const auto moved = [&](NodeId of) {
      return static_cast<double>(now.values[of] - before.values[of]);
    };
    if (node.op == graph::Op::kFloat && moved(id) != 0) return 0;  // Its steps are not even.
    const double end = static_cast<double>(moved(id) > 0 ? node.range.high : node.range.low);
    least = std::min(least, strides_to(end - value(id), moved(id)));
    if (node.op == graph::Op::kLess || node.op == graph::Op::kEqual || node.op == graph::Op::kMin ||
        node.op == graph::Op::kMax) {
      least =
          std::min(least, strides_to(value(node.b) - value(node.a), moved(node.a) - moved(node.b)));
    }
    if ((node.op == graph::Op::kShiftRight || node.op == graph::Op::kDivide) && moved(id) == 0) {
      const double unit =
          node.op == graph::Op::kDivide ? std::abs(value(node.b)) : std::exp2(value(node.b));
      const double next = (value(id) + (moved(node.a) > 0 ? 1 : 0)) * unit;
      least = std::min(least, strides_to(next - value(node.a), moved(node.a)));
    }
  }
  return least;
}

class Explorer {
 public:
  Explorer(const Model& model, const GraphLaw& law, const std::set<Choice>& limits)
      : model_(model), law_(law), kernel_(*law.kernel), limits_(limits), run_(kernel_.graph) {}

  Exploration explore() && {
    for (std::size_t signal = 0; signal < model_.signals.size(); ++signal) sweep(signal);
    for (const std::vector<Counts>& signals : inputs_to_hold(model_, law_.signals)) {
      start(false);
      hold(signals);
    }
    for (const bool from_reset : {false, true}) {
      falsify_inputs(model_, {from_reset ? 2U : 1U, kRandomCases, 0}, [&](const Moves& moves) {
        start(from_reset);
        for (const Move& move : moves) {
          for (int call = 0; call < move.calls; ++call) step(move.signals);
        }
        return true;
      });
    }
    ask_solver();
    stay_in_each_path();
    return std::move(found_);
  }

 private:
  void start(bool from_reset) {
    from_reset_ = from_reset;
    moves_.clear();
    was_limited_ = false;
    if (from_reset) return run_.replay({model_.signals, {}, {}, {}});
    run_.set_state(law_.state);
  }

  Witness here() { return {from_reset_, moves_, run_.path(), run_.state()}; }

  void step(const std::vector<Counts>& signals) {
    run_.step(signals);
    if (!moves_.empty() && moves_.back().signals == signals) {
      ++moves_.back().calls;
    } else {
      moves_.push_back({signals, 1});
    }
    ways_.assign(1, was_limited_);
    for (const NodeId decision : kernel_.decisions)
      ways_.push_back(run_.choice(decision).first_arm);
    const auto [entry, is_new] = limited_by_ways_.try_emplace(ways_);
    if (is_new) entry->second = note_choices();
    was_limited_ = entry->second;
  }

  /// Returns whether a limit acts.
  bool note_choices() {
    const std::vector<bool> matters = on_path(kernel_.graph, run_.path());
    const bool limited = std::any_of(limits_.begin(), limits_.end(), [&](Choice limit) {
      return matters[limit.decision] && run_.choice(limit.decision) == limit;
    });
    const bool clear = !limited && !was_limited_;
    for (const NodeId decision : kernel_.decisions) {
      if (!matters[decision]) continue;
      const auto [entry, is_new] = found_.choices.try_emplace(run_.choice(decision));
      if (is_new) entry->second = here();
      entry->second.clear_of_limits = entry->second.clear_of_limits || clear;
    }
    return limited;
  }

  /// Outward from the operating point, so that a threshold is met at its edge. Each value lasts
  /// long enough for a slow loop to sample it, and for its step to pass.
  void sweep(std::size_t signal) {
    const CountRange range = model_.ranges[signal];
    const int calls = 2 + static_cast<int>(law_.derivative.period());
    const int stride = (1 + (range.max - range.min) / kMostCodes) * (1 + calls / 8);
    for (int offset = 0; offset <= range.max - range.min; offset += stride) {
      for (const int value : {law_.signals[signal] + offset, law_.signals[signal] - offset}) {
        if (value < range.min || value > range.max) continue;
        std::vector<Counts> signals = law_.signals;
        signals[signal] = value;
        start(false);
        for (int call = 0; call < calls; ++call) step(signals);
      }
    }
  }

  /// Until the state repeats. While it moves evenly, as a counter does, it is moved on to just
  /// before the next comparison or wrap can turn.
  void hold(const std::vector<Counts>& signals) {
    const int period = static_cast<int>(law_.derivative.period());
    const int stride = (64 + period - 1) / period * period;
    std::array<GraphState, 3> states;
    std::array<prover::Path, 2> paths;
    GraphState checkpoint;
    for (int made = 1; made * stride < kCallsInOneHold && calls_left_ > 0; ++made) {
      for (int call = 0; call < stride; ++call) step(signals);
      calls_left_ -= stride;
      states = {std::move(states[1]), std::move(states[2]), run_.state()};
      paths = {std::move(paths[1]), run_.path()};
      if (states[2] == checkpoint || states[2] == states[1]) break;
      if (std::has_single_bit(static_cast<unsigned>(made))) checkpoint = states[2];
      if (!moves_evenly(states)) continue;
      const double strides = std::floor(even_strides(kernel_.graph, paths[0], paths[1])) - 1;
      if (moves_.back().calls + strides * stride > kLongestHoldCalls) break;
      if (strides < 1) continue;
      for (std::size_t i = 0; i < states[2].size(); ++i)
        states[2][i] += static_cast<std::int64_t>(strides) * (states[2][i] - states[1][i]);
      run_.set_state(states[2]);
      moves_.back().calls += static_cast<int>(strides) * stride;
      states = {};
    }
    if (moves_.empty()) return;
    found_.holds.push_back(here());
    // What the hold has latched shows when the error turns, and the limits let go.
    std::vector<Counts> turned = law_.signals;
    const CountRange range = model_.ranges[model_.regulated_signal];
    const int sign = signals[kSetpointSignal] > signals[model_.regulated_signal] ? 1 : -1;
    Counts& measured = turned[model_.regulated_signal];
    measured = std::clamp(measured + sign * slight_error(model_), range.min, range.max);
    for (int call = 0; call < stride; ++call) step(turned);
  }

  static bool moves_evenly(const std::array<GraphState, 3>& states) {
    if (states[0].empty()) return false;
    for (std::size_t i = 0; i < states[0].size(); ++i) {
      if (states[2][i] - states[1][i] != states[1][i] - states[0][i]) return false;
    }
    return true;
  }

  /// A timer may run only while some path is taken.
  void stay_in_each_path() {
    std::set<std::vector<Counts>> held;
    for (const Witness& witness : found_.holds) held.insert(witness.moves.back().signals);
    const std::set<Choice> usual = choices_on(kernel_, law_.paths);
    for (const auto& [choice, witness] : std::map(found_.choices)) {
      if (usual.contains(choice) || limits_.contains(choice) ||
          !held.insert(witness.moves.back().signals).second)
        continue;
      start(witness.from_reset);
      moves_ = witness.moves;
      run_.set_state(witness.state);
      hold(witness.moves.back().signals);
    }
  }

  void ask_solver() {
    graph::Graph questions = kernel_.graph;
    std::vector<Choice> open;
    for (const auto& [choice, witness] : found_.choices) {
      const Choice other{choice.decision, !choice.first_arm};
      const graph::Node& node = kernel_.graph.nodes[choice.decision];
      if (found_.choices.contains(other) || kernel_.saturating.contains(node.site)) continue;
      open.push_back(other);
      questions.roots.insert(questions.roots.end(), {node.a, node.b});
    }
    if (open.empty()) return;
    try {
      prover::Prover solver(questions, {.simulated_calls = 2000});
      std::int64_t steps = kSolverSteps;
      for (std::size_t i = 0; i < open.size(); ++i) {
        if (found_.choices.contains(open[i])) continue;
        prover::Reopened extended = prover::reopen(solver.graph());
        const NodeId goal = condition_for(open[i], extended.root(2 * i + 1),
                                          extended.root(2 * i + 2), extended.builder);
        start(true);
        for (const auto& row : solver.never(extended, goal, steps).inputs)
          step({row.begin(), row.end()});
      }
    } catch (const graph::GraphError&) {
      return;  // Floating point, or values too wide for the prover: the runs so far must do.
    }
  }

  NodeId condition_for(Choice choice, NodeId a, NodeId b, graph::Builder& builder) const {
    const graph::Op op = kernel_.graph.nodes[choice.decision].op;
    const NodeId second = op == graph::Op::kSelect ? builder.logical_not(a)
                          : op == graph::Op::kMin  ? builder.less(b, a)
                                                   : builder.less(a, b);
    return choice.first_arm ? builder.logical_not(second) : second;
  }

  const Model& model_;
  const GraphLaw& law_;
  const KernelGraph& kernel_;
  const std::set<Choice>& limits_;
  GraphRun run_;
  bool from_reset_ = false;
  Moves moves_;
  bool was_limited_ = false;
  std::vector<bool> ways_;
  std::unordered_map<std::vector<bool>, bool> limited_by_ways_;
  int calls_left_ = kCallsInAllHolds;
  Exploration found_;
};

}  // namespace

std::vector<std::vector<Counts>> inputs_to_hold(const Model& model,
                                                const std::vector<Counts>& rest) {
  std::vector<std::vector<Counts>> all{rest};
  const auto add = [&](std::size_t signal, Counts value) {
    all.push_back(rest);
    all.back()[signal] = std::clamp(value, model.ranges[signal].min, model.ranges[signal].max);
  };
  for (const int sign : {1, -1})
    add(model.regulated_signal, rest[model.regulated_signal] + sign * slight_error(model));
  for (std::size_t signal = 0; signal < rest.size(); ++signal) {
    add(signal, model.ranges[signal].min);
    add(signal, model.ranges[signal].max);
  }
  return all;
}

Exploration explore(const Model& model, const GraphLaw& law, const std::set<Choice>& limits) {
  return Explorer(model, law, limits).explore();
}

void follow(const Witness& witness, const Rest& rest, Run& run) {
  run.replay(rest.calls, witness.from_reset ? 0 : SIZE_MAX);
  for (const Move& move : witness.moves) run.hold(move.signals, move.calls);
}

}  // namespace preflash::properties
