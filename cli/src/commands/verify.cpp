#include "commands/commands.hpp"
#include "commands/search_options.hpp"
#include "preflash/properties/subject.hpp"
#include "progress.hpp"
#include "publisher.hpp"

namespace preflash::cli {
namespace {

struct VerifyRequest {
  std::vector<std::string> designs;
  std::vector<std::string> only;
  std::string effort = "default";
  bool strict = false;
  SearchOptions search;
  Publisher publisher;
};

ExitCode run_verify(VerifyRequest& request) {
  properties::Options options = request.search.options();
  options.effort = parse_effort(request.effort);
  options.strict = request.strict;
  options.only = request.only;
  for (const std::string& name : request.only)
    parse_choice("--only", name, properties::check_names());

  // Bad input shows before any time is spent.
  std::vector<std::shared_ptr<const properties::Subject>> subjects;
  std::vector<std::string> inputs;
  for (const std::string& file : request.designs) {
    subjects.push_back(std::make_shared<properties::Subject>(design::load(file), options.effort));
    const std::vector<std::string>& sources = subjects.back()->kernel().info().files;
    inputs.push_back(file);
    inputs.insert(inputs.end(), sources.begin(), sources.end());
  }
  request.publisher.prepare(inputs, options.shards > 1);

  for (const auto& subject : subjects) {
    Report report;
    {
      Progress progress(subject->model().design.file.string());
      options.progress = [&](std::size_t done, std::size_t total) { progress.show(done, total); };
      report.result = properties::verify(*subject, options);
    }
    report.subject = subject;
    report.hashes = hash_files(report.result.files);
    request.publisher.add(std::move(report));
  }
  return request.publisher.finish();
}

}  // namespace

void add_verify(CommandLine& line) {
  const auto request = std::make_shared<VerifyRequest>();
  Command command =
      line.add("verify", "Run the checks", [request] { return run_verify(*request); });
  command.arguments("DESIGN", request->designs, "Design files")
      .texts("--only", "CHECK", request->only, "Run only this check; may be repeated")
      .text("--effort", "LEVEL", request->effort, "quick, default or thorough")
      .flag("--strict", request->strict, "Warnings fail");
  request->search.add_to(command);
  request->publisher.add_options(command);
}

}  // namespace preflash::cli
