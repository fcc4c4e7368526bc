#include "response_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numbers>
#include <utility>

#include "preflash/text/text.hpp"

namespace preflash::design {
namespace {

constexpr std::size_t kMostResponseRows = 200'000;  // Analysers stop at some 16,000.
constexpr std::size_t kLeastColumns = 3;
constexpr double kMostDecibels = 300;  // No instrument spans half of that.
constexpr double kMostHertz = 1e12;

bool mentions(std::string_view name, std::initializer_list<std::string_view> words) {
  return std::any_of(words.begin(), words.end(), [&](std::string_view word) {
    return name.find(word) != std::string_view::npos;
  });
}

/// White space if there is nothing else.
char separator_of(std::string_view line) {
  for (const char candidate : {';', '\t', ','}) {
    if (line.find(candidate) != std::string_view::npos) return candidate;
  }
  return ' ';
}

std::vector<std::string> fields_of(std::string_view line, char separator) {
  std::vector<std::string> fields(1);
  bool quoted = false;
  for (const char c : line) {
    if (c == '"') {
      quoted = !quoted;
    } else if (c == separator && !quoted) {
      fields.emplace_back();
    } else {
      fields.back() += c;
    }
  }
  for (std::string& field : fields) field = std::string(text::trim(field));
  if (separator == ' ' || separator == '\t') std::erase(fields, "");
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

std::optional<double> number_in(std::string field) {
  std::replace(field.begin(), field.end(), ',', '.');
  const char* const begin = field.data() + (field.starts_with('+') ? 1 : 0);
  const char* const end = field.data() + field.size();
  double value = 0;
  const auto result = std::from_chars(begin, end, value);
  return result.ec == std::errc{} && result.ptr == end ? std::optional(value) : std::nullopt;
}

/// LTspice writes "(-3dB,45°)" or "0.5,0.5" for each trace. Each becomes two plain fields.
std::string without_spice_marks(std::string line) {
  for (const std::string_view mark : {"(", ")", "dB", "\u00B0"}) {
    for (std::size_t at = line.find(mark); at != std::string::npos; at = line.find(mark, at))
      line.replace(at, mark.size(), mark.size(), ' ');
  }
  std::replace(line.begin(), line.end(), ',', '\t');
  return line;
}

/// The numbers of one sweep, and the names above them in lower case.
class Sheet {
 public:
  struct Row {
    std::vector<double> values;
    int line;
  };

  Sheet(const std::filesystem::path& path, const ResponseLayout& layout) : file(path.string()) {
    text::LineReader reader(path);
    for (std::string line; reader.next(line);) {
      if (!text::trim(line).empty()) take(line, reader.place().line);
    }
    if (sweeps_.empty()) fail(0, "it has no rows of frequency, gain and phase");
    if (layout.step.value_or(0) >= sweeps_.size() || (!layout.step && sweeps_.size() > 1)) {
      fail(sweeps_.back().front().line,
           fmt::format("it holds {0} sweep(s): choose one with {1}.step, 1 to {0}", sweeps_.size(),
                       layout.table));
    }
    rows = std::move(sweeps_[layout.step.value_or(0)]);
  }

  [[noreturn]] void fail(int line, const std::string& cause) const {
    throw InputError({file, line}, cause);
  }

  std::string file;
  std::vector<Row> rows;
  std::vector<std::string> names;  ///< One for each column, or none if there is no header.
  int header_line = 0;

 private:
  void take(const std::string& line, int number) {
    if (line.starts_with("Step Information")) {
      new_sweep_ = true;
      return;
    }
    const bool spice =
        !titles_.empty() && titles_.back().starts_with("Freq.\t") &&
        (line.find('(') != std::string::npos || !mentions(lower(titles_.back()), {"phase"}));
    const char separator = spice ? '\t' : separator_of(line);
    const std::vector<std::string> fields =
        fields_of(spice ? without_spice_marks(line) : line, separator);
    Row row{{}, number};
    for (const std::string& field : fields) {
      const std::optional<double> value = number_in(field);
      if (!value) break;
      row.values.push_back(*value);
    }
    if (row.values.empty() || (sweeps_.empty() && row.values.size() < 2))
      return take_text(line, number);
    if (row.values.size() < std::min(fields.size(), std::max(kLeastColumns, numbers_)))
      fail(number, fmt::format("\"{:.40}\" is not a number", fields[row.values.size()]));
    if (sweeps_.empty()) {
      width_ = fields.size();
      numbers_ = row.values.size();
      if (width_ < kLeastColumns) fail(number, "a row needs a frequency, a gain and a phase");
      spice ? name_spice_columns(mentions(line, {"dB"})) : name_columns(separator);
    }
    if (stray_text_ > 0) fail(stray_text_, "there is text among the rows of numbers");
    if (fields.size() < numbers_ || row.values.size() > width_)
      fail(number,
           fmt::format("this row has {} values, and the first has {}", fields.size(), numbers_));
    row.values.resize(numbers_);
    if (++count_ > kMostResponseRows)
      fail(number, fmt::format("the limit is {} rows", kMostResponseRows));
    if (std::exchange(new_sweep_, false)) sweeps_.emplace_back();
    sweeps_.back().push_back(std::move(row));
  }

  void take_text(const std::string& line, int number) {
    if (!sweeps_.empty()) {
      if (stray_text_ == 0) stray_text_ = number;
      return;
    }
    if (titles_.size() == 2) titles_.erase(titles_.begin());
    titles_.push_back(line);
    header_line = number;
  }

  static std::string lower(std::string_view line) { return text::lower_case(line); }

  void name_spice_columns(bool polar) {
    names = {"freq"};
    while (names.size() < width_) {
      const bool first = names.size() % 2 == 1;
      names.emplace_back(polar ? (first ? "db" : "deg") : (first ? "real" : "imaginary"));
    }
  }

  /// A second line of the header may hold the units.
  void name_columns(char separator) {
    for (auto title = titles_.rbegin(); title != titles_.rend(); ++title) {
      std::vector<std::string> own;
      for (const std::string& field : fields_of(lower(*title), separator)) {
        const bool is_unit =
            separator == ' ' && !own.empty() && own.back().back() != ')' && field.starts_with('(');
        (is_unit ? own.back() : own.emplace_back()) += field;
      }
      if (own.size() == width_ + 1 && own.front() == "#") own.erase(own.begin());
      if (own.size() < numbers_ || own.size() > width_ + (separator == ' ' ? 0 : 1)) {
        // Names that cannot be matched to the columns still show that they may be in any order.
        if (names.empty() && mentions(lower(*title), {"phase", "deg"})) names.resize(width_);
        return;
      }
      names.resize(width_);
      own.resize(width_);
      for (std::size_t i = 0; i < width_; ++i) names[i] = own[i] + ' ' + names[i];
      if (mentions(lower(*title), {"freq"})) return;
    }
  }

  std::vector<std::string> titles_;  ///< The last two lines above the rows.
  std::vector<std::vector<Row>> sweeps_;
  bool new_sweep_ = true;
  std::size_t width_ = 0, count_ = 0;
  std::size_t numbers_ = 0;  ///< The columns before any of remarks.
  int stray_text_ = 0;
};

struct ResponseColumns {
  std::size_t frequency = 0, gain = 1, phase = 2;
  bool cartesian = false;  ///< `gain` and `phase` are the real and imaginary parts.
};

ResponseColumns find_columns(const Sheet& sheet, const ResponseLayout& layout) {
  const std::size_t width = sheet.rows.front().values.size();
  const auto named = [&](std::size_t i, std::initializer_list<std::string_view> words) {
    return i < sheet.names.size() && mentions(sheet.names[i], words);
  };
  if (const auto& given = layout.columns; !given.empty()) {
    if (*std::max_element(given.begin(), given.end()) >= width) {
      sheet.fail(
          sheet.rows.front().line,
          fmt::format("{}.columns names a column beyond the {} of this row", layout.table, width));
    }
    return {given[0], given[1], given[2], named(given[1], {"real"}) && named(given[2], {"imag"})};
  }
  if (sheet.names.empty() && width == 3) return {};
  std::vector<std::size_t> frequencies, gains, phases, reals, imaginaries, others;
  for (std::size_t i = 0; i < width; ++i) {
    (named(i, {"freq", "hz", "rad/s"})              ? frequencies
     : named(i, {"real"})                           ? reals
     : named(i, {"imag"})                           ? imaginaries
     : named(i, {"phase", "deg", "\u00B0", "(rad"}) ? phases
     : named(i, {"vpp", "vrms", "(v)"})             ? others
     : named(i, {"db", "gain", "mag", "ampl"})      ? gains
                                                    : others)
        .push_back(i);
  }
  if (frequencies.size() == 1 && gains.size() == 1 && phases.size() == 1)
    return {frequencies[0], gains[0], phases[0]};
  if (frequencies.size() == 1 && gains.size() + phases.size() < 2 && reals.size() == 1 &&
      imaginaries.size() == 1)
    return {frequencies[0], reals[0], imaginaries[0], true};
  sheet.fail(sheet.names.empty() ? sheet.rows.front().line : sheet.header_line,
             fmt::format("it is not clear which of the {} columns to take: number them from 1 in "
                         "{}.columns = [frequency, gain, phase]",
                         width, layout.table));
}

/// Reads the three columns in the units that their names, or the design, give them.
class ResponseUnits {
 public:
  ResponseUnits(const Sheet& sheet, const ResponseLayout& layout)
      : sheet_(sheet), at_(find_columns(sheet, layout)) {
    logarithmic_ = named(at_.frequency, {"log"});
    hertz_ = named(at_.frequency, {"khz"})     ? 1e3
             : named(at_.frequency, {"mhz"})   ? 1e6
             : named(at_.frequency, {"rad/s"}) ? 0.5 / std::numbers::pi
                                               : 1;
    if (at_.cartesian) return;
    decibels_ = layout.decibels ? *layout.decibels : gain_is_in_decibels(layout.table);
    radians_ = layout.radians ? *layout.radians : phase_is_in_radians(layout.table);
  }

  double frequency_hz(const Sheet::Row& row) const {
    const double value = row.values[at_.frequency];
    const double hz = hertz_ * (logarithmic_ ? std::pow(10, value) : value);
    if (!(hz >= 0 && hz < kMostHertz))
      sheet_.fail(row.line, fmt::format("{:g} Hz is no frequency", hz));
    return hz;
  }

  reference::Complex value(const Sheet::Row& row) const {
    const double gain = row.values[at_.gain];
    const double phase = row.values[at_.phase];
    if (!std::isfinite(phase)) sheet_.fail(row.line, fmt::format("{:g} is no phase", phase));
    const double size = at_.cartesian ? std::hypot(gain, phase)
                        : decibels_   ? std::pow(10, gain / 20)
                                      : gain;
    if (!(std::abs(20 * std::log10(size)) < kMostDecibels))
      sheet_.fail(row.line, fmt::format("{:g}{} is no gain", gain, decibels_ ? " dB" : ""));
    if (at_.cartesian) return {gain, phase};
    return std::polar(size, radians_ ? phase : phase * std::numbers::pi / 180);
  }

 private:
  bool named(std::size_t column, std::initializer_list<std::string_view> words) const {
    return !sheet_.names.empty() && mentions(sheet_.names[column], words);
  }

  std::pair<double, double> span_of(std::size_t column) const {
    const auto [low, high] = std::minmax_element(sheet_.rows.begin(), sheet_.rows.end(),
                                                 [&](const Sheet::Row& a, const Sheet::Row& b) {
                                                   return a.values[column] < b.values[column];
                                                 });
    return {low->values[column], high->values[column]};
  }

  bool gain_is_in_decibels(const std::string& table) const {
    if (named(at_.gain, {"db"})) return true;
    if (named(at_.gain, {"v/v", "lin", "ratio", "abs"})) return false;
    if (!named(at_.gain, {"mag", "ampl"}) || span_of(at_.gain).first <= 0) return true;
    sheet_.fail(
        sheet_.header_line,
        fmt::format("the magnitude has no unit: set {}.magnitude to \"dB\" or \"ratio\"", table));
  }

  bool phase_is_in_radians(const std::string& table) const {
    if (named(at_.phase, {"deg", "\u00B0"})) return false;
    if (named(at_.phase, {"rad"})) return true;
    // No power stage keeps within ten degrees over a sweep, and few lag by more than ten radians.
    constexpr double kMostRadians = 10;
    const auto [low, high] = span_of(at_.phase);
    if (std::max(-low, high) > kMostRadians) return false;
    sheet_.fail(sheet_.rows.front().line,
                fmt::format("the phase has no unit, and stays so small that it may be in radians: "
                            "set {}.phase to \"deg\" or \"rad\"",
                            table));
  }

  const Sheet& sheet_;
  ResponseColumns at_;
  double hertz_ = 1;
  bool logarithmic_ = false, decibels_ = false, radians_ = false;
};

}  // namespace

reference::MeasuredResponse read_response(const std::filesystem::path& file,
                                          const ResponseLayout& layout) {
  Sheet sheet(file, layout);
  const ResponseUnits units(sheet, layout);
  if (units.frequency_hz(sheet.rows.front()) > units.frequency_hz(sheet.rows.back()))
    std::reverse(sheet.rows.begin(), sheet.rows.end());
  reference::MeasuredResponse response;
  response.file = sheet.file;
  double before_hz = 0;
  for (const Sheet::Row& row : sheet.rows) {
    const double hz = units.frequency_hz(row);
    if (hz < before_hz)
      sheet.fail(row.line, "the frequency turns back here: keep one sweep in the file");
    if (hz == std::exchange(before_hz, hz)) continue;
    response.frequencies_hz.push_back(hz);
    response.values.push_back(units.value(row));
  }
  if (std::ssize(response.values) < reference::kLeastResponsePoints) {
    sheet.fail(sheet.rows.back().line,
               fmt::format("it has {} frequencies, and {} are needed", response.values.size(),
                           reference::kLeastResponsePoints));
  }
  return response;
}

}  // namespace preflash::design
