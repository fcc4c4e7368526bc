#pragma once

#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <string>

#include "preflash/report/terminal.hpp"

namespace preflash::cli {

/// One line on a terminal's standard error, shown only for long work and erased at its end.
class Progress {
 public:
  explicit Progress(const std::string& title)
      : title_(report::printable(std::filesystem::path(title).filename().string())) {}
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() {
    if (shown_) std::fputs("\r\033[K", stderr);
  }

  void show(std::size_t done, std::size_t total) {
    const auto now = std::chrono::steady_clock::now();
    if (!on_terminal_ || now < next_) return;
    next_ = now + std::chrono::milliseconds(100);
    shown_ = true;
    std::fprintf(stderr, "\r\033[K%s: %.0f%%", title_.c_str(),
                 100.0 * static_cast<double>(done) / static_cast<double>(total));
  }

 private:
  std::string title_;
  bool on_terminal_ = isatty(STDERR_FILENO) != 0;
  bool shown_ = false;
  std::chrono::steady_clock::time_point next_ =
      std::chrono::steady_clock::now() + std::chrono::milliseconds(500);
};

}  // namespace preflash::cli
