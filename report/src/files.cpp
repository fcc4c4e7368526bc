#include "preflash/report/files.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <fstream>

#include "preflash/design/error.hpp"

namespace preflash::report {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void cannot_write(const fs::path& file, const std::string& cause) {
  throw design::InputError({file.string(), 0}, "cannot write it: " + cause);
}

// Holds back the signals that end the program until the file is in place or gone.
class Uninterrupted {
 public:
  Uninterrupted() {
    sigset_t signals;
    sigemptyset(&signals);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) sigaddset(&signals, signal);
    pthread_sigmask(SIG_BLOCK, &signals, &before_);
  }
  ~Uninterrupted() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

bool write_whole(const fs::path& file, std::string_view text) {
  std::ofstream stream(file, std::ios::binary);
  stream << text;
  stream.close();
  return stream.good();
}

}  // namespace

void require_writable(const fs::path& file, const std::vector<std::string>& inputs) {
  std::error_code ignored;
  if (fs::is_directory(file, ignored) || !file.has_filename()) cannot_write(file, "it is a folder");
  for (const std::string& input : inputs) {
    if (fs::equivalent(file, input, ignored))
      cannot_write(file, "it is one of this command's inputs");
  }
  if (fs::is_other(file, ignored)) return;
  fs::path folder = fs::absolute(file).parent_path();
  while (!fs::exists(folder, ignored) && folder.has_relative_path()) folder = folder.parent_path();
  if (!fs::is_directory(folder, ignored)) cannot_write(file, folder.string() + " is not a folder");
  if (access(folder.c_str(), W_OK) != 0) cannot_write(file, std::strerror(errno));
}

void write_file(const fs::path& file, std::string_view text) {
  std::error_code error;
  // A pipe or a device, such as /dev/stdout, must not be replaced.
  if (fs::is_other(file, error) || file == "/dev/stdout") {
    std::fflush(stdout);
    std::ofstream stream(file, std::ios::binary | std::ios::app);
    if (!(stream << text << std::flush)) cannot_write(file, std::strerror(errno));
    return;
  }
  const fs::path target = fs::weakly_canonical(fs::absolute(file), error);
  if (!error) fs::create_directories(target.parent_path(), error);
  if (error) cannot_write(file, error.message());
  const Uninterrupted guard;
  const fs::path draft = target.parent_path() / fmt::format(".preflash-{}.tmp", getpid());
  if (write_whole(draft, text)) {
    fs::rename(draft, target, error);
  } else {
    error = {errno != 0 ? errno : EIO, std::generic_category()};
  }
  if (!error) return;
  const std::string cause = error.message();
  fs::remove(draft, error);
  cannot_write(file, cause);
}

}  // namespace preflash::report
