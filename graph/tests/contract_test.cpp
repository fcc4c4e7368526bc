// What a graph promises: its invariants, its printed form and its floating point.
#include <gmock/gmock.h>

#include <functional>

#include "preflash/graph/print.hpp"

namespace preflash::graph {
namespace {

using testing::HasSubstr;

// Nodes: 0, x, sum, their total, 8, the wrap.
Graph byte_sum(const std::string& input = "x") {
  Builder builder;
  const NodeId x = builder.input(input, {0, 9});
  const NodeId sum = builder.state("sum", signed_range(8), 3);
  builder.at(31);
  const NodeId next = builder.wrap_signed(builder.add(x, sum), 8);
  builder.set_next(sum, next);
  builder.add_root(next);
  return builder.graph();
}

TEST(Invariants, EachBrokenOneIsRefusedByName) {
  EXPECT_NO_THROW(check_invariants(byte_sum()));
  const std::pair<std::function<void(Graph&)>, const char*> breaks[] = {
      {[](Graph& g) { g.nodes.clear(); }, "is not the constant 0"},
      {[](Graph& g) { g.nodes[3].a = 5; }, "does not come before it"},
      {[](Graph& g) { g.nodes[3].range.high = INT64_MAX; }, "too wide"},
      {[](Graph& g) { g.nodes[4].value = 7; }, "constant outside its range"},
      {[](Graph& g) { g.nodes[1].value = 1; }, "does not have"},
      {[](Graph& g) { g.nodes[3].op = Op::kShiftLeft; }, "shift by too much"},
      {[](Graph& g) { g.nodes[5].b = 1; }, "no fixed width"},
      {[](Graph& g) { g.nodes[3].op = Op::kSelect; }, "no truth value"},
      {[](Graph& g) {
         g.nodes[5] = {Op::kFloat, 1, 1, 4};
       },
       "no floating-point operation"},
      {[](Graph& g) { g.states[0].next = 6; }, "is a next state"},
      {[](Graph& g) { g.states[0].initial = 128; }, "state outside its range"},
      {[](Graph& g) { g.roots[0] = 6; }, "is a root"}};
  for (const auto& one : breaks) {
    Graph graph = byte_sum();
    one.first(graph);
    EXPECT_THAT([&] { Evaluator{graph}.reset(); },
                testing::ThrowsMessage<GraphError>(HasSubstr(one.second)));
  }
}

TEST(Print, TextHasEachOperationWithItsRangeAndLine) {
  const Legend legend{[](Site site) { return "pid.s:" + std::to_string(site); }, {"duty"}};
  EXPECT_EQ(to_text(byte_sum(), legend),
            "input x in 0..9\n"
            "state sum in -128..127, from 3\n"
            "%3 = add x, sum                          ; -128..136  pid.s:31\n"
            "%5 = wrap_signed %3, 8                   ; -128..127  pid.s:31\n"
            "next sum = %5\n"
            "duty = %5\n");
}

TEST(Print, GraphvizHasTheEdgesAndKeepsNamesAsText) {
  const std::string dot = to_graphviz(byte_sum("a\"b"));
  for (const char* part :
       {"n1 -> n3;", "n5 -> n2 [style=dashed];", "n5 -> r0;", "\"a\\\"b\\n0..9\""})
    EXPECT_THAT(dot, HasSubstr(part));
}

TEST(FloatOperations, GiveThePatternsOfIeee754) {
  constexpr std::int64_t kOne = 0x3F800000, kThree = 0x40400000, kNan = 0x7FC00000;
  const std::tuple<FloatOp, std::int64_t, std::int64_t, std::int64_t> cases[] = {
      {FloatOp::kAdd, kOne, kThree, 0x40800000},
      {FloatOp::kSubtract, kOne, kThree, 0xC0000000},
      {FloatOp::kMultiply, kThree, kThree, 0x41100000},
      {FloatOp::kDivide, kOne, kThree, 0x3EAAAAAB},
      {FloatOp::kDivide, 0, 0, kNan},
      {FloatOp::kLess, 0xC0000000, kOne, 1},
      {FloatOp::kEqual, 0x80000000, 0, 1},
      {FloatOp::kEqual, kNan, kNan, 0},
      {FloatOp::kFromInteger, 16'777'217, 0, 0x4B800000},  // a tie, to even
      {FloatOp::kToInteger, 0xC0300000, 0, -2},            // -2.75
      {FloatOp::kToInteger, 0x7F800000, 0, kFloatIntegers.high},
      {FloatOp::kToInteger, kNan, 0, 0}};
  for (const auto& [op, a, b, result] : cases) {
    Builder builder;
    const NodeId first = builder.input("a", unsigned_range(32));
    const NodeId node = builder.float_op(op, first, builder.input("b", unsigned_range(32)));
    EXPECT_TRUE(builder.range(node).contains(result));
    EXPECT_EQ(builder.known(builder.float_op(op, builder.constant(a), builder.constant(b))),
              result);
    Evaluator evaluator(builder.graph());
    evaluator.step(std::vector{a, b});
    EXPECT_EQ(evaluator.value(node), result);
  }
}

}  // namespace
}  // namespace preflash::graph
