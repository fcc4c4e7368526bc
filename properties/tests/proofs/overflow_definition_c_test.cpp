// The word `proved` against its definition, for C: random functions that mix all integer types run
// in every state that they can reach, beside the same expressions in unbounded integers.

#include <array>
#include <functional>
#include <random>

#include "definition_tally.hpp"
#include "small_c_kernel.hpp"

namespace preflash::properties {
namespace {

class RandomC {
 public:
  // No expression here comes near 127 bits.
  __extension__ using Whole = __int128;
  static constexpr int kVariables = 4;  // The last is static.
  struct Exact {
    std::array<Whole, kVariables> value{};
    Whole state() const { return value.back(); }
  };

  explicit RandomC(std::uint32_t seed) : random_(seed) {
    const bool has_state = between(0, 2) == 0;
    inputs = has_state ? CountRange{-3, 4} : CountRange{between(0, 1) == 0 ? -128 : 0, 127};
    const int shift = has_state ? between(0, 11) : between(0, 7);
    text = fmt::format("#include <stdint.h>\nstatic {} v3;\nint16_t step(int16_t x) {{\n", type());
    text += fmt::format("int16_t v0 = x * {};\n", 1 << shift);
    for (const int i : {1, 2}) text += fmt::format("{} v{} = 0;\n", type(), i);
    scale_ = 1 << shift;
    for (int count = between(1, 4); count > 0; --count) statement(between(1, 2));
    if (has_state) keep_state();
    text += fmt::format("return v{0} < 100 ? 100 : v{0} > 3000 ? 3000 : v{0};\n}}\n", last_);
  }

  std::int64_t exact_duty(Exact& e, Counts x) const {
    e.value = {Whole{x} * scale_, 0, 0, e.state()};
    for (const auto& step : steps_) step(e);
    return static_cast<std::int64_t>(std::clamp<Whole>(e.value[last_], 100, 3000));
  }

  std::string text;
  CountRange inputs;

 private:
  struct Expression {
    std::string text;
    std::function<Whole(const Exact&)> value;
  };

  int between(int low, int high) { return low + static_cast<int>(random_() % (high - low + 1)); }
  std::string_view type() {
    constexpr std::string_view kTypes[] = {"int16_t",  "int16_t",  "int32_t", "int32_t", "int32_t",
                                           "uint16_t", "uint32_t", "int8_t",  "uint8_t"};
    return kTypes[between(0, std::size(kTypes) - 1)];
  }

  static Expression variable(int index) {
    return {fmt::format("v{}", index), [=](const Exact& e) { return e.value[index]; }};
  }
  // A limit takes no `u`: an unsigned constant may stand for a signed word, as 0xFFFFu does.
  Expression number(int most_bits, bool is_limit = false) {
    const int k = between(1, (1 << between(1, most_bits)) - 1);
    constexpr std::string_view kSuffixes[] = {"", "", "L", "L", "u"};
    return {fmt::format("{}{}", k, kSuffixes[between(0, is_limit ? 3 : 4)]),
            [=](const Exact&) { return k; }};
  }
  template <typename Meaning>
  static Expression joined(const Expression& a, const char* sign, const Expression& b,
                           Meaning meaning) {
    return {fmt::format("({} {} {})", a.text, sign, b.text),
            [=](const Exact& e) -> Whole { return meaning(a.value(e), b.value(e)); }};
  }

  Expression expression(int depth) {
    if (depth == 0) return variable(between(0, 2) == 0 ? 0 : last_);
    const Expression a = expression(depth - 1);
    const Expression b = between(0, 1) == 0 ? number(14) : expression(between(0, depth - 1));
    const int n = between(1, 8);
    const Expression count{std::to_string(n), [=](const Exact&) { return n; }};
    switch (between(0, 8)) {
      case 0:
        return joined(a, "+", b, std::plus());
      case 1:
        // Never a constant, of which a mask takes a field and loses nothing.
        return joined(a, "-", a.text == b.text ? number(14) : b, std::minus());
      case 2:
        return joined(a, "*", number(9), std::multiplies());
      case 3:
        return joined(a, "/", number(6), std::divides());
      case 4:
        return joined(a, ">>", count, [](Whole x, Whole by) { return x >> by; });
      case 5:
        return joined(a, "<<", count, [](Whole x, Whole by) { return x * (Whole{1} << by); });
      case 6:
        return {fmt::format("({} & {})", a.text, (1 << between(9, 14)) - 1), a.value};
      case 7:
        return {fmt::format("({0} < 0 ? -{0} : {0})", a.text),
                [=](const Exact& e) { return std::max(a.value(e), -a.value(e)); }};
      default:
        return {fmt::format("(({}){})", type(), a.text), a.value};
    }
  }

  void assign(int target, const Expression& value,
              const std::optional<Expression>& condition = {}) {
    text += fmt::format("{}v{} = {};\n", condition ? "if " + condition->text + ' ' : "", target,
                        value.text);
    steps_.emplace_back([=](Exact& e) {
      if (!condition || condition->value(e) != 0) e.value[target] = value.value(e);
    });
  }

  void statement(int target) {
    assign(target, expression(between(1, 3)));
    last_ = target;
    if (between(0, 3) != 0) return;
    const Expression limit = number(14, true);
    assign(target, limit, joined(variable(target), ">", limit, std::greater()));
  }

  // A difference from the call before, or a limited sum. Either has few states.
  void keep_state() {
    const Expression now = variable(last_), kept = variable(3);
    const int other = 3 - last_;
    if (between(0, 1) == 0) {
      assign(other, joined(now, "-", kept, std::minus()));
      assign(3, now);
    } else {
      const Expression limit = number(12, true), zero{"0", [](const Exact&) { return 0; }};
      assign(3, joined(kept, "+", now, std::plus()));
      assign(3, limit, joined(kept, ">", limit, std::greater()));
      assign(3, zero, joined(kept, "<", zero, std::less()));
      assign(other, kept);
    }
    last_ = other;
  }

  std::mt19937 random_;
  std::vector<std::function<void(Exact&)>> steps_;
  int scale_ = 1;
  int last_ = 0;
};

void judge_c(DefinitionTally& tally, std::uint32_t seed) {
  const RandomC code(seed);
  const SmallCKernel subject(code.text, code.inputs);
  tally.judge(seed, code, *subject.kernel, subject.prover->overflow({}));
}

TEST(OverflowDefinition, WhatIsProvedOfCAgreesWithUnboundedArithmetic) {
  DefinitionTally tally;
  if (!tally.judge_seeds(100, judge_c)) return;
  EXPECT_GT(tally.proved, 0.6 * tally.agreeing);
  EXPECT_GT(tally.faults, 0.5 * tally.differing);
}

}  // namespace
}  // namespace preflash::properties
