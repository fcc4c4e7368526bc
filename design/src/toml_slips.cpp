#include "toml_slips.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "table.hpp"

namespace preflash::design {
namespace {

constexpr std::size_t kNowhere = std::string_view::npos;

std::string_view line_of(std::string_view toml, int line) {
  for (; line > 1; --line) {
    const std::size_t end = toml.find('\n');
    toml.remove_prefix(end == kNowhere ? toml.size() : end + 1);
  }
  return toml.substr(0, toml.find('\n'));
}

bool has_false_escape(std::string_view text) {
  for (std::size_t at = text.find('\\'); at != kNowhere; at = text.find('\\', at + 2)) {
    if (at + 1 == text.size()) return true;
    const std::size_t digits = text[at + 1] == 'u' ? 4 : text[at + 1] == 'U' ? 8 : 0;
    const std::string_view code = text.substr(at + 2, digits);
    if (std::string_view("btnfruU\\").find(text[at + 1]) == kNowhere || code.size() < digits ||
        code.find_first_not_of("0123456789abcdefABCDEF") != kNowhere) {
      return true;
    }
  }
  return false;
}

bool is_bare_value(std::string value) {
  if (value.empty() || value == "true" || value == "false") return true;
  std::erase(value, '_');
  char* end = nullptr;
  static_cast<void>(std::strtod(value.c_str(), &end));
  return *end == '\0';
}

std::string advice_on_value(std::string_view value) {
  if (value.starts_with("\u201C") || value.starts_with("\u2018") || value.starts_with("\u201E"))
    return ". Write plain \"quotes\", not a word processor's";
  if (is_bare_value(std::string(value)) && !value.starts_with('.') && !value.ends_with('.'))
    return "";
  return fmt::format(". Put the value in quotes: \"{}\"", value.substr(0, 60));
}

}  // namespace

bool keep_backslashes(std::string& toml, int line) {
  const std::string_view text = line_of(toml, line);
  for (std::size_t open = text.find_first_of("\"'#"); open != kNowhere && text[open] != '#';) {
    const std::size_t close = text.find(text[open], open + 1);
    if (close == kNowhere) break;
    const std::string_view inside = text.substr(open + 1, close - open - 1);
    // A backslash before a quote ends a folder's name only where the value ends there.
    const bool ends_value =
        trim(text.substr(close + 1)).substr(0, 1).find_first_not_of(",]}#") != 0;
    if (text[open] == '"' && ends_value && has_false_escape(inside)) {
      std::string doubled;
      for (const char c : inside) doubled.append(c == '\\' ? 2 : 1, c);
      toml.replace(static_cast<std::size_t>(inside.data() - toml.data()), inside.size(), doubled);
      return true;
    }
    open = text.find_first_of("\"'#", close + 1);
  }
  return false;
}

std::string portable_path(std::string_view path) {
  constexpr std::string_view kEscaped = "\b\t\n\f\r";
  constexpr std::string_view kLetters = "btnfr";
  std::string portable;
  for (const char c : path) {
    const std::size_t escape = kEscaped.find(c);
    portable += c == '\\' || escape != kNowhere ? '/' : c;
    if (escape != kNowhere) portable += kLetters[escape];
  }
  return portable;
}

std::string advice_on_line(std::string_view toml, int line) {
  const std::string_view text = line_of(toml, line);
  bool in_values = false;
  int depth = 0;
  for (std::size_t start = 0; start < text.size();) {
    const std::size_t end = std::min(text.find_first_of("\"'#=,[]{}", start), text.size());
    const char stop = end < text.size() ? text[end] : '#';
    if (in_values && stop != '=') {
      std::string advice = advice_on_value(trim(text.substr(start, end - start)));
      if (!advice.empty()) return advice;
    }
    if (stop == '#') break;
    in_values = in_values || stop == '=';
    depth += stop == '[' || stop == '{' ? 1 : stop == ']' || stop == '}' ? -1 : 0;
    if (stop == ',' && in_values && depth == 0)
      return ". Write a decimal point, not a comma, and put a list in [brackets]";
    const std::size_t last = stop == '"' || stop == '\'' ? text.find(stop, end + 1) : end;
    if (last == kNowhere) return ". A closing quote is missing";
    start = last + 1;
  }
  return "";
}

}  // namespace preflash::design
