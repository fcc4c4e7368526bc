#pragma once

// Takes results to the terminal and to the files that the user asked for.

#include "command_line.hpp"
#include "preflash/report/sweep_report.hpp"

namespace preflash::cli {

/// Takes a sweep to the terminal and to the files that the user asked for.
struct SweepPublisher {
  void add_options(Command& command);
  /// Checks that the outputs can be written, before any long work.
  void prepare(const std::vector<std::string>& inputs) const;
  ExitCode publish(SweepReport report) const;

  std::string json;
  std::string folder;
};

class Publisher {
 public:
  void add_options(Command& command);
  /// Reads the baseline and checks that the outputs can be written, before any long work.
  void prepare(std::vector<std::string> inputs, bool is_shard);
  /// Compares with the baseline, writes the counterexamples and prints the result.
  void add(Report report);
  ExitCode finish();
  /// The same options for a sweep. Throws UsageError if it has no use for one of them.
  SweepPublisher for_sweep() const;

 private:
  const Report& baseline_for(const Report& report) const;

  std::string json_;
  std::string junit_;
  std::string sarif_;
  std::string html_;
  std::string baseline_file_;
  std::string folder_;
  bool verbose_ = false;
  std::vector<Report> baselines_;
  std::vector<Report> reports_;
};

/// `preflash-out`, or a temporary folder where the working one is read-only.
std::string default_counterexample_folder();

}  // namespace preflash::cli
