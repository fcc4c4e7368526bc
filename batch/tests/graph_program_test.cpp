#include "preflash/batch/graph_program.hpp"

#include <gtest/gtest.h>

#include <random>

#include "preflash/batch/folding.hpp"

namespace preflash::batch {
namespace {

using namespace graph;

// Any operation on any earlier value, with state that copies, swaps and feeds back.
class RandomGraph {
 public:
  explicit RandomGraph(std::uint64_t seed) : random_(seed) {
    for (const Range range : {signed_range(16), unsigned_range(12), Range{0, 1}})
      values_.push_back(builder_.input("x", range));
    std::vector<NodeId> state;
    for (const std::int64_t initial : {0, -7, 32767, 100})
      values_.push_back(state.emplace_back(builder_.state("s", signed_range(16), initial)));
    for (int i = 0; i < 50; ++i) add_operation();
    for (const NodeId variable : state) {
      const NodeId next = one_in(2) ? state[random_() % state.size()] : earlier();
      builder_.set_next(variable, one_in(2) ? builder_.wrap_signed(next, 16)
                                            : builder_.saturate(next, signed_range(16)));
    }
    for (int i = 0; i < 5; ++i) builder_.add_root(values_[random_() % values_.size()]);
    builder_.add_root(values_.back());
  }

  const Graph& graph() const { return builder_.graph(); }

  std::int64_t within(Range range) {
    const auto any =
        range.low + static_cast<std::int64_t>(random_() % (range.high - range.low + 1));
    return pick({range.low, range.high, any, any});
  }

 private:
  bool one_in(unsigned n) { return random_() % n == 0; }
  std::int64_t pick(std::initializer_list<std::int64_t> values) {
    return values.begin()[random_() % values.size()];
  }
  NodeId earlier() {
    return values_[values_.size() - 1 - random_() % (one_in(3) ? values_.size() : 3)];
  }

  NodeId operation() {
    const auto op = static_cast<Op>(static_cast<int>(Op::kAdd) + random_() % 17);
    const NodeId a = earlier();
    const NodeId b = earlier();
    const NodeId bits = builder_.constant(pick({1, 3, 15, 16, 16, 32, 40}));
    const NodeId edge = builder_.constant(
        pick({1, -1}) * (std::int64_t{1} << pick({0, 4, 15, 31})) + pick({-1, 0}));
    if (op == Op::kShiftLeft && one_in(3))
      return builder_.shift_left_by(a, builder_.wrap_unsigned(b, 3));
    if (op == Op::kShiftRight && one_in(3)) return builder_.shift_right_by(a, b);
    if (op == Op::kShiftLeft || op == Op::kShiftRight || op == Op::kWrapSigned ||
        op == Op::kWrapUnsigned)
      return builder_.make(op, a, bits);
    if (op == Op::kSelect) return builder_.select(builder_.less(a, b), earlier(), edge);
    return builder_.make(op, a, one_in(2) ? b : edge);
  }

  void add_operation() {
    try {
      const NodeId value = operation();
      if (!builder_.known(value) &&
          Range{-kLargestExact, kLargestExact}.contains(builder_.range(value)))
        values_.push_back(value);
    } catch (const GraphError&) {
      return;  // Too wide even for a graph.
    }
  }

  std::mt19937_64 random_;
  Builder builder_;
  std::vector<NodeId> values_;
};

void expect_as_evaluated(RandomGraph& random, const Graph& compiled, InstructionSet set) {
  constexpr std::size_t kWatched[] = {0, 13, 50, kLanes - 1};
  GraphProgram call = compile(compiled);
  std::vector<Slot>& slots = call.program.slots;
  const std::vector<Instruction> code = fused(call.program.code);
  std::vector<Evaluator> evaluators(std::size(kWatched), Evaluator(random.graph()));
  for (int sample = 0; sample < 6; ++sample) {
    for (std::size_t i = 0; i < evaluators.size(); ++i) {
      std::vector<std::int64_t> inputs;
      for (const Input& input : random.graph().inputs) {
        const SlotId slot = call.inputs[inputs.size()];
        slots[slot][kWatched[i]] =
            static_cast<double>(inputs.emplace_back(random.within(input.range)));
      }
      evaluators[i].step(inputs);
    }
    set.execute(code.data(), slots.data(), kLanes, 1);
    for (std::size_t i = 0; i < evaluators.size(); ++i) {
      for (std::size_t root = 0; root < call.roots.size(); ++root)
        ASSERT_EQ(slots[call.roots[root]][kWatched[i]], evaluators[i].root(root)) << set.name;
    }
  }
}

TEST(GraphProgram, AnyGraphGivesTheEvaluatorsValuesOnEveryInstructionSet) {
  for (std::uint64_t seed = 0; seed < 1000 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    RandomGraph random(seed);
    const Graph live = without_dead_state(random.graph());
    for (const InstructionSet set : instruction_sets()) expect_as_evaluated(random, live, set);
    if (seed % 5 == 0)
      expect_as_evaluated(random, fold_by_proved_ranges(live), instruction_sets().front());
  }
}

// y = saturate(y * gain / 256 + x), for x up to 1000.
std::ptrdiff_t limits_left_in_filter(int gain) {
  Builder builder;
  const NodeId x = builder.input("x", {-1000, 1000});
  const NodeId y = builder.state("y", signed_range(16), 0);
  const NodeId fed_back = builder.shift_right(builder.mul(y, builder.constant(gain)), 8);
  const NodeId next = builder.saturate(builder.add(fed_back, x), signed_range(16));
  builder.set_next(y, next);
  builder.add_root(next);
  return std::ranges::count_if(compile(fold_by_proved_ranges(builder.graph())).program.code,
                               [](const Instruction& one) {
                                 return one.code == Code::kAtLeast || one.code == Code::kAtMost;
                               });
}

TEST(GraphProgram, DropsSaturationOnlyWhereItCanNeverAct) {
  EXPECT_EQ(limits_left_in_filter(128), 0);
  EXPECT_EQ(limits_left_in_filter(250), 2);  // It settles at 1000 * 256 / 6, beyond 32767.
}

TEST(GraphProgram, RefusesWhatADoubleCannotHoldExactly) {
  Builder builder;
  const NodeId x = builder.input("x", signed_range(30));
  builder.add_root(builder.mul(x, x));
  EXPECT_THROW(compile(builder.graph()), GraphError);
}

TEST(GraphProgram, RefusesFloatingPoint) {
  graph::Builder builder;
  builder.add_root(builder.float_op(graph::FloatOp::kFromInteger, builder.input("x", {0, 9})));
  EXPECT_THROW(compile(builder.graph()), graph::GraphError);
}

}  // namespace
}  // namespace preflash::batch
