#include "preflash/graph/graph.hpp"

#include <gtest/gtest.h>

#include <array>
#include <random>

namespace preflash::graph {
namespace {

// An operation as it was asked for, before any rewriting.
struct Request {
  Op op = Op::kConstant;
  std::size_t a = 0, b = 0, c = 0;  // earlier requests
  NodeId built = 0;
};

class RandomExpressions {
 public:
  explicit RandomExpressions(std::uint64_t seed) : random_(seed) {
    for (const Range range : {signed_range(16), unsigned_range(16), Range{-3, 4}, Range{0, 1}}) {
      requests_.push_back({Op::kInput, 0, 0, 0, builder_.input("x", range)});
    }
    while (requests_.size() < 60) {
      try {
        add_operation();
      } catch (const GraphError&) {
        continue;  // too wide: draw again
      }
    }
  }

  void expect_same_values() {
    Evaluator evaluator(builder_.graph());
    std::vector<std::int64_t> values;
    for (const Input& input : builder_.graph().inputs) {
      const auto [low, high] = input.range;
      const std::int64_t any = low + static_cast<std::int64_t>(random_() % (high - low + 1));
      values.push_back(std::clamp(pick({low, high, any, any, boundary()}), low, high));
    }
    evaluator.step(values);
    for (std::size_t i = values.size(); i < requests_.size(); ++i) {
      const Request& request = requests_[i];
      values.push_back(request.op == Op::kConstant ? *builder_.known(request.built)
                                                   : apply(request.op, values[request.a],
                                                           values[request.b], values[request.c]));
      ASSERT_EQ(evaluator.value(request.built), values[i]) << "request " << i;
      ASSERT_TRUE(builder_.range(request.built).contains(values[i])) << "request " << i;
    }
  }

 private:
  std::int64_t pick(std::initializer_list<std::int64_t> values) {
    return values.begin()[random_() % values.size()];
  }
  std::int64_t boundary() {
    return pick({1, -1}) * (std::int64_t{1} << pick({0, 1, 4, 8, 15, 16})) + pick({-1, 0, 0, 1});
  }
  std::size_t constant(std::int64_t value) {
    requests_.push_back({Op::kConstant, 0, 0, 0, builder_.constant(value)});
    return requests_.size() - 1;
  }
  // Recent results are favoured, since the rules look at chains.
  std::size_t earlier() {
    const std::size_t reach = random_() % 3 == 0 ? requests_.size() : 4;
    return requests_.size() - 1 - random_() % reach;
  }
  std::size_t add(Op op, std::size_t a, std::size_t b, std::size_t c = 0) {
    requests_.push_back(
        {op, a, b, c,
         builder_.make(op, requests_[a].built, requests_[b].built, requests_[c].built)});
    return requests_.size() - 1;
  }

  void add_operation() {
    const auto op = static_cast<Op>(static_cast<int>(Op::kAdd) + random_() % 17);
    const std::size_t a = earlier();
    std::size_t b = earlier();
    if (op == Op::kShiftLeft || op == Op::kShiftRight || op == Op::kWrapSigned ||
        op == Op::kWrapUnsigned) {
      b = constant(pick({1, 3, 8, 15, 16, 16, 16, 24, 32}));
    } else if (random_() % 2 == 0) {
      b = constant(boundary());
    }
    if (op == Op::kSelect && random_() % 2 == 0) {
      const std::size_t test = random_() % 2 == 0 ? add(Op::kLess, a, b) : add(Op::kLess, b, a);
      const Op limit = random_() % 2 == 0 ? Op::kMin : Op::kMax;
      const std::size_t kept = random_() % 2 == 0 ? a : add(limit, a, constant(boundary()));
      random_() % 2 == 0 ? add(op, test, kept, b) : add(op, test, b, kept);
    } else {
      add(op, a, b, earlier());
    }
  }

  std::mt19937_64 random_;
  Builder builder_;
  std::vector<Request> requests_;
};

TEST(Graph, RewritingKeepsEveryValueAndRange) {
  for (std::uint64_t seed = 0; seed < 3000 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    RandomExpressions expressions(seed);
    for (int run = 0; run < 20 && !HasFailure(); ++run) {
      expressions.expect_same_values();
    }
  }
}

TEST(Graph, PutsASplitValueTogetherAgain) {
  Builder builder;
  const NodeId wide = builder.input("wide", signed_range(32));
  const NodeId low = builder.wrap_signed(wide, 16);
  const NodeId high = builder.wrap_signed(builder.shift_right(wide, 16), 16);
  EXPECT_EQ(builder.bit_or(builder.shift_left(high, 16), builder.wrap_unsigned(low, 16)), wide);
}

TEST(Graph, ReadsACompareAndBranchAsALimit) {
  Builder builder;
  const NodeId x = builder.input("x", signed_range(16));
  const NodeId limit = builder.constant(900);
  EXPECT_EQ(builder.select(builder.less(limit, x), limit, x), builder.min(x, limit));
  const NodeId raised = builder.max(x, builder.constant(20));
  EXPECT_EQ(builder.select(builder.less(limit, x), limit, raised), builder.saturate(x, {20, 900}));
}

TEST(Graph, DropsStateThatNoRootNeeds) {
  Builder builder;
  const NodeId x = builder.input("x", {0, 9});
  const NodeId first = builder.state("first", {0, 9}, 1);
  const NodeId unused = builder.state("unused", {0, 9}, 0);
  const NodeId second = builder.state("second", {0, 9}, 2);
  builder.set_next(first, x);
  builder.set_next(unused, second);
  builder.set_next(second, first);
  builder.add_root(second);
  const Graph graph = without_dead_state(builder.graph());
  EXPECT_EQ(graph.states.size(), 2U);
  Evaluator evaluator(graph);
  for (const std::int64_t expected : {2, 1, 7}) {
    evaluator.step(std::array<std::int64_t, 1>{7});
    EXPECT_EQ(evaluator.root(0), expected);
  }
}

TEST(Graph, RefusesWhatCouldLeaveItsRange) {
  Builder builder;
  const NodeId wide = builder.input("wide", signed_range(40));
  EXPECT_THROW(builder.mul(wide, wide), GraphError);
  EXPECT_THROW(builder.set_next(builder.state("word", signed_range(16), 0), wide), GraphError);
  EXPECT_THROW(Evaluator(builder.graph()).step(std::array{kLargest}), GraphError);
}

}  // namespace
}  // namespace preflash::graph
