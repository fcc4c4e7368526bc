#include "compiler/clang.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <thread>

#include "preflash/dspic_model/source.hpp"

namespace preflash::c_frontend {
namespace {

using dspic::SourceError;

// A device header takes a fraction of a second and a few megabytes. Only a runaway macro or a huge
// initialiser meets these.
constexpr std::chrono::seconds kClangTimeLimit{20};
constexpr rlim_t kMostClangMemory = rlim_t{1536} << 20;
constexpr rlim_t kMostClangOutput = rlim_t{64} << 20;

std::vector<std::string> clang_candidates() {
  const char* chosen = std::getenv("PREFLASH_CLANG");
  if (chosen != nullptr && *chosen != 0) return {chosen};
  return {"clang-19", "clang"};
}

std::vector<char*> as_argv(std::vector<std::string>& texts) {
  std::vector<char*> pointers(texts.size() + 1);
  std::transform(texts.begin(), texts.end(), pointers.begin(),
                 [](auto& text) { return text.data(); });
  return pointers;
}

/// The host's include paths and options must stay out.
std::vector<std::string> clang_environment() {
  std::vector<std::string> environment{"LC_ALL=C"};
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (text.starts_with("PATH=") || text.starts_with("LD_LIBRARY_PATH="))
      environment.emplace_back(text);
  }
  return environment;
}

pid_t start_clang(std::vector<std::string> arguments, const std::string& log) {
  std::vector<std::string> environment = clang_environment();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(),
                                   O_WRONLY | O_CREAT | O_TRUNC, 0600);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  arguments.emplace(arguments.begin());
  const std::vector<std::string> candidates = clang_candidates();
  pid_t child = 0;
  int error = 0;
  for (const std::string& program : candidates) {
    arguments[0] = program;
    error = posix_spawnp(&child, program.c_str(), &actions, nullptr, as_argv(arguments).data(),
                         as_argv(environment).data());
    if (error == 0) break;
  }
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) {
    throw SourceError(
        fmt::format("C sources need clang, and `{}` cannot be run: {}. Install Debian's clang-19, "
                    "or name a clang in PREFLASH_CLANG",
                    candidates[0], std::strerror(error)));
  }
  const rlimit memory{kMostClangMemory, kMostClangMemory}, file{kMostClangOutput, kMostClangOutput};
  const rlimit no_core{0, 0};
  prlimit(child, RLIMIT_AS, &memory, nullptr);
  prlimit(child, RLIMIT_FSIZE, &file, nullptr);
  prlimit(child, RLIMIT_CORE, &no_core, nullptr);
  return child;
}

}  // namespace

ScratchFolder::ScratchFolder() {
  std::string name = absolute(std::filesystem::temp_directory_path() / "preflash-XXXXXX").string();
  if (mkdtemp(name.data()) == nullptr)
    throw std::system_error(errno, std::generic_category(), "cannot make " + name);
  path_ = name;
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  remove_all(path_, ignored);
}

std::filesystem::path ScratchFolder::write(const std::string& name, std::string_view bytes) const {
  std::filesystem::path file = path_ / name;
  if (!std::ofstream(file, std::ios::binary)
           .write(bytes.data(), static_cast<std::streamsize>(bytes.size()))
           .flush()) {
    throw std::runtime_error("cannot write " + file.string());
  }
  return file;
}

ClangRun run_clang(std::vector<std::string> arguments, const std::filesystem::path& stem) {
  const std::string log = stem.string() + ".log", output = stem.string() + ".out";
  arguments.insert(arguments.end(), {"-fno-crash-diagnostics", "-o", output});
  const pid_t child = start_clang(std::move(arguments), log);
  const auto deadline = std::chrono::steady_clock::now() + kClangTimeLimit;
  int status = 0;
  while (waitpid(child, &status, WNOHANG) == 0) {
    if (std::chrono::steady_clock::now() > deadline) {
      kill(child, SIGKILL);
      waitpid(child, &status, 0);
      throw SourceError(fmt::format("clang did not finish in {} s", kClangTimeLimit.count()));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return {status == 0, status == 0 ? dspic::read_bytes(output, kMostClangOutput) : "",
          dspic::read_bytes(log, kMostClangOutput)};
}

}  // namespace preflash::c_frontend
