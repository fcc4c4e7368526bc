#include <fmt/core.h>

#include "checks/checks.hpp"
#include "preflash/loop/measured_plant.hpp"
#include "preflash/properties/law_text.hpp"
#include "preflash/text/text.hpp"
#include "repair/repair.hpp"
#include "runner/combine.hpp"
#include "runner/parts.hpp"
#include "runner/tables.hpp"

namespace preflash::properties {
namespace {

void require_known(const std::string& name, const Place& place) {
  const auto names = all_check_names();
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    throw design::InputError(
        place, fmt::format("there is no check `{}`.{}", name, text::suggest(name, names)));
  }
}

}  // namespace

Result verify(const Subject& subject, const Options& options) {
  const design::Design& design = subject.model().design;
  for (const std::string& name : options.only) require_known(name, {});
  for (const design::Waiver& waiver : design.waivers) require_known(waiver.check, waiver.place);
  if (options.shard < 0 || options.shard >= options.shards)
    throw std::invalid_argument("the shard is not one of the shards");

  Result result;
  result.design = design.file.string();
  result.kernel = subject.kernel().info().description;
  result.seed = options.seed;
  result.effort = options.effort;
  result.strict = options.strict;
  result.shard = options.shard;
  result.shards = options.shards;
  result.files = {result.design};
  add_missing(result.files, data_files(design));
  add_missing(result.files, subject.kernel().info().files);
  if (design.has_loop) result.assumptions = plant_assumptions(design);
  if (const std::string fit = describe_fit(design); !fit.empty())
    result.caveats.push_back("Margins come from the data, and all else from a model: " + fit + ".");
  result.assumptions.emplace_back(
      "Every input stays within its ADC's range, and nothing else writes the kernel's memory.");

  add_missing(result.caveats, what_was_taken(design));
  for (const std::string& warning : design.warnings)
    result.caveats.push_back("Warning: " + warning);

  PartsRun run = run_parts(subject, options);
  place_by_repair(subject, options, run);
  add_missing(result.caveats, run.caveats);
  std::sort(result.caveats.begin(), result.caveats.end());
  if (subject.model().periodic == nullptr &&
      (!design.has_loop || !design.has_table("controller"))) {
    LawText law = describe_law(subject);
    result.law = std::move(law.paths);
    result.law.insert(result.law.begin(), law.heading);
  }
  if (options.shards > 1) result.parts = run.parts;
  result.checks = combine(std::move(run.parts));
  return result;
}

Result verify(const design::Design& design, const Options& options) {
  return verify(Subject(design, options.effort), options);
}

Result verify(const design::Design& design, const Kernel& kernel, const Options& options) {
  return verify(Subject(Model(design), kernel, options.effort), options);
}

}  // namespace preflash::properties
