#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <stdexcept>

#include "preflash/text/text.hpp"

namespace preflash::text {
namespace {

struct Spelling {
  Unit unit;
  std::string_view text;  // Compared without regard to case. A unit's first one names it.
};

constexpr std::array<Spelling, 27> kSpellings{{
    {Unit::volt, "V"},        {Unit::volt, "volt"},     {Unit::volt, "volts"},
    {Unit::ampere, "A"},      {Unit::ampere, "amp"},    {Unit::ampere, "amps"},
    {Unit::ohm, "ohm"},       {Unit::ohm, "ohms"},      {Unit::ohm, "\u03A9"},
    {Unit::ohm, "\u2126"},    {Unit::ohm, "R"},         {Unit::henry, "H"},
    {Unit::henry, "henry"},   {Unit::farad, "F"},       {Unit::farad, "farad"},
    {Unit::hertz, "Hz"},      {Unit::hertz, "SPS"},     {Unit::hertz, "IPS"},
    {Unit::second, "s"},      {Unit::second, "sec"},    {Unit::second, "seconds"},
    {Unit::degree, "deg"},    {Unit::degree, "degree"}, {Unit::degree, "degrees"},
    {Unit::degree, "\u00B0"}, {Unit::decibel, "dB"},    {Unit::rad_per_s, "rad/s"},
}};

constexpr std::array<std::pair<std::string_view, int>, 14> kPrefixes{{
    {"", 0},
    {"p", -12},
    {"n", -9},
    {"u", -6},
    {"U", -6},
    {"\u00B5", -6},
    {"\u03BC", -6},
    {"micro", -6},
    {"m", -3},
    {"milli", -3},
    {"k", 3},
    {"K", 3},
    {"M", 6},
    {"G", 9},
}};

std::string_view unit_name(Unit unit) {
  for (const Spelling& spelling : kSpellings) {
    if (spelling.unit == unit) return spelling.text;
  }
  return "no unit";
}

// The power of ten that the text after the number stands for.
int suffix_exponent(std::string_view suffix, Unit wanted) {
  if (suffix == "%" && wanted == Unit::none) return -2;
  std::optional<Unit> found;
  for (const auto& [prefix, exponent] : kPrefixes) {
    if (!suffix.starts_with(prefix)) continue;
    const std::string rest = lower_case(trim(suffix.substr(prefix.size())));
    if (rest.empty()) return exponent;
    for (const Spelling& spelling : kSpellings) {
      if (rest != lower_case(spelling.text)) continue;
      if (spelling.unit != wanted) {
        found = spelling.unit;
        continue;
      }
      // Only case tells milli from mega, so it is not trusted where the unit's own case is wrong.
      if (suffix == "mhz" || suffix == "MOHM" || suffix == "MS") {
        throw std::invalid_argument("could be milli or mega: write m or M, then " +
                                    std::string(unit_name(wanted)));
      }
      return exponent;
    }
  }
  throw std::invalid_argument(
      found ? fmt::format("is in {}, but this needs {}", unit_name(*found), unit_name(wanted))
            : fmt::format("has the unknown unit `{}`; this needs {}", suffix, unit_name(wanted)));
}

bool is_digit(char c) { return c >= '0' && c <= '9'; }

void accept_decimal_comma(std::string& text) {
  const auto comma = text.find(',');
  if (comma == std::string::npos) return;
  const auto digits = std::find_if_not(text.begin() + static_cast<std::ptrdiff_t>(comma) + 1,
                                       text.end(), is_digit) -
                      text.begin() - comma - 1;
  const bool below_one = text.starts_with("0,") || text.starts_with("-0,");
  if ((digits == 3 && !below_one) || text.find('.') != std::string::npos) {
    throw std::invalid_argument(
        "has a comma that could mark decimals or thousands: write a point, or nothing");
  }
  text[comma] = '.';
}

// "4k7" and "2u2 H", as on a schematic, become "4.7k" and "2.2u H".
void accept_prefix_as_point(std::string& text) {
  const auto at = text.find_first_not_of("0123456789");
  if (at == 0 || at == std::string::npos || at + 1 == text.size() || !is_digit(text[at + 1]))
    return;
  const char prefix = text[at];
  if (std::string_view("pnumkKMR").find(prefix) == std::string_view::npos) return;
  text[at] = '.';
  text.insert(std::min(text.find_first_not_of("0123456789", at + 1), text.size()), 1, prefix);
}

}  // namespace

double parse_quantity(std::string_view text, Unit unit) {
  std::string plain(trim(text));
  if (plain.starts_with('+')) plain.erase(0, 1);
  accept_decimal_comma(plain);
  accept_prefix_as_point(plain);
  double value = 0;
  const auto [end, error] = std::from_chars(plain.data(), plain.data() + plain.size(), value);
  if (error != std::errc{}) throw std::invalid_argument("is not a number");
  const int exponent = suffix_exponent(trim(end), unit);
  // Scaling the decimal text rather than the double makes "2.2 uH" exactly 2.2e-6.
  const std::string digits(plain.c_str(), end);
  if (digits.find_first_of("eEnN") == std::string::npos) {
    const std::string scaled = fmt::format("{}e{}", digits, exponent);
    std::from_chars(scaled.data(), scaled.data() + scaled.size(), value);
  } else {
    value *= std::pow(10.0, exponent);
  }
  if (!std::isfinite(value)) throw std::invalid_argument("is not a finite number");
  return value;
}

std::string format_quantity(double value, std::string_view unit) {
  if (unit.empty()) return fmt::format("{:.3g}", value);
  const double size = std::abs(value);
  if (!std::isfinite(value) || size < 1e-12 || size >= 1e12)
    return fmt::format("{:.3g} {}", value, unit);
  static constexpr std::array<std::string_view, 8> kNames{"p", "n", "u", "m", "", "k", "M", "G"};
  // The factor carries 999.6 over to the next prefix, as rounding would.
  const int group = std::clamp(static_cast<int>(std::floor(std::log10(size * 1.0005) / 3)), -4, 3);
  return fmt::format("{:.3g} {}{}", value / std::pow(1000.0, group), kNames[group + 4], unit);
}

}  // namespace preflash::text
