#pragma once

// Writing files without ever losing one of the user's.

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace preflash::report {

/// An output replaces only a file that Preflash wrote as the same kind.
enum class FileKind { report, emitted_kernel, first_design };

/// Whether this is what some release writes as that kind.
bool written_by_preflash(const std::string& text, FileKind kind);

/// The text of a file of `design --emit`, with the line that says who wrote it.
std::string marked_as_emitted(const std::filesystem::path& name, const std::string& text);

/// A command names all its outputs here before it starts to work. Both throw design::InputError.
class Outputs {
 public:
  explicit Outputs(std::vector<std::string> inputs) : inputs_(std::move(inputs)) {}

  /// Refuses an input, another output, a file that is not ours, and a place that cannot be written.
  /// An empty path is an output that was not asked for.
  void add_file(const std::filesystem::path& file, FileKind kind);
  /// For files whose names are not known yet.
  void add_folder(const std::filesystem::path& folder);

 private:
  std::vector<std::string> inputs_;
  std::vector<std::filesystem::path> files_;
};

/// Makes the folder, and writes the whole file or none of it, even on Ctrl-C. The file must have
/// passed `Outputs::add_file`. Throws design::InputError.
void write_file(const std::filesystem::path& file, std::string_view text);

/// Writes under this name, or under a numbered one if another text has it. Returns the name.
std::filesystem::path write_new_file(const std::filesystem::path& file, std::string_view text);

}  // namespace preflash::report
