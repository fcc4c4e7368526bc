#pragma once

#include <cstdlib>
#include <filesystem>
#include <optional>

namespace preflash {

// Outside test data, where the environment says that there is some.
inline std::optional<std::filesystem::path> conformance_file(const char* name) {
  const char* folder = std::getenv("PREFLASH_CONFORMANCE_DIR");
  return folder == nullptr ? std::nullopt : std::optional(std::filesystem::path(folder) / name);
}

}  // namespace preflash
