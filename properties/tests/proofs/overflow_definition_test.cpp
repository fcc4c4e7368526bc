// The word `proved` against its definition: random kernels are run in every state that they can
// reach, with every input, beside the same steps in unbounded integers.

#include <functional>
#include <random>
#include <utility>

#include "definition_tally.hpp"
#include "small_kernel.hpp"

namespace preflash::properties {
namespace {

// A word in w0, a 32-bit value in w7:w6, accumulator A, and a word and a 32-bit value of state.
class RandomKernel {
 public:
  struct Exact {
    std::int64_t x = 0, word = 0, wide = 0, a = 0, kept = 0, kept_wide = 0;
    auto state() const { return std::pair(kept, kept_wide); }
  };

  explicit RandomKernel(std::uint32_t seed) : random_(seed) {
    const bool has_state = between(0, 2) == 0;
    inputs = has_state ? CountRange{-3, 4} : CountRange{between(0, 1) == 0 ? -128 : 0, 127};
    const int shift = has_state ? between(7, 11) : between(3, 7);
    add(fmt::format("sl w1, #{}, w0\n lac w0, #2, A\n mul.su w0, #4, w6", shift), [=](Exact& e) {
      e.word = e.x << shift;
      e.a = e.word << 14;
      e.wide = e.word * 4;
    });
    for (int count = between(2, 6); count > 0; --count) {
      const int kind = between(0, 9);
      kind < 4 ? word_step() : kind < 8 ? wide_step() : accumulator_step();
    }
    if (has_state) state_step();
    const int modes[] = {0x02, 0x22, 0x82, 0xA2, 0xB2};
    text = with_mode(modes[between(0, 4)], text + kClamp);
  }

  std::int64_t exact_duty(Exact& e, Counts x) const {
    e.x = x;
    for (const auto& step : steps_) step(e);
    return std::clamp<std::int64_t>(e.word, 100, 3000);
  }

  std::string text;
  CountRange inputs;

 private:
  int between(int low, int high) { return low + static_cast<int>(random_() % (high - low + 1)); }
  void add(const std::string& code, std::function<void(Exact&)> meaning) {
    text += code + "\n";
    steps_.push_back(std::move(meaning));
  }

  void word_step() {
    const int k = between(-16000, 16000);
    const int n = between(1, 4);
    const int bits = between(9, 14);
    switch (between(0, 8)) {
      case 0:
        return add(fmt::format("mov #{}, w2\n add w0, w2, w0", k), [=](Exact& e) { e.word += k; });
      case 1:
        return add(fmt::format("sl w0, #{}, w0", n), [=](Exact& e) { e.word <<= n; });
      case 2:
        return add(fmt::format("asr w0, #{}, w0", n), [=](Exact& e) { e.word >>= n; });
      case 3:
        return add(fmt::format("lsr w0, #{}, w0", n), [=](Exact& e) { e.word >>= n; });
      case 4:
        return add(fmt::format("mov #{}, w2\n and w0, w2, w0", (1 << bits) - 1), [](Exact&) {});
      case 5:
        return add(
            "asr w0, #6, w0\n mov.b WREG, state+19\n mov.b state+19, WREG\n se w0, w0\n sl w0, #4, "
            "w0",
            [](Exact& e) { e.word = (e.word >> 6) * 16; });
      case 6:
        return add("btsc w0, #15\n clr w0",
                   [](Exact& e) { e.word = std::max<std::int64_t>(e.word, 0); });
      case 7:
        return add(fmt::format("mul.su w0, #{}, w2\n mov w2, w0", 2 * n + 1),
                   [=](Exact& e) { e.word *= 2 * n + 1; });
      default:
        return add(fmt::format("btss w1, #{0}\n sl w0, #{0}, w0", n),
                   [=](Exact& e) { e.word <<= (e.x >> n & 1) != 0 ? 0 : n; });
    }
  }

  void wide_step() {
    const int k = between(-32768, 32767);
    const int n = between(1, 12);
    switch (between(0, 7)) {
      case 0:
        return add(fmt::format("mov #{}, w2\n mul.ss w0, w2, w6", k),
                   [=](Exact& e) { e.wide = e.word * k; });
      case 1:
        return add("asr w0, #15, w2\n add w6, w0, w6\n addc w7, w2, w7",
                   [](Exact& e) { e.wide += e.word; });
      case 2:
        return add(
            fmt::format("mov #{}, w2\n mul.ss w0, w2, w2\n sub w6, w2, w6\n subb w7, w3, w7", k),
            [=](Exact& e) { e.wide -= e.word * k; });
      case 3:
        return add("sl w6, w6\n rlc w7, w7", [](Exact& e) { e.wide *= 2; });
      case 4:
        return add(
            fmt::format("lsr w6, #{0}, w2\n sl w7, #{1}, w7\n ior w7, w2, w7\n sl w6, #{1}, w6",
                        16 - n, n),
            [=](Exact& e) { e.wide <<= n; });
      case 5:
        return add("mov w7, w0", [](Exact& e) { e.word = e.wide >> 16; });
      default:
        return add(fmt::format("lsr w6, #{0}, w6\n sl w7, #{1}, w2\n ior w6, w2, w6\n asr w7, "
                               "#{0}, w7\n mov w6, w0",
                               n, 16 - n),
                   [=](Exact& e) { e.word = e.wide >>= n; });
    }
  }

  void accumulator_step() {
    const int k = between(-32768, 32767);
    const int n = between(1, 4);
    add(fmt::format("mov #{}, w4\n mov w0, w5\n mac w4*w5, A\n sftac A, #{}", k, -n),
        [=](Exact& e) { e.a = (e.a + 2 * k * e.word) << n; });
    add(between(0, 1) == 0 ? "sac A, w0" : "mov ACCAH, w0", [](Exact& e) { e.word = e.a >> 16; });
  }

  void state_step() {
    const int limit = between(1, 7) * 4096;
    switch (between(0, 2)) {
      case 0:
        return add("mov state, w2\n mov w0, state\n sub w0, w2, w0",
                   [](Exact& e) { e.word -= std::exchange(e.kept, e.word); });
      case 1:
        return add(fmt::format("asr w0, #10, w0\n sl w0, #10, w0\n add state, WREG\n mov #{}, w2\n "
                               "cpslt w0, w2\n mov w2, w0\n"
                               "btsc w0, #15\n clr w0\n mov w0, state\n asr w0, #3, w0",
                               limit),
                   [=](Exact& e) {
                     e.kept = std::clamp<std::int64_t>(e.kept + (e.word >> 10) * 1024, 0, limit);
                     e.word = e.kept >> 3;
                   });
      default:
        return add(
            "mov state+2, w2\n mov state+4, w3\n mov w6, state+2\n mov w7, state+4\n"
            "add w6, w2, w6\n addc w7, w3, w7\n lsr w6, #4, w6\n sl w7, #12, w7\n ior w6, w7, w0",
            [](Exact& e) { e.word = (e.wide + std::exchange(e.kept_wide, e.wide)) >> 4; });
    }
  }

  std::mt19937 random_;
  std::vector<std::function<void(Exact&)>> steps_;
};

void judge_assembly(DefinitionTally& tally, std::uint32_t seed) {
  const RandomKernel code(seed);
  const SmallKernel subject(code.text, code.inputs, 1);
  tally.judge(seed, code, *subject.kernel, subject.prover->overflow({}));
}

TEST(OverflowDefinition, WhatIsProvedAgreesWithUnboundedArithmetic) {
  DefinitionTally tally;
  if (!tally.judge_seeds(1500, judge_assembly)) return;
  EXPECT_GT(tally.proved, 0.8 * tally.agreeing);
  EXPECT_GT(tally.faults, 0.6 * tally.differing);
}

TEST(OverflowDefinition, LossesThatRangesHideAreNotProvedAway) {
  DefinitionTally tally;
  for (const std::uint32_t seed :
       {4497, 4818, 5025, 5986, 8101, 8257, 8292, 11020, 12796, 13422, 100923, 209971, 218398,
        300239, 309707, 313063, 314116, 104951, 405002})
    judge_assembly(tally, seed);
  EXPECT_EQ(tally.agreeing, 0);
}

TEST(OverflowDefinition, WordsThatJoinAgainDoNotFail) {
  DefinitionTally tally;
  for (const std::uint32_t seed : {101903, 105151}) judge_assembly(tally, seed);
  EXPECT_EQ(tally.differing, 0);
}

}  // namespace
}  // namespace preflash::properties
