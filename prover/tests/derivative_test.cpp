#include "preflash/prover/derivative.hpp"

#include <gtest/gtest.h>

#include <bit>
#include <random>

namespace preflash::prover {
namespace {

using graph::Builder;
using graph::NodeId;

/// The response to one count of input 0, along the path that these inputs take from reset.
std::vector<double> impulse_response(const graph::Graph& graph,
                                     const std::vector<std::int64_t>& inputs,
                                     std::size_t calls = 3) {
  graph::Evaluator evaluator(graph);
  evaluator.step(inputs);
  const Path path = path_taken(graph, evaluator);
  const Derivative derivative(graph, {&path, 1});
  Perturbation<double> change(derivative);
  std::vector<double> response{change.step(0, 1)};
  while (response.size() < calls) response.push_back(change.step());
  return response;
}

TEST(Derivative, FollowsThePathThatWasTaken) {
  Builder b;
  const NodeId x = b.input("x", {-4096, 4095});
  b.add_root(b.min(b.shift_right(b.mul(x, b.constant(3)), 2), b.constant(100)));
  EXPECT_EQ(impulse_response(b.graph(), {10}, 1), std::vector{0.75});
  EXPECT_EQ(impulse_response(b.graph(), {1000}, 1), std::vector{0.0});
}

TEST(Derivative, ReadsAQuotientOfSignalsAtItsValues) {
  Builder b;
  const NodeId line = b.input("line", {1, 4095});
  b.add_root(b.divide(b.mul(b.input("duty", {0, 8000}), b.constant(2000)), line));
  EXPECT_DOUBLE_EQ(impulse_response(b.graph(), {1000, 500}, 1)[0], -500.0 * 2000 / (1000 * 1000));
}

TEST(Derivative, ReadsFloatingPoint) {
  Builder b;
  const NodeId real = b.float_op(graph::FloatOp::kFromInteger, b.input("x", {0, 4095}));
  const NodeId gain = b.constant(std::bit_cast<std::uint32_t>(0.375F));
  b.add_root(
      b.float_op(graph::FloatOp::kToInteger, b.float_op(graph::FloatOp::kMultiply, real, gain)));
  EXPECT_EQ(impulse_response(b.graph(), {100}, 1), std::vector{0.375});
}

// sum += gain * x, or -=, in two words with a carry or a borrow. The output is the high word.
TEST(Derivative, CountsAValueInTwoWordsOnce) {
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 300; ++trial) {
    const std::int64_t gains[] = {
        1, -1, 2, 8192, 32767, -32768, static_cast<std::int16_t>(random() | 1)};
    const std::int64_t gain = gains[trial % std::size(gains)];
    const bool subtracts = trial % 2 == 0;
    Builder b;
    const NodeId product = b.mul(b.input("x", {-4096, 4095}), b.constant(gain));
    const NodeId low = b.state("low", graph::signed_range(16), static_cast<std::int16_t>(random()));
    const NodeId high = b.state("high", graph::signed_range(16), 1000);
    const NodeId step_low = b.wrap_signed(product, 16), step_high = b.shift_right(product, 16);
    const NodeId old_word = b.wrap_unsigned(low, 16), step_word = b.wrap_unsigned(step_low, 16);
    const NodeId next_high = b.wrap_signed(
        subtracts ? b.sub(b.sub(high, step_high), b.less(old_word, step_word))
                  : b.add(b.add(high, step_high), b.shift_right(b.add(old_word, step_word), 16)),
        16);
    b.set_next(low, b.wrap_signed(subtracts ? b.sub(low, step_low) : b.add(low, step_low), 16));
    b.set_next(high, next_high);
    b.add_root(next_high);
    const std::int64_t inputs[] = {0,     -1,   1,
                                   -4096, 4095, static_cast<std::int64_t>(random() % 4096)};
    const double expected = static_cast<double>(subtracts ? -gain : gain) / 65536;
    EXPECT_EQ(impulse_response(b.graph(), {inputs[random() % std::size(inputs)]}),
              std::vector(3, expected))
        << gain << " " << subtracts;
  }
}

// As portable C spells it: ~(~x >> 16) for the high word, (x ^ 0x8000) - 0x8000 for the low.
TEST(Derivative, KnowsOneCutInOtherSpellings) {
  Builder b;
  const NodeId wide = b.mul(b.input("x", {-4096, 4095}), b.constant(30001));
  const NodeId ones = b.constant(-1);
  const NodeId high = b.bit_xor(b.shift_right(b.bit_xor(wide, ones), 16), ones);
  const NodeId low =
      b.sub(b.wrap_unsigned(b.bit_xor(wide, b.constant(0x8000)), 16), b.constant(0x8000));
  b.add_root(b.add(b.shift_left(high, 16), low));
  EXPECT_EQ(impulse_response(b.graph(), {-7}, 1), std::vector{30001.0});
}

TEST(Derivative, PassesAChangeThroughALowWordThatIsUsedAlone) {
  Builder b;
  b.add_root(b.wrap_signed(b.mul(b.input("x", {-4096, 4095}), b.constant(23)), 16));
  EXPECT_EQ(impulse_response(b.graph(), {5}, 1), std::vector{23.0});
}

// out += x / 4, with or without the remainder carried to the next call.
TEST(Derivative, TellsARoundingThatIsLostFromOneThatIsCarried) {
  for (const bool carries : {false, true}) {
    Builder b;
    const NodeId x = b.input("x", {-100, 100});
    const NodeId out = b.state("out", graph::signed_range(16), 0);
    const NodeId owed = b.state("owed", {0, 3}, 0);
    const NodeId quarters = carries ? b.add(x, owed) : x;
    const NodeId next = b.wrap_signed(b.add(out, b.shift_right(quarters, 2)), 16);
    b.set_next(out, next);
    if (carries) b.set_next(owed, b.wrap_unsigned(quarters, 2));
    b.add_root(next);
    EXPECT_EQ(impulse_response(b.graph(), {7}), std::vector(3, 0.25));

    graph::Evaluator evaluator(b.graph());
    evaluator.step(std::vector<std::int64_t>{7});
    const Path path = path_taken(b.graph(), evaluator);
    const Derivative derivative(b.graph(), {&path, 1});
    ASSERT_EQ(derivative.roundings().size(), 1U);
    EXPECT_EQ(derivative.roundings()[0].span, 0.75);
    Perturbation<double> error(derivative);
    EXPECT_EQ(error.step(derivative.roundings()[0]), 1);
    EXPECT_EQ(error.step(), carries ? 0 : 1);
  }
}

}  // namespace
}  // namespace preflash::prover
