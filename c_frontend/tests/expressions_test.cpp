// Random integer expressions, against C's rules worked out here on unbounded integers.
#include <fmt/core.h>

#include <boost/multiprecision/cpp_int.hpp>
#include <functional>

#include <algorithm>
#include <utility>
#include "lifted_fixture.hpp"

namespace preflash::c_frontend {
namespace {

using Big = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>,
                                          boost::multiprecision::et_off>;

struct IntegerType {
  const char* name;
  int rank, bits;
  bool is_signed;

  Big wrapped(const Big& value) const {
    const Big turn = Big(1) << bits, rest = (value % turn + turn) % turn;
    return is_signed && rest >= turn / 2 ? rest - turn : rest;
  }
};

struct Effects {
  bool faults = false, overflows = false;
};

struct RandomExpression {
  std::string text;
  IntegerType type;
  std::function<Big(const Numbers& parameters, Effects& effects)> value;
};

class ExpressionMaker {
 public:
  ExpressionMaker(int int_bits, std::uint64_t seed)
      : types_{{"signed char", 1, 8, true}, {"unsigned char", 1, 8, false},
               {"short", 2, 16, true},      {"unsigned short", 2, 16, false},
               {"int", 3, int_bits, true},  {"unsigned", 3, int_bits, false},
               {"long", 4, 32, true},       {"unsigned long", 4, 32, false},
               {"long long", 5, 64, true},  {"unsigned long long", 5, 64, false}},
        random_(seed) {}

  /// Three parameters, named a, b and c, of up to 32 bits.
  std::vector<IntegerType> choose_parameters() {
    return parameters_ = {types_[random_() % 8], types_[random_() % 8], types_[random_() % 8]};
  }

  RandomExpression make(int depth) {
    const auto choice = random_() % 16;
    if (depth == 0) return parameter();
    if (choice < 3) return converted(make(depth - 1), types_[random_() % types_.size()], true);
    if (choice < 5) return unary(make(depth - 1));
    if (choice < 6) return conditional(depth);
    RandomExpression left = make(depth - 1);
    // One side is never constant, or the compiler would fold away what is undefined.
    return binary(std::move(left), random_() % 3 == 0 ? literal() : make(depth - 1));
  }

 private:
  const IntegerType& plain_int() const { return types_[4]; }

  IntegerType promoted(const IntegerType& type) const {
    if (type.rank >= plain_int().rank) return type;
    return type.is_signed || type.bits < plain_int().bits ? plain_int() : types_[5];
  }

  /// C99 6.3.1.8.
  IntegerType common(IntegerType a, IntegerType b) const {
    a = promoted(a);
    b = promoted(b);
    if (a.is_signed == b.is_signed) return a.rank > b.rank ? a : b;
    if (a.is_signed) std::swap(a, b);
    if (a.rank >= b.rank) return a;
    return b.bits > a.bits ? b : types_[2 * b.rank - 1];
  }

  static Big result_in(const IntegerType& type, const Big& exact, Effects& effects) {
    effects.overflows = effects.overflows || (type.is_signed && type.wrapped(exact) != exact);
    return type.wrapped(exact);
  }

  RandomExpression parameter() {
    const std::size_t index = random_() % parameters_.size();
    return {std::string(1, static_cast<char>('a' + index)), parameters_[index],
            [index](const Numbers& given, Effects&) { return Big(given[index]); }};
  }

  /// C99 6.4.4.1: only a hexadecimal one turns unsigned by itself.
  RandomExpression literal() {
    const std::int64_t number =
        random_() % 2 == 0
            ? static_cast<std::int64_t>(random_() % 17)
            : draw_within(random_, {0, random_() % 2 == 0 ? UINT16_MAX : UINT32_MAX});
    const bool hex = random_() % 2 == 0, suffix = random_() % 4 == 0;
    const auto type = std::find_if(types_.begin() + 4, types_.end(), [&](const IntegerType& each) {
      return (each.is_signed ? !suffix : suffix || hex) && each.wrapped(number) == number;
    });
    return {(hex ? fmt::format("{:#x}", number) : std::to_string(number)) + (suffix ? "u" : ""),
            *type, [number](const Numbers&, Effects&) { return Big(number); }};
  }

  static RandomExpression converted(const RandomExpression& inner, const IntegerType& type,
                                    bool spelt = false) {
    return {spelt ? fmt::format("(({}){})", type.name, inner.text) : inner.text, type,
            [=](const Numbers& given, Effects& effects) {
              return type.wrapped(inner.value(given, effects));
            }};
  }

  RandomExpression unary(const RandomExpression& inner) {
    const char op = "-~!"[random_() % 3];
    const IntegerType type = op == '!' ? plain_int() : promoted(inner.type);
    return {fmt::format("({}{})", op, inner.text), type,
            [=](const Numbers& given, Effects& effects) {
              const Big x = inner.value(given, effects);
              return op == '!'   ? Big(x == 0 ? 1 : 0)
                     : op == '~' ? type.wrapped(-x - 1)
                                 : result_in(type, -x, effects);
            }};
  }

  RandomExpression conditional(int depth) {
    const RandomExpression test = make(depth - 1), yes = make(depth - 1);
    const RandomExpression no = random_() % 2 == 0 ? literal() : make(depth - 1);
    const IntegerType type = common(yes.type, no.type);
    // In a condition the compiler drops a `!`, and a `-` too.
    return {
        fmt::format("({} != 0 ? {} : {})", test.text, yes.text, no.text), type,
        [=](const Numbers& given, Effects& effects) {
          return type.wrapped((test.value(given, effects) != 0 ? yes : no).value(given, effects));
        }};
  }

  static Big shifted(const IntegerType& type, bool left, const Big& x, const Big& count,
                     Effects& effects) {
    // A count is cut to the width of what it shifts, as the compiler does.
    const Big cut = IntegerType{"", 0, type.bits, false}.wrapped(count);
    effects.faults = effects.faults || cut >= type.bits;
    const Big scale = Big(1) << static_cast<unsigned>(cut % type.bits);
    return left ? type.wrapped(x * scale) : (x - (x % scale + scale) % scale) / scale;
  }

  static Big arithmetic(const std::string& op, const IntegerType& type, const Big& x, const Big& y,
                        Effects& effects) {
    const IntegerType pattern{"", 0, type.bits, false};
    if (op == "&") return type.wrapped(pattern.wrapped(x) & pattern.wrapped(y));
    if (op == "|") return type.wrapped(pattern.wrapped(x) | pattern.wrapped(y));
    if (op == "^") return type.wrapped(pattern.wrapped(x) ^ pattern.wrapped(y));
    if (op == "/" || op == "%") {
      effects.faults = effects.faults || y == 0;
      return y == 0 ? y : result_in(type, op == "/" ? x / y : x % y, effects);
    }
    return result_in(type, op == "+" ? x + y : op == "-" ? x - y : x * y, effects);
  }

  RandomExpression binary(RandomExpression left, RandomExpression right) {
    static const Names kOperators = {"+", "+",  "-",  "-",  "*", "*",  "/", "%",  "&",  "|",
                                     "^", "<<", ">>", ">>", "<", "<=", ">", ">=", "==", "!="};
    const std::size_t index = random_() % kOperators.size();
    const std::string& op = kOperators[index];
    if (op == "<<" || op == ">>") {
      const IntegerType type = promoted(left.type);
      const int mask = random_() % 8 == 0 ? 63 : 15;
      return {fmt::format("({} {} ({} & {}))", left.text, op, right.text, mask), type,
              [=](const Numbers& given, Effects& effects) {
                const Big x = left.value(given, effects);
                const Big count =
                    IntegerType{"", 0, 64, false}.wrapped(right.value(given, effects)) & mask;
                return shifted(type, op == "<<", x, count, effects);
              }};
    }
    const IntegerType type = common(left.type, right.type);
    const bool compares = op.find_first_of("<>=") != std::string::npos;
    left = converted(left, type);
    right = converted(right, type);
    return {fmt::format("({} {} {})", left.text, op, right.text), compares ? plain_int() : type,
            [=](const Numbers& given, Effects& effects) {
              const Big x = left.value(given, effects), y = right.value(given, effects);
              if (!compares) return arithmetic(op, type, x, y, effects);
              const bool holds = op == "!=" ? x != y
                                            : op.find(x < y   ? '<'
                                                      : x > y ? '>'
                                                              : '=') != std::string::npos;
              return Big(holds ? 1 : 0);
            }};
  }

  std::vector<IntegerType> types_, parameters_;
  std::mt19937_64 random_;
};

class RandomExpressions : public testing::TestWithParam<int> {};

TEST_P(RandomExpressions, FollowTheRulesOfC) {
  constexpr int kExpressions = 200, kCalls = 60;
  const int int_bits = GetParam();
  const std::uint64_t seed = GTEST_FLAG_GET(random_seed) + 1;
  ExpressionMaker maker(int_bits, seed);
  std::vector<RandomExpression> expressions;
  std::vector<std::vector<graph::Range>> ranges;
  std::string source;
  Names names;
  for (int i = 0; i < kExpressions; ++i) {
    const std::vector<IntegerType> types = maker.choose_parameters();
    ranges.emplace_back();
    for (const IntegerType& type : types)
      ranges.back().push_back(type.is_signed ? graph::signed_range(type.bits)
                                             : graph::unsigned_range(type.bits));
    expressions.push_back(maker.make(1 + i % 4));
    names.push_back(fmt::format("f{}", i));
    source += fmt::format("long long {}({} a, {} b, {} c) {{ return {}; }}\n", names.back(),
                          types[0].name, types[1].name, types[2].name, expressions.back().text);
  }
  const CompiledC c(source, names, {.wide = int_bits == 32});
  const std::vector<std::string_view> lines = dspic::split_lines(source);
  std::mt19937_64 random(seed);
  int overflows = 0, faults = 0, graphs = 0;
  for (int i = 0; i < kExpressions && !HasFailure(); ++i) {
    SCOPED_TRACE(lines[i]);
    for (int call = 0; call < kCalls; ++call) {
      Numbers given;
      for (const graph::Range range : ranges[i]) given.push_back(draw_within(random, range));
      SCOPED_TRACE(testing::PrintToString(given));
      Effects effects;
      const Big expected =
          IntegerType{"", 0, 64, true}.wrapped(expressions[i].value(given, effects));
      const Outcome& outcome = c.run(names[i], given);
      ASSERT_EQ(outcome.fault.has_value(), effects.faults);
      faults += effects.faults ? 1 : 0;
      if (effects.faults) continue;
      ASSERT_EQ(outcome.returned, static_cast<std::int64_t>(expected));
      ASSERT_EQ(std::any_of(outcome.events.begin(), outcome.events.end(),
                            [](auto& event) { return event.undefined; }),
                effects.overflows);
      overflows += effects.overflows ? 1 : 0;
    }
    // Only what passes 62 bits has no graph.
    const LiftRequest request = request_for(c, names[i], ranges[i]);
    if (const graph::LiftResult lifted = lift(*c.instance, request); lifted.call) {
      expect_graph_to_agree(c, request, *lifted.call, kCalls);
      ++graphs;
    }
  }
  EXPECT_GT(overflows, 50);
  EXPECT_GT(faults, 50);
  EXPECT_GT(graphs, kExpressions * 2 / 3);
}

INSTANTIATE_TEST_SUITE_P(IntBits, RandomExpressions, testing::Values(16, 32));

}  // namespace
}  // namespace preflash::c_frontend
