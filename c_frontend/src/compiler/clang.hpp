#pragma once

// clang, run as a process of its own, so that no source can crash or hang this one.

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace preflash::c_frontend {

/// A temporary folder that goes with its owner.
class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path write(const std::string& name, std::string_view bytes) const;

 private:
  std::filesystem::path path_;
};

struct ClangRun {
  bool succeeded = false;
  std::string output;
  std::string messages;
};

/// Runs $PREFLASH_CLANG, or else clang-19 or clang from the PATH. `stem` is for its
/// files, and must be this thread's own. Throws SourceError if it cannot run or does not finish.
ClangRun run_clang(std::vector<std::string> arguments, const std::filesystem::path& stem);

}  // namespace preflash::c_frontend
