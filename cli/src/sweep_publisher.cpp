#include "preflash/report/files.hpp"
#include "preflash/report/sweep_report.hpp"
#include "publisher.hpp"

namespace preflash::cli {

void SweepPublisher::add_options(Command& command) {
  command.text("--json", "FILE", json, "Write the result as JSON")
      .text("--out", "DIR", folder, "Folder for the worst run's replay file (preflash-out)");
}

void SweepPublisher::prepare(const std::vector<std::string>& inputs) const {
  Outputs outputs(inputs);
  outputs.add_file(json, FileKind::report);
  outputs.add_folder(folder);
}

ExitCode SweepPublisher::publish(SweepReport report) const {
  const properties::Sweep& sweep = report.sweep;
  // A whole sweep that was read from a file has no calls, and goes on naming its own replay file.
  if (sweep.worst && !sweep.worst->calls.signals.empty()) {
    report.replay_file = write_counterexample(
        sweep.worst->calls, folder.empty() ? default_counterexample_folder() : folder, sweep.design,
        "sweep");
  }
  print_sweep(report);
  if (!json.empty()) write_file(json, sweep_json(report));
  return sweep.good == sweep.done ? kNothingFailed : kCheckFailed;
}

}  // namespace preflash::cli
