#pragma once

// A CSV file of 16-bit words, as a counterexample, a scope or a spreadsheet leaves it.

#include <cstdint>

#include "preflash/text/text.hpp"

namespace preflash::design {

/// Reads a row at a time, in constant memory. Throws InputError.
class CaptureReader {
 public:
  /// Skips title rows, up to the first that names every one of `needed`. Names match in any letter
  /// case, and cells may be separated by commas, semicolons or tabs.
  CaptureReader(const std::filesystem::path& file, const std::vector<std::string>& needed);

  std::optional<std::size_t> column(std::string_view name) const;
  /// False at the end of the file.
  bool next_row();
  /// -32768..65535, or nothing for an empty cell.
  std::optional<std::int32_t> word(std::size_t column) const;
  Place place() const { return lines_.place(); }

  static constexpr int kMaxTitleRows = 200;

 private:
  text::LineReader lines_;
  char separator_ = ',';
  std::vector<std::string> names_;
  Place header_place_;
  std::string line_;
  std::vector<std::string_view> cells_;
};

}  // namespace preflash::design
