// The oracle is brute force: these graphs are small enough to visit every state that they reach.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "preflash/prover/prover.hpp"
#include "smt.hpp"

namespace preflash::prover {
namespace {

using graph::Evaluator;
using graph::signed_range;

class RandomKernel {
 public:
  explicit RandomKernel(std::uint64_t seed) : random_(seed) {
    pool_ = {builder_.input("x", {-between(0, 3), between(1, 3)})};
    std::vector<NodeId> states;
    for (std::int64_t count = between(1, 2); count > 0; --count) {
      states.push_back(builder_.state("s", signed_range(6), between(-2, 2)));
      pool_.push_back(states.back());
    }
    for (std::int64_t count = between(2, 9); count > 0; --count) {
      try {
        pool_.push_back(between(0, 2) == 0 ? filter_sum() : operation());
      } catch (const GraphError&) {
        continue;  // too wide: leave it out
      }
    }
    for (const NodeId state : states) {
      const NodeId next = between(0, 1) == 0 ? filter_sum() : any();
      builder_.set_next(state, between(0, 1) == 0
                                   ? builder_.wrap_signed(next, 6)
                                   : builder_.saturate(next, {-between(1, 32), between(1, 31)}));
    }
    for (const NodeId node : pool_) {
      builder_.add_root(node);
    }
  }

  [[nodiscard]] const Graph& graph() const { return builder_.graph(); }
  // Adds a root that says whether an earlier one has this value.
  std::size_t ask(std::size_t root, std::int64_t value) {
    return builder_.add_root(builder_.equal(graph().roots[root], builder_.constant(value)));
  }

 private:
  std::int64_t between(std::int64_t low, std::int64_t high) {
    return low + static_cast<std::int64_t>(random_() % (high - low + 1));
  }
  NodeId any() { return pool_[random_() % pool_.size()]; }

  NodeId filter_sum() {
    NodeId sum = builder_.constant(between(0, 1) * 8);
    for (std::size_t i = 0; i < 3; ++i) {
      const NodeId term = i < pool_.size() && between(0, 3) != 0 ? pool_[i] : any();
      sum = builder_.add(sum, builder_.mul(term, builder_.constant(between(-16, 16))));
    }
    return builder_.shift_right(sum, 4);
  }

  NodeId operation() {
    const auto op = static_cast<Op>(static_cast<int>(Op::kAdd) + between(0, 16));
    const NodeId a = any();
    NodeId b = between(0, 1) == 0 ? any() : builder_.constant(between(-9, 9));
    if (op == Op::kWrapSigned || op == Op::kWrapUnsigned) {
      b = builder_.constant(between(1, 7));
    } else if (op == Op::kShiftLeft || op == Op::kShiftRight) {
      b = builder_.wrap_unsigned(b, 2);
    } else if (op == Op::kSelect) {
      const NodeId condition = builder_.less(a, b);
      const NodeId if_true = any();
      return builder_.select(condition, if_true, any());
    }
    return builder_.make(op, a, b);
  }

  std::mt19937_64 random_;
  Builder builder_;
  std::vector<NodeId> pool_;
};

// Every value that each root takes in any run.
std::vector<std::set<std::int64_t>> reachable_values(const Graph& graph) {
  std::vector<std::set<std::int64_t>> values(graph.roots.size());
  Evaluator evaluator(graph);
  std::vector<std::vector<std::int64_t>> pending{
      {evaluator.state().begin(), evaluator.state().end()}};
  std::set<std::vector<std::int64_t>> visited(pending.begin(), pending.end());
  while (!pending.empty()) {
    const std::vector<std::int64_t> state = std::move(pending.back());
    pending.pop_back();
    for (std::int64_t x = graph.inputs[0].range.low; x <= graph.inputs[0].range.high; ++x) {
      std::copy(state.begin(), state.end(), evaluator.state().begin());
      evaluator.step({&x, 1});
      for (std::size_t root = 0; root < values.size(); ++root) {
        values[root].insert(evaluator.root(root));
      }
      if (visited.emplace(evaluator.state().begin(), evaluator.state().end()).second) {
        pending.emplace_back(evaluator.state().begin(), evaluator.state().end());
      }
    }
  }
  return values;
}

TEST(ProofSoundness, NoRunLeavesItsProvedRanges) {
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    const RandomKernel kernel(seed);
    const auto values = reachable_values(kernel.graph());
    Prover prover(kernel.graph());
    prover.refine();
    for (std::size_t root = 0; root < values.size(); ++root) {
      ASSERT_TRUE(prover.root_range(root).contains({*values[root].begin(), *values[root].rbegin()}))
          << "seed " << seed << ", root " << root;
    }
  }
}

TEST(ProofSoundness, VerdictsAgreeWithBruteForce) {
  std::map<Outcome, int> outcomes;
  for (std::uint64_t seed = 1000; seed < 1040; ++seed) {
    RandomKernel kernel(seed);
    const std::size_t last = kernel.graph().roots.size() - 1;
    const std::set<std::int64_t> values = reachable_values(kernel.graph())[last];
    // The rarest value that happens, and its neighbours, which may not.
    std::map<std::size_t, bool> happens;
    for (const std::int64_t step : {-1, 0, 1}) {
      happens[kernel.ask(last, *values.rbegin() + step)] = values.contains(*values.rbegin() + step);
    }
    Prover prover(kernel.graph(),
                  {.solver_steps = 100'000, .search_depth = 4, .simulated_calls = 100});
    for (const auto& [root, possible] : happens) {
      const Verdict verdict = prover.never(root);
      ++outcomes[verdict.outcome];
      ASSERT_NE(verdict.outcome, possible ? Outcome::kProved : Outcome::kRefuted) << seed;
      if (verdict.outcome == Outcome::kRefuted) {
        EXPECT_TRUE(run_until(kernel.graph(), kernel.graph().roots[root], verdict.inputs)) << seed;
      }
    }
  }
  EXPECT_GT(outcomes[Outcome::kProved], 40);
  EXPECT_GT(outcomes[Outcome::kRefuted], 40);
}

TEST(ProofSoundness, Z3GivesEachOperationTheEvaluatorsMeaning) {
  for (std::uint64_t seed = 2000; seed < 2030; ++seed) {
    RandomKernel kernel(seed);
    const std::size_t last = kernel.graph().roots.size() - 1;
    Evaluator evaluator(kernel.graph());
    const std::vector<std::int64_t> input{1};
    evaluator.step(input);
    evaluator.step(input);
    const std::vector<std::int64_t> state(evaluator.state().begin(), evaluator.state().end());
    evaluator.step(input);
    const std::size_t root = kernel.ask(last, evaluator.root(last));
    const Graph& graph = kernel.graph();
    Facts facts = local_facts(graph);
    for (NodeId id = 0; id < graph.nodes.size(); ++id) {
      if (const Node& node = graph.nodes[id]; node.op == Op::kInput || node.op == Op::kState) {
        const std::int64_t value = node.op == Op::kInput ? input[0] : state[node.value];
        facts[id] = {value, value};
      }
    }
    std::int64_t steps = 1'000'000;
    EXPECT_EQ(solve_with_z3(graph, facts, graph.roots[root], steps).answer, Answer::kPossible)
        << seed;
  }
}

}  // namespace
}  // namespace preflash::prover
