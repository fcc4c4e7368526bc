#include "preflash/design/capture.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "capture_word.hpp"

namespace preflash::design {

using namespace text;

namespace {

using Heading = CaptureReader::Heading;

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

// A quote counts only at the start of a cell: in `6" lead` it is an inch mark. A space separates
// together with any blanks beside it. Returns false if the last cell's quote stays open.
bool split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells) {
  cells.clear();
  const std::string_view separators = separator == ' ' ? " \t" : std::string_view(&separator, 1);
  if (separator == ' ') line = trim(line);
  bool closed = true;
  for (std::size_t start = 0; start <= line.size();) {
    std::size_t end = std::min(line.find_first_not_of(' ', start), line.size());
    if (end < line.size() && line[end] == '"') {
      std::size_t close = line.find('"', end + 1);
      while (close != std::string_view::npos && line.substr(close + 1).starts_with('"'))
        close = line.find('"', close + 2);
      closed = closed && close != std::string_view::npos;
      if (close != std::string_view::npos) end = close;
    }
    while (end < line.size() && line[end] != separators.front() && line[end] != separators.back())
      ++end;
    std::string_view cell = trim(line.substr(start, end - start));
    start = end + 1;
    if (separator == ' ' && cell.empty()) continue;
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"')
      cell = trim(cell.substr(1, cell.size() - 2));
    cells.push_back(cell);
  }
  return closed;
}

std::string unit_in(std::string_view cell) {
  std::string unit = lower_case(cell);
  std::erase_if(unit,
                [](char c) { return std::string_view("[]()# ").find(c) != std::string::npos; });
  return unit;
}

bool counts_words(std::string_view unit) {
  return is_one_of(unit,
                   {"count", "counts", "cnt",       "cnts",     "cts",    "tick", "ticks", "lsb",
                    "lsbs",  "adc",    "adccounts", "pwmticks", "raw",    "code", "codes", "bit",
                    "bits",  "word",   "q15",       "int16",    "uint16", "dec",  "hex"});
}

// "vout (cnt)", "vout [cnt]", "vout/cnt", "vout_cnt" and "vout cnt" all name `vout`.
Heading heading_of(std::string_view typed) {
  std::string plain(typed);
  for (const auto& [wide, narrow] : {std::pair("\uFF08", "("), std::pair("\uFF09", ")")}) {
    const std::size_t at = plain.find(wide);  // As an East Asian keyboard types them.
    if (at != std::string::npos) plain.replace(at, std::string_view(wide).size(), narrow);
  }
  const std::string_view cell = plain;
  Heading heading{std::string(cell), lower_case(cell), ""};
  const std::size_t bracket = cell.find_last_of("[(");
  const bool bracketed =
      bracket != std::string_view::npos && cell.find_last_of("])") == cell.size() - 1;
  const std::size_t at = bracketed ? bracket : cell.find_last_of("/_ ");
  if (at == std::string_view::npos || at == 0) return heading;
  const Heading split{heading.text, lower_case(trim(cell.substr(0, at))),
                      unit_in(cell.substr(at + 1))};
  // In brackets a number is an index. Without them only a unit that we know is one.
  const bool is_unit = bracketed ? split.unit.find_first_not_of("0123456789") != std::string::npos
                                 : counts_words(split.unit) || split.is_physical();
  return is_unit ? split : heading;
}

// numpy and Octave write the header as a comment.
std::string_view uncommented(std::string_view line) {
  const std::string_view text = trim(line);
  if (text.starts_with("//")) return text.substr(2);
  return text.starts_with('#') || text.starts_with('%') ? text.substr(1) : line;
}

std::vector<Heading> headings_of(std::string_view line, char separator) {
  std::vector<std::string_view> cells;
  split_cells(uncommented(line), separator, cells);
  std::vector<Heading> headings;
  for (const std::string_view cell : cells) {
    if (separator == ' ' && !headings.empty() && cell.find_first_of("[(") == 0) {
      headings.back() = heading_of(fmt::format("{} {}", headings.back().text, cell));
    } else {
      headings.push_back(heading_of(cell));
    }
  }
  return headings;
}

// The columns that fit best: by the whole heading, then without its unit, then in volts or so.
std::vector<std::size_t> columns_called(const std::vector<Heading>& headings,
                                        const ColumnNames& names) {
  std::vector<std::size_t> found;
  for (const bool physical : {false, true}) {
    for (const std::string& name : names) {
      for (const bool whole : {true, false}) {
        for (std::size_t i = 0; i < headings.size(); ++i) {
          const Heading& one = headings[i];
          if ((whole ? lower_case(one.text) : one.name) == lower_case(name) &&
              (whole || one.is_physical() == physical)) {
            found.push_back(i);
          }
        }
        if (!found.empty()) return found;
      }
    }
  }
  return found;
}

}  // namespace

bool CaptureReader::Heading::is_physical() const {
  return is_one_of(unit, {"v",   "mv", "uv",  "\u00B5v", "kv",     "volt",    "volts",
                          "a",   "ma", "amp", "amps",    "ampere", "%",       "percent",
                          "pct", "pu", "s",   "ms",      "us",     "\u00B5s", "ns"});
}

CaptureReader::CaptureReader(const std::filesystem::path& file, std::vector<ColumnNames> needed)
    : lines_(file), needed_(std::move(needed)), header_place_{file.string(), 0} {
  find_header();
  read_units();
  for (const ColumnNames& names : needed_) {
    const std::size_t at = column(names).value_or(0);
    const Heading& heading = headings_[at];
    if (is_physical(at, names)) {
      throw InputError(header_place_,
                       fmt::format("column `{}` is in `{}`; a capture holds counts and ticks",
                                   heading.text, heading.unit));
    }
  }
}

bool CaptureReader::is_physical(std::size_t column, const ColumnNames& names) const {
  const Heading& heading = headings_[column];
  return heading.is_physical() && std::ranges::any_of(names, [&](const std::string& name) {
           return lower_case(name) == heading.name;
         });
}

bool CaptureReader::read_line(Line& line) {
  if (!ahead_.empty()) {
    line = std::move(ahead_.front());
    ahead_.pop_front();
    return true;
  }
  if (!lines_.next(line.text)) return false;
  line.number = lines_.place().line;
  return true;
}

// Whether the text could be a row under the present headings.
bool CaptureReader::is_samples(const std::string& text, char separator) const {
  std::vector<std::string_view> cells;
  split_cells(text, separator, cells);
  return std::all_of(needed_.begin(), needed_.end(), [&](const ColumnNames& names) {
    const std::size_t at = columns_called(headings_, names).front();
    return at < cells.size() && cells[at].find_first_of("+-0123456789") == 0 &&
           cells[at].find_first_not_of("+-.,0123456789abcdefABCDEFxX") == std::string_view::npos;
  });
}

// A title may mention the signals too, so the header is the last row that names them before the
// samples start.
void CaptureReader::find_header() {
  std::vector<std::string> fewest_missing;
  fewest_missing.reserve(needed_.size());
  for (const ColumnNames& names : needed_) fewest_missing.push_back(names.front());
  Place nearest = header_place_;
  std::deque<Line> below;
  for (int row = 0; row <= kMaxTitleRows && read_line(line_); ++row) {
    if (trim(line_.text).empty()) continue;
    // The separator that gives the most cells, among those that show the needed names.
    std::size_t most_cells = 0;
    for (const char separator : {',', ';', '\t', ' '}) {
      if (separator == ' ' && most_cells > 0) break;
      std::vector<Heading> headings = headings_of(line_.text, separator);
      std::vector<std::string> missing;
      for (const ColumnNames& names : needed_) {
        if (columns_called(headings, names).empty()) missing.push_back(names.front());
      }
      if (missing.size() < fewest_missing.size()) nearest = place();
      if (missing.size() < fewest_missing.size()) fewest_missing = missing;
      if (!missing.empty() || headings.size() <= most_cells) continue;
      most_cells = headings.size();
      separator_ = separator;
      headings_ = std::move(headings);
      header_place_ = place();
      below.clear();
    }
    if (headings_.empty()) continue;
    if (needed_.empty()) break;
    if (most_cells > 0) continue;
    below.push_back(line_);
    if (is_samples(line_.text, separator_)) break;
    // numpy puts spaces between the samples, whatever the header has.
    if (line_.text.find(separator_) == std::string::npos && is_samples(line_.text, ' ')) {
      separator_ = ' ';
      break;
    }
  }
  ahead_ = std::move(below);
  if (!headings_.empty()) return;
  std::string names;
  for (const std::string& name : fewest_missing)
    names += fmt::format("{}`{}`", names.empty() ? "" : ", ", name);
  throw InputError(nearest, names.empty() || line_.number == 0
                                ? "the file has no header row"
                                : "no header row names the kernel's inputs: it lacks " + names);
}

// A row of units has no number, and a unit under an input. Other words are a sample gone wrong.
void CaptureReader::read_units() {
  if (ahead_.empty()) return;
  split_cells(uncommented(ahead_.front().text), separator_, cells_);
  std::vector<Heading> with_units = headings_;
  for (std::size_t i = 0; i < std::min(cells_.size(), headings_.size()); ++i) {
    if (with_units[i].unit.empty()) with_units[i].unit = unit_in(cells_[i]);
    if (cells_[i] != "-" && cells_[i].find_first_of("+-0123456789") == 0) return;
  }
  const auto shows_unit = [&](const ColumnNames& names) {
    const std::size_t at = column(names).value_or(0);
    const std::string_view cell = at < cells_.size() ? cells_[at] : "";
    const Heading below{"", "", unit_in(cell)};
    return counts_words(below.unit) || below.is_physical() || cell.find_first_of("[(") == 0;
  };
  if (std::none_of(needed_.begin(), needed_.end(), shows_unit)) return;
  headings_ = std::move(with_units);
  ahead_.pop_front();
}

std::optional<std::size_t> CaptureReader::column(const ColumnNames& names) const {
  const std::vector<std::size_t> found = columns_called(headings_, names);
  if (found.empty()) return std::nullopt;
  if (found.size() > 1 && !is_physical(found[0], names))
    throw InputError(header_place_,
                     fmt::format("two columns are named `{}`", headings_[found[0]].name));
  return found.front();
}

// A quoted cell may go on over several lines. But a stray quote must not swallow samples.
void CaptureReader::split_row() {
  for (Line next; !split_cells(line_.text, separator_, cells_) && read_line(next);) {
    if (cells_.size() == headings_.size() && is_samples(next.text, separator_)) {
      ahead_.push_front(std::move(next));
      return;
    }
    line_.text += '\n' + next.text;
    if (next.number - line_.number > kMaxTitleRows || line_.text.size() > LineReader::kMaxLineBytes)
      throw InputError(place(), "a quote opens a cell here, and none closes it");
  }
}

// What a spreadsheet adds below the samples. Its sums could pass for one more of them.
bool CaptureReader::is_summary_row() {
  const std::string_view first = cells_.front();
  if (first.size() < 3 || first[0] <= '9' ||
      !is_one_of(lower_case(first), {"total", "totals", "sum", "average", "mean"})) {
    return false;
  }
  Line next;
  if (!read_line(next)) return true;
  ahead_.push_front(std::move(next));
  return false;
}

bool CaptureReader::next_row() {
  const auto is_empty = [](std::string_view cell) { return cell.empty(); };
  while (read_line(line_)) {
    split_row();
    if (std::all_of(cells_.begin(), cells_.end(), is_empty)) continue;
    while (cells_.size() > headings_.size() && cells_.back().empty()) cells_.pop_back();
    while (cells_.size() < headings_.size() && headings_[cells_.size()].text.empty())
      cells_.emplace_back();
    if (is_summary_row())
      throw InputError(place(), fmt::format("the last row is `{}`, not a sample: remove it",
                                            trim(line_.text).substr(0, 40)));
    if (cells_.size() == headings_.size()) return true;
    if (trim(line_.text).starts_with('#')) continue;
    throw InputError(place(), fmt::format("the row has {} cell{} and the header {}", cells_.size(),
                                          cells_.size() == 1 ? "" : "s", headings_.size()));
  }
  return false;
}

std::optional<std::int32_t> CaptureReader::word(std::size_t column) const {
  const std::string_view cell = cells_[column];
  if (cell.empty()) return std::nullopt;
  try {
    if (headings_[column].unit == "hex" && cell.find_first_of("xX") == std::string_view::npos)
      return word_cell(fmt::format("0x{}", cell), separator_);
    return word_cell(cell, separator_);
  } catch (const std::invalid_argument& error) {
    throw InputError(place(), fmt::format("`{}` in column `{}` {}", cell.substr(0, 40),
                                          headings_[column].text, error.what()));
  }
}

}  // namespace preflash::design
