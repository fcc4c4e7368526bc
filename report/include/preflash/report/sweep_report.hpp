#pragma once

// A sweep on the terminal and as JSON. docs/sweep.md describes the format.

#include "preflash/properties/sweep.hpp"
#include "preflash/report/report.hpp"

namespace preflash::report {

struct SweepReport {
  properties::Sweep sweep;
  std::string version = PREFLASH_VERSION;
  std::vector<FileHash> hashes;
  std::string replay_file;  ///< Of the worst run.
};

void print_sweep(const SweepReport& report);

std::string sweep_json(const SweepReport& report);
/// Both throw design::InputError.
bool is_sweep_file(const std::string& file);
SweepReport read_sweep(const std::string& file);

}  // namespace preflash::report
