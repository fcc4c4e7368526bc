#include "preflash/report/files.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <fstream>

#include "preflash/design/error.hpp"
#include "preflash/text/text.hpp"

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

constexpr int kMaxLinks = 40;  // As in Linux.
constexpr std::size_t kMaxOwnFileBytes = std::size_t{1} << 29;

// Such as /dev/stdout, which may stand for a log file that the shell has opened.
bool names_a_descriptor(const fs::path& file) {
  const std::string name = file.lexically_normal().string();
  return name == "/dev/stdout" || name == "/dev/stderr" || name.starts_with("/dev/fd/") ||
         name.starts_with("/proc/self/fd/");
}

// Where writing would land: through every link, also one to a file that does not exist yet.
fs::path destination(const fs::path& file) {
  fs::path at = fs::absolute(file);
  for (int links = 0; links <= kMaxLinks; ++links) {
    if (names_a_descriptor(at)) return at.lexically_normal();
    std::error_code error;
    const fs::path folder = fs::weakly_canonical(at.parent_path(), error);
    if (error) cannot_write(file, error.message());
    // "absent/../link" shows its link only once the dots are gone.
    if (folder != at.parent_path()) {
      at = folder / at.filename();
    } else if (fs::is_symlink(at, error)) {
      at = folder / fs::read_symlink(at, error);
    } else {
      return at;
    }
  }
  cannot_write(file, std::strerror(ELOOP));
}

// What is added to, and never replaced.
bool is_stream(const fs::path& target) {
  std::error_code ignored;
  return names_a_descriptor(target) || fs::is_fifo(target, ignored) ||
         fs::is_character_file(target, ignored);
}

bool same_file(const fs::path& one, const fs::path& other) {
  std::error_code ignored;
  return one == other || fs::equivalent(one, other, ignored);
}

bool lies_in(const fs::path& file, const fs::path& folder) {
  return std::mismatch(folder.begin(), folder.end(), file.begin(), file.end()).first ==
         folder.end();
}

bool may_replace(const fs::path& target, FileKind kind) {
  std::error_code ignored;
  if (!fs::is_regular_file(target, ignored)) return !fs::exists(target, ignored);
  try {
    const std::string contents = text::read_text(target, kMaxOwnFileBytes);
    return contents.find_first_not_of('\n') == std::string::npos ||
           written_by_preflash(contents, kind);
  } catch (const design::InputError&) {
    return false;
  }
}

std::string_view kind_name(FileKind kind) {
  switch (kind) {
    case FileKind::report:
      return "a report that Preflash wrote";
    case FileKind::emitted_kernel:
      return "a file that `preflash design --emit` wrote";
    case FileKind::first_design:
      return "a file that `preflash init` wrote";
  }
  return "";
}

void require_writable_folder(const fs::path& shown, fs::path folder) {
  std::error_code ignored;
  while (!fs::exists(folder, ignored) && folder.has_relative_path()) folder = folder.parent_path();
  if (!fs::is_directory(folder, ignored)) cannot_write(shown, folder.string() + " is not a folder");
  if (access(folder.c_str(), W_OK) != 0) cannot_write(shown, std::strerror(errno));
}

// The first of STEM.EXT, STEM-2.EXT, ... that is free or holds this text already.
fs::path free_name(const fs::path& file, std::string_view contents) {
  fs::path name = file;
  std::error_code ignored;
  for (int number = 2; fs::exists(fs::symlink_status(name, ignored)); ++number) {
    if (!contents.empty() && fs::file_size(name, ignored) == contents.size()) {
      std::string held(contents.size(), '\0');
      std::ifstream(name, std::ios::binary).read(held.data(), std::ssize(held));
      if (held == contents) break;
    }
    name.replace_filename(
        fmt::format("{}-{}{}", file.stem().string(), number, file.extension().string()));
  }
  return name;
}

bool write_whole(const fs::path& file, std::string_view text) {
  std::ofstream stream(file, std::ios::binary);
  stream << text;
  stream.close();
  return stream.good();
}

}  // namespace

void Outputs::add_file(const fs::path& file, FileKind kind) {
  if (file.empty()) return;
  std::error_code ignored;
  const fs::path target = destination(file);
  if (fs::is_directory(target, ignored) || !file.has_filename())
    cannot_write(file, "it is a folder");
  if (target == "/dev/null") return;
  for (const std::string& input : inputs_) {
    if (fs::is_character_file(target, ignored) || input.empty()) continue;
    if (same_file(target, input) || target == fs::weakly_canonical(fs::absolute(input), ignored))
      cannot_write(file, "it is one of this command's inputs");
  }
  for (const fs::path& other : files_) {
    const bool both_streams = is_stream(target) && is_stream(other);
    if (lies_in(target, other) || lies_in(other, target) ||
        (!both_streams && same_file(target, other)))
      cannot_write(file, "it is named for two reports; give each a file of its own");
  }
  files_.push_back(target);
  if (is_stream(target)) return;
  if (!may_replace(target, kind)) {
    cannot_write(file, fmt::format("it exists, and is not {}. Name another, or remove it first",
                                   kind_name(kind)));
  }
  require_writable_folder(file, target.parent_path());
}

void Outputs::add_folder(const fs::path& folder) {
  if (folder.empty()) return;
  const fs::path target = destination(folder / "any").parent_path();
  for (const fs::path& file : files_) {
    if (lies_in(target, file)) cannot_write(folder, "it is named for a report and for a folder");
  }
  require_writable_folder(folder, target);
}

void write_file(const fs::path& file, std::string_view text) {
  const fs::path target = destination(file);
  if (is_stream(target)) {
    std::fflush(stdout);
    // Our own descriptors keep their place in a log, so that what we print next follows the report.
    FILE* const own = target == "/dev/stdout" ? stdout : target == "/dev/stderr" ? stderr : nullptr;
    const bool written =
        own != nullptr
            ? std::fwrite(text.data(), 1, text.size(), own) == text.size()
            : (std::ofstream(target, std::ios::binary | std::ios::app) << text << std::flush)
                  .good();
    if (!written) cannot_write(file, std::strerror(errno));
    return;
  }
  std::error_code error;
  fs::create_directories(target.parent_path(), error);
  if (error) cannot_write(file, error.message());
  const Uninterrupted guard;
  const fs::path draft =
      free_name(target.parent_path() / fmt::format(".preflash-{}.tmp", getpid()), "");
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

fs::path write_new_file(const fs::path& file, std::string_view text) {
  fs::path name = free_name(file, text);
  std::error_code ignored;
  if (!fs::exists(name, ignored)) write_file(name, text);
  return name;
}

}  // namespace preflash::report
