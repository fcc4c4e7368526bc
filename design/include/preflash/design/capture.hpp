#pragma once

// A CSV file of 16-bit words, as a counterexample, a scope or a spreadsheet leaves it.

#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "preflash/text/text.hpp"

namespace preflash::design {

/// What a column may be called, the best name first: a signal's, then its register's.
using ColumnNames = std::vector<std::string>;

/// Reads a row at a time, in constant memory. Throws InputError.
class CaptureReader {
 public:
  struct Heading {
    std::string text;  ///< As in the file.
    std::string name;  ///< In lower case, and without its unit.
    std::string unit;  ///< From the heading or the row below it, in lower case.

    /// Volts, percent and the like, which are not the words that a kernel sees.
    bool is_physical() const;
  };

  /// Skips title rows, up to the one that names every one of `needed`. Names match in any letter
  /// case, and cells may be separated by commas, semicolons, tabs or spaces.
  CaptureReader(const std::filesystem::path& file, std::vector<ColumnNames> needed);

  const std::vector<Heading>& headings() const { return headings_; }
  std::optional<std::size_t> column(const ColumnNames& names) const;
  /// Whether the column, found by these names, is in volts or the like. A signal that is itself
  /// called `duty_a` is not in amperes.
  bool is_physical(std::size_t column, const ColumnNames& names) const;
  /// False at the end of the file.
  bool next_row();
  /// -32768..65535, or nothing for an empty cell.
  std::optional<std::int32_t> word(std::size_t column) const;
  Place place() const { return {header_place_.file, line_.number}; }
  const Place& header_place() const { return header_place_; }

  static constexpr int kMaxTitleRows = 200;

 private:
  struct Line {
    std::string text;
    int number = 0;
  };

  bool read_line(Line& line);
  void find_header();
  void read_units();
  bool is_samples(const std::string& text, char separator) const;
  void split_row();
  bool is_summary_row();

  text::LineReader lines_;
  std::deque<Line> ahead_;  ///< Read while looking for something else, and still to be given.
  std::vector<ColumnNames> needed_;
  char separator_ = ',';
  std::vector<Heading> headings_;
  Place header_place_;
  Line line_;
  std::vector<std::string_view> cells_;
};

}  // namespace preflash::design
