#include "capture_word.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <string>

namespace preflash::design {
namespace {

template <typename Number, typename... Base>
std::optional<Number> whole_text_as(std::string_view text, Base... base) {
  Number value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value, base...);
  return error == std::errc{} && end == text.data() + text.size() ? std::optional(value)
                                                                  : std::nullopt;
}

// A whole number as a spreadsheet writes it: "321.0", "321,00" or "3.21E+02".
double decimal_cell(std::string text, char separator) {
  const std::size_t mark = text.find_first_of(".,");
  if (mark == std::string::npos && text.find_first_of("+-", 1) == std::string::npos) {
    const bool hexadecimal = text.find_first_not_of("0123456789abcdefABCDEF") == std::string::npos;
    throw std::invalid_argument(hexadecimal ? "is not a decimal number; write a hex word with 0x"
                                            : "is not a number");
  }
  if (mark != std::string::npos) {
    const bool surely_decimal =
        (separator == ',' && text[mark] == '.') || (separator == ';' && text[mark] == ',');
    const auto thousands = whole_text_as<int>(std::string_view(text).substr(0, mark));
    if (!surely_decimal && text.size() - mark == 4 && thousands && *thousands != 0 &&
        std::abs(*thousands) <= 65) {
      throw std::invalid_argument(
          fmt::format("is ambiguous: `{}` may mark thousands or decimals", text[mark]));
    }
    text[mark] = '.';
  }
  const auto value = whole_text_as<double>(text);
  if (!value) throw std::invalid_argument("is not a number");
  if (*value != std::floor(*value))
    throw std::invalid_argument(
        "is not a whole number; a capture holds counts and ticks, not volts");
  return *value;
}

}  // namespace

std::int32_t word_cell(std::string_view text, char separator) {
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
  const bool hexadecimal = text.starts_with("0x") || text.starts_with("0X");
  std::optional<double> value;
  if (hexadecimal) value = whole_text_as<std::uint64_t>(text.substr(2), 16);
  if (!hexadecimal) value = whole_text_as<std::int64_t>(text);
  if (!value) value = decimal_cell(std::string(text), separator);
  if (*value < -32768 || *value > 65535) throw std::invalid_argument("does not fit a 16-bit word");
  return static_cast<std::int32_t>(*value);
}

}  // namespace preflash::design
