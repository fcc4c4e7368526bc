#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace preflash::report {

/// Makes the folder, and writes the whole file or none of it, even on Ctrl-C. Throws
/// design::InputError.
void write_file(const std::filesystem::path& file, std::string_view text);

/// Fails early, as write_file would, and refuses to overwrite one of the `inputs`.
void require_writable(const std::filesystem::path& file, const std::vector<std::string>& inputs);

}  // namespace preflash::report
