#include "preflash/design/capture.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>

namespace preflash::design {

using namespace text;

namespace {

void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells) {
  cells.clear();
  bool quoted = false;
  for (std::size_t start = 0, i = 0; i <= line.size(); ++i) {
    if (i < line.size() && line[i] == '"') quoted = !quoted;
    if (i < line.size() && (quoted || line[i] != separator)) continue;
    std::string_view cell = trim(line.substr(start, i - start));
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"')
      cell = trim(cell.substr(1, cell.size() - 2));
    cells.push_back(cell);
    start = i + 1;
  }
}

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

}  // namespace

CaptureReader::CaptureReader(const std::filesystem::path& file,
                             const std::vector<std::string>& needed)
    : lines_(file) {
  std::vector<std::string> fewest_missing = needed;
  Place nearest{file.string(), 0};
  for (int row = 0; row <= kMaxTitleRows && lines_.next(line_); ++row) {
    if (trim(line_).empty()) continue;
    // The separator that gives the most cells, among those that show the needed names.
    std::size_t most_cells = 0;
    for (const char separator : {',', ';', '\t'}) {
      split_cells(line_, separator, cells_);
      std::vector<std::string> names;
      names.reserve(cells_.size());
      for (const std::string_view cell : cells_) names.push_back(lower_case(cell));
      std::vector<std::string> missing = needed;
      std::erase_if(missing, [&](const std::string& name) {
        return std::count(names.begin(), names.end(), lower_case(name)) > 0;
      });
      if (missing.size() < fewest_missing.size()) nearest = place();
      if (missing.size() < fewest_missing.size()) fewest_missing = missing;
      if (!missing.empty() || names.size() <= most_cells) continue;
      most_cells = names.size();
      separator_ = separator;
      names_ = std::move(names);
    }
    header_place_ = place();
    if (most_cells > 0) return;
  }
  std::string names;
  for (const std::string& name : fewest_missing)
    names += fmt::format("{}`{}`", names.empty() ? "" : ", ", name);
  throw InputError(nearest, names.empty()
                                ? "the file has no header row"
                                : "no header row names the kernel's inputs: it lacks " + names);
}

std::optional<std::size_t> CaptureReader::column(std::string_view name) const {
  const std::string key = lower_case(name);
  if (std::count(names_.begin(), names_.end(), key) > 1)
    throw InputError(header_place_, fmt::format("two columns are named `{}`", name));
  const auto found = std::find(names_.begin(), names_.end(), key);
  return found == names_.end() ? std::nullopt : std::optional<std::size_t>(found - names_.begin());
}

bool CaptureReader::next_row() {
  const auto is_empty = [](std::string_view cell) { return cell.empty(); };
  do {
    if (!lines_.next(line_)) return false;
    split_cells(line_, separator_, cells_);
  } while (std::all_of(cells_.begin(), cells_.end(), is_empty));
  while (cells_.size() > names_.size() && cells_.back().empty()) cells_.pop_back();
  while (cells_.size() < names_.size() && names_[cells_.size()].empty()) cells_.emplace_back();
  if (cells_.size() != names_.size()) {
    throw InputError(place(), fmt::format("the row has {} cell{} and the header {}", cells_.size(),
                                          cells_.size() == 1 ? "" : "s", names_.size()));
  }
  return true;
}

std::optional<std::int32_t> CaptureReader::word(std::size_t column) const {
  if (cells_[column].empty()) return std::nullopt;
  try {
    return word_cell(cells_[column], separator_);
  } catch (const std::invalid_argument& error) {
    throw InputError(place(), fmt::format("`{}` in column `{}` {}", cells_[column].substr(0, 40),
                                          names_[column], error.what()));
  }
}

}  // namespace preflash::design
