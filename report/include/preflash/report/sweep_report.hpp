#pragma once

// A sweep on the terminal and as JSON. docs/sweep.md describes the format.

#include "command_line.hpp"
#include "reports/report.hpp"
#include "sweep/sweep.hpp"

namespace preflash::cli {

struct SweepReport {
  properties::Sweep sweep;
  std::string version = PREFLASH_VERSION;
  std::vector<FileHash> hashes;
  std::string replay_file;  ///< Of the worst run.
};

/// Takes a sweep to the terminal and to the files that the user asked for.
struct SweepPublisher {
  void add_options(Command& command);
  /// Checks that the outputs can be written, before any long work.
  void prepare(const std::vector<std::string>& inputs) const;
  ExitCode publish(SweepReport report) const;

  std::string json;
  std::string folder;
};

void print_sweep(const SweepReport& report);

std::string sweep_json(const SweepReport& report);
/// Both throw design::InputError.
bool is_sweep_file(const std::string& file);
SweepReport read_sweep(const std::string& file);

}  // namespace preflash::cli
