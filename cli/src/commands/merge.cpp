#include <algorithm>

#include "commands/commands.hpp"
#include "preflash/report/json.hpp"
#include "preflash/report/sweep_report.hpp"
#include "publisher.hpp"

namespace preflash::cli {
namespace {

struct MergeRequest {
  std::vector<std::string> files;
  Publisher publisher;
};

// The paths may differ from machine to machine.
template <typename AnyReport>
bool same_sources(const AnyReport& one, const AnyReport& other) {
  return one.version == other.version &&
         std::ranges::equal(one.hashes, other.hashes, {}, &FileHash::sha256, &FileHash::sha256);
}

[[noreturn]] void refuse_other_sources(const std::string& file, const std::string& first) {
  throw design::InputError({file, 0},
                           "this verified other files than " + first + ", or with another version");
}

// The shards of one design, in the order of the files.
Report merge_design(const std::vector<std::vector<Report>>& by_file, std::size_t index,
                    const std::vector<std::string>& files) {
  for (const std::vector<Report>& shard : by_file) {
    if (index >= shard.size() || shard[index].error.empty()) continue;
    Report unverified = shard[index];
    unverified.result.shard = 0;
    unverified.result.shards = 1;
    return unverified;
  }
  Report whole = by_file.front()[index];
  std::vector<properties::Result> shards;
  for (std::size_t i = 0; i < files.size(); ++i) {
    if (by_file[i].size() != by_file.front().size() || !same_sources(by_file[i][index], whole))
      refuse_other_sources(files[i], files.front());
    shards.push_back(by_file[i][index].result);
  }
  try {
    whole.result = properties::merge(shards);
  } catch (const std::invalid_argument& error) {
    throw UsageError(error.what());
  }
  return whole;
}

ExitCode merge_sweep(const std::vector<std::string>& files, const SweepPublisher& publisher) {
  SweepReport whole = read_sweep(files.front());
  std::vector<properties::Sweep> shards;
  for (const std::string& file : files) {
    SweepReport shard = read_sweep(file);
    if (!same_sources(shard, whole)) refuse_other_sources(file, files.front());
    shards.push_back(std::move(shard.sweep));
  }
  publisher.prepare(files);
  try {
    whole.sweep = properties::merge_sweeps(shards);
  } catch (const std::invalid_argument& error) {
    throw UsageError(error.what());
  }
  return publisher.publish(std::move(whole));
}

ExitCode run_merge(MergeRequest& request) {
  if (is_sweep_file(request.files.front()))
    return merge_sweep(request.files, request.publisher.for_sweep());
  std::vector<std::vector<Report>> by_file;
  by_file.reserve(request.files.size());
  for (const std::string& file : request.files) by_file.push_back(read_reports(file));
  request.publisher.prepare(request.files, false);
  for (std::size_t i = 0; i < by_file.front().size(); ++i)
    request.publisher.add(merge_design(by_file, i, request.files));
  return request.publisher.finish();
}

}  // namespace

void add_merge(CommandLine& line) {
  const auto request = std::make_shared<MergeRequest>();
  Command command = line.add("merge", "Join the --json results of all the shards of one run",
                             [request] { return run_merge(*request); });
  command.arguments("SHARD.json", request->files, "One result from each shard");
  request->publisher.add_options(command);
}

}  // namespace preflash::cli
