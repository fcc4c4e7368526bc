#include "preflash/report/sarif.hpp"

#include <fmt/core.h>

#include <map>

#include "findings.hpp"
#include "preflash/report/json_value.hpp"

namespace preflash::report {
namespace {

std::string file_uri(const std::string& file) {
  std::string path = working_path(file);
  if (path.starts_with("../")) path = std::filesystem::absolute(path).lexically_normal().string();
  std::string uri = path.starts_with('/') ? "file://" : "";
  for (const char c : path) {
    const auto byte = static_cast<unsigned char>(c);
    const bool plain = (byte < 0x80 && std::isalnum(byte) != 0) ||
                       std::string_view("/-._~").find(c) != std::string_view::npos;
    uri += plain ? std::string(1, c) : fmt::format("%{:02X}", byte);
  }
  return uri;
}

// In a message, {0} is a placeholder and [text](target) is a link.
Json sarif_message(std::string_view text) {
  std::string plain;
  for (const char c : text) {
    if (c == '(' && plain.ends_with(']')) plain += ' ';
    plain.append(c == '{' || c == '}' ? 2 : 1, c);
  }
  return {{"text", plain}};
}

Json sarif_location(const design::Place& place) {
  Json location;
  location["physicalLocation"]["artifactLocation"]["uri"] = file_uri(place.file);
  location["physicalLocation"]["region"]["startLine"] = std::max(place.line, 1);
  return location;
}

// The line of the design file that chooses the kernel.
design::Place kernel_place(const std::string& design_file) {
  try {
    const design::Design design = design::load(design_file, design::Needs::any_tables);
    return design.kernel.language == design::Language::production ? design.controller.place
                                                                  : design.kernel.entry_place;
  } catch (const design::InputError&) {
    return {design_file, 1};  // Shards may be merged where the design is not.
  }
}

// Our own kernel has no file, and an ELF file may name sources on another machine.
bool can_be_shown(const Report& report, const design::Place& place) {
  std::error_code ignored;
  return std::filesystem::is_regular_file(place.file, ignored) ||
         std::any_of(report.hashes.begin(), report.hashes.end(),
                     [&](const FileHash& file) { return file.path == place.file; });
}

Json sarif_result(const Report& report, const properties::CheckResult& check) {
  const properties::Result& result = report.result;
  const bool waived = !check.waiver.empty();
  Json json;
  json["ruleId"] = check.name;
  // Not every viewer reads `suppressions`, so the level and the message show a waiver too.
  const bool is_error = fails_the_run(check, result) || !report.error.empty();
  json["level"] = waived ? "note" : is_error ? "error" : "warning";
  json["message"] = sarif_message(fmt::format(
      "{} {}\ndesign: {}", check.name, check_text(report, check), working_path(result.design)));
  json["locations"].push_back(sarif_location(
      can_be_shown(report, check.place) ? check.place : kernel_place(result.design)));
  json["suppressions"] = Json::array();
  if (waived) {
    json["suppressions"].push_back(
        {{"kind", "external"}, {"status", "accepted"}, {"justification", check.waiver}});
  }
  json["properties"] = {{"design", working_path(result.design)},
                        {"status", to_string(check.status)},
                        {"seed", result.seed}};
  return json;
}

Json sarif_rule(const std::string& name) {
  Json rule{{"id", name}};
  for (const char* key : {"shortDescription", "fullDescription", "help"})
    rule[key] = sarif_message(check_purpose(name));
  return rule;
}

}  // namespace

std::string reports_sarif(const std::vector<Report>& reports) {
  Json rules = Json::array();
  Json results = Json::array();
  std::map<std::string, std::size_t> rule_index;
  std::map<std::string, std::string> digests;  // Designs may share a source.
  for (const Report& report : reports) {
    for (const FileHash& file : report.hashes) digests[file_uri(file.path)] = file.sha256;
    for (const properties::CheckResult& check : report.result.checks) {
      if (rule_index.emplace(check.name, rules.size()).second)
        rules.push_back(sarif_rule(check.name));
      if (!is_finding(check)) continue;
      results.push_back(sarif_result(report, check));
      results.back()["ruleIndex"] = rule_index.at(check.name);
    }
  }
  Json run;
  run["tool"]["driver"] = {
      {"name", "Preflash"}, {"version", reports.front().version}, {"rules", rules}};
  for (const auto& [uri, digest] : digests) {
    Json artifact;
    artifact["location"]["uri"] = uri;
    artifact["hashes"]["sha-256"] = digest;
    run["artifacts"].push_back(artifact);
  }
  run["results"] = results;
  return json_text({{"$schema", "https://json.schemastore.org/sarif-2.1.0.json"},
                    {"version", "2.1.0"},
                    {"runs", Json::array({run})}});
}

}  // namespace preflash::report
