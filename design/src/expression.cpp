#include "preflash/design/expression.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <stdexcept>

namespace preflash::design {
namespace {

class ExpressionParser {
 public:
  explicit ExpressionParser(std::string_view text) : text_(text) {}

  Expression parse() && {
    conditional();
    if (!rest().empty()) refuse_token("an operator");
    return std::move(expression_);
  }

 private:
  using Op = Expression::Op;

  struct Binary {
    std::string_view spelling;
    Op op;
    int precedence;
  };
  static constexpr int kEquality = 6, kOrdering = 7;
  // Longer spellings first.
  // clang-format off
  static constexpr Binary kBinaries[] = {
      {"||", Op::logical_or, 1}, {"&&", Op::logical_and, 2},
      {"==", Op::equal, kEquality}, {"!=", Op::not_equal, kEquality},
      {"<=", Op::less_or_equal, kOrdering}, {">=", Op::greater_or_equal, kOrdering},
      {"<<", Op::shift_left, 8}, {">>", Op::shift_right, 8},
      {"|", Op::bit_or, 3}, {"^", Op::bit_xor, 4}, {"&", Op::bit_and, 5},
      {"<", Op::less, kOrdering}, {">", Op::greater, kOrdering},
      {"+", Op::add, 9}, {"-", Op::subtract, 9},
      {"*", Op::multiply, 10}, {"/", Op::divide, 10}, {"%", Op::remainder, 10}};
  // clang-format on

  static bool is_digit(char c) { return c >= '0' && c <= '9'; }
  static bool is_word(char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_';
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    throw std::invalid_argument(fmt::format("at column {}: {}", at_ + 1, cause));
  }

  [[noreturn]] void refuse_token(std::string_view wanted) {
    if (rest().empty()) refuse(fmt::format("{} is missing", wanted));
    if (rest().starts_with('=')) refuse("compare with `==`");
    const char next = rest().front();
    refuse(std::isgraph(static_cast<unsigned char>(next)) != 0
               ? fmt::format("expected {}, not `{}`", wanted,
                             is_word(next) ? word() : rest().substr(0, 1))
               : fmt::format("expected {}, not a character that C lacks", wanted));
  }

  std::string_view rest() {
    while (at_ < text_.size() && std::isspace(static_cast<unsigned char>(text_[at_])) != 0) ++at_;
    return text_.substr(at_);
  }

  std::string_view word() {
    const std::string_view text = rest();
    return text.substr(0, std::find_if_not(text.begin(), text.end(), is_word) - text.begin());
  }

  bool take(char mark) {
    const bool found = rest().starts_with(mark);
    at_ += found ? 1 : 0;
    return found;
  }

  void expect(char mark) {
    if (!take(mark)) refuse_token(fmt::format("`{}`", mark));
  }

  std::size_t add(Expression::Term term) {
    expression_.terms.push_back(std::move(term));
    return expression_.terms.size() - 1;
  }

  std::size_t nested(std::size_t (ExpressionParser::*part)()) {
    if (++depth_ > kMaxExpressionDepth)
      refuse(fmt::format("this is nested more than {} deep", kMaxExpressionDepth));
    const std::size_t term = (this->*part)();
    --depth_;
    return term;
  }
  std::size_t inner() { return nested(&ExpressionParser::conditional); }

  std::size_t conditional() {
    const std::size_t condition = binary(1);
    if (!take('?')) return condition;
    const std::size_t if_true = inner();
    expect(':');
    return add({Op::choose, condition, if_true, inner()});
  }

  std::size_t binary(int least_precedence) {
    std::size_t left = unary();
    for (int last_precedence = 0;;) {
      const auto* const next = std::ranges::find_if(
          kBinaries, [&](const Binary& each) { return rest().starts_with(each.spelling); });
      if (next == std::end(kBinaries) || next->precedence < least_precedence) return left;
      // In C it compares a truth value, which would hold whatever the kernel did.
      if (next->precedence == kOrdering && last_precedence == kOrdering)
        refuse("`a < b < c` is no range; write `a < b && b < c`");
      at_ += next->spelling.size();
      left = add({next->op, left, binary(next->precedence + 1)});
      last_precedence = next->precedence;
    }
  }

  std::size_t unary() {
    const auto operand = [&] { return nested(&ExpressionParser::unary); };
    if (take('-')) return add({Op::negate, operand()});
    if (take('~')) return add({Op::complement, operand()});
    if (take('!')) return add({Op::logical_not, operand()});
    if (take('+')) return operand();
    if (take('(')) {
      const std::size_t term = inner();
      expect(')');
      return term;
    }
    if (word().empty()) refuse_token("a name or a number");
    return is_digit(word().front()) ? number() : name_or_call();
  }

  std::size_t number() {
    const std::string_view typed = word();
    if (rest().substr(typed.size()).starts_with('.'))
      refuse("numbers are whole counts; for a fraction, multiply the other side");
    std::string_view digits = typed;
    while (std::string_view("uUlL").find(digits.back()) != std::string_view::npos)
      digits.remove_suffix(1);
    const char mark = digits.size() > 1 && digits[0] == '0' ? digits[1] : ' ';
    if (is_digit(mark)) refuse("C reads a leading 0 as octal; leave it out");
    const int base = mark == 'x' || mark == 'X' ? 16 : mark == 'b' || mark == 'B' ? 2 : 10;
    if (base != 10) digits.remove_prefix(2);
    std::int64_t value = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, base);
    if (error != std::errc{} || end != digits.end() || value >> 62 != 0)
      refuse(fmt::format("`{}` is not a whole number below 2^62", typed));
    at_ += typed.size();
    return add({.op = Op::number, .number = value});
  }

  std::size_t name_or_call() {
    const std::string name(word());
    const std::size_t start = at_;
    at_ += name.size();
    if (!take('(')) return add({.op = Op::name, .name = name});
    std::size_t term = 0;
    if (name == "prev") {
      const std::string signal(word());
      if (signal.empty() || is_digit(signal[0])) refuse_token("the name of a signal or an output");
      at_ += signal.size();
      term = add({.op = Op::previous, .name = signal});
    } else if (name == "abs" || name == "signed") {
      term = add({name == "abs" ? Op::abs : Op::as_signed, inner()});
    } else if (name == "min" || name == "max") {
      term = inner();
      expect(',');
      do {
        term = add({name == "min" ? Op::min : Op::max, term, inner()});
      } while (take(','));
    } else {
      at_ = start;
      refuse(fmt::format("there is no function `{}`, only abs, min, max, signed and prev", name));
    }
    expect(')');
    return term;
  }

  std::string_view text_;
  std::size_t at_ = 0;
  int depth_ = 0;
  Expression expression_;
};

}  // namespace

Expression parse_expression(std::string_view text) {
  if (text.size() > kMaxExpressionLength)
    throw std::invalid_argument(
        fmt::format("is over the limit of {} characters", kMaxExpressionLength));
  return ExpressionParser(text).parse();
}

}  // namespace preflash::design
