#include "preflash/design/expression.hpp"

#include <gmock/gmock.h>

#include <random>

namespace preflash::design {
namespace {

std::string refusal_of(const std::string& text) {
  try {
    parse_expression(text);
    return "";
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
}

TEST(Expression, NamesTheColumnAndTheCause) {
  const std::pair<const char*, const char*> kRefused[] = {
      {"", "column 1: a name or a number is missing"},
      {"duty = 0", "column 6: compare with `==`"},
      {"(duty < 4", "`)` is missing"},
      {"0 <= duty <= 7", "is no range"},
      {"duty < 0.5", "whole counts"},
      {"duty < 010", "octal"},
      {"duty < 0x", "not a whole number"},
      {"duty < 4611686018427387904", "below 2^62"},
      {"a and b", "expected an operator, not `and`"},
      {"sqrt(duty)", "column 1: there is no function `sqrt`"},
      {"prev(a + 1)", "expected `)`"},
      {"min(a)", "expected `,`"},
      {"a \u2264 b", "a character that C lacks"}};
  for (const auto& [text, cause] : kRefused)
    EXPECT_THAT(refusal_of(text), testing::HasSubstr(cause)) << text;
}

TEST(Expression, HasTheLimitsThatTheManualStates) {
  const auto nested = [](std::size_t depth) {
    return std::string(depth, '(') + '1' + std::string(depth, ')');
  };
  EXPECT_EQ(refusal_of(nested(64)), "");
  EXPECT_THAT(refusal_of(nested(65)), testing::HasSubstr("nested more than 64 deep"));
  EXPECT_THAT(refusal_of(std::string(2000, '!') + '1'), testing::HasSubstr("nested"));
  EXPECT_EQ(refusal_of(std::string(4096, 'x')), "");
  EXPECT_THAT(refusal_of(std::string(4097, 'x')), testing::HasSubstr("4096 characters"));
}

TEST(Expression, AnyRunOfTokensParsesOrIsRefused) {
  const char* const kTokens[] = {"a", "7", "0x", "1u", "(",    ")",     "-",    "!", "<", "<<",
                                 "?", ":", ",",  "&&", "min(", "prev(", "abs(", " ", "=", "\xFF"};
  std::mt19937 random(1);
  int parsed = 0;
  for (int i = 0; i < 20'000; ++i) {
    std::string text;
    for (auto count = random() % 9; count > 0; --count)
      text += kTokens[random() % std::size(kTokens)];
    if (!refusal_of(text).empty()) continue;
    ++parsed;
    const std::vector<Expression::Term> terms = parse_expression(text).terms;
    ASSERT_FALSE(terms.empty()) << text;
    for (std::size_t t = 1; t < terms.size(); ++t)
      ASSERT_LT(std::max({terms[t].a, terms[t].b, terms[t].c}), t) << text;
  }
  EXPECT_GT(parsed, 200);
}

}  // namespace
}  // namespace preflash::design
