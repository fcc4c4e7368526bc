#pragma once

// Firmware files as people save them, and what goes wrong in reading them.

#include <filesystem>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace preflash::dspic {

/// The user's firmware cannot be built or loaded. An empty file means that the cause lies in the
/// request (an entry point, a location), whose place only the caller knows. Line 0 is the whole
/// file.
class SourceError : public std::runtime_error {
 public:
  SourceError(std::string file, int line, std::string cause);
  explicit SourceError(std::string cause) : SourceError({}, 0, std::move(cause)) {}

  const std::string& file() const { return file_; }
  int line() const { return line_; }
  const std::string& cause() const { return cause_; }

 private:
  std::string file_;
  int line_;
  std::string cause_;
};

using Defines = std::vector<std::pair<std::string, std::string>>;

inline constexpr std::size_t kMaxSourceBytes = 16 << 20;

/// Throws SourceError unless `file` is a regular file of at most `max_bytes`.
std::string read_bytes(const std::filesystem::path& file, std::size_t max_bytes);
/// The file through text::decode_text.
std::string read_source(const std::filesystem::path& file);
std::vector<std::string_view> split_lines(std::string_view text);

/// Finds an included file as Windows would, with either slash and in any letter case: beside the
/// including file, in `include_dirs`, and then in the folders above the including file, because
/// MPLAB X compiles from the project's folder.
std::optional<std::filesystem::path> find_include(
    std::string name, const std::filesystem::path& includer,
    const std::vector<std::filesystem::path>& include_dirs);

/// Whether a name is spelt like one of a dsPIC's peripheral registers, such as `PDC1` or `PG2DC`.
bool looks_like_peripheral(std::string_view name);

}  // namespace preflash::dspic
