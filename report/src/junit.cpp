// Keeps to the strictest schema in common use, Jenkins' junit-10.xsd, but for a test case's `file`.

#include "preflash/report/junit.hpp"

#include <fmt/core.h>

#include <cstdlib>

#include "findings.hpp"

namespace preflash::report {
namespace {

struct CaseCounts {
  int tests = 0;
  int failures = 0;
  int errors = 0;
  int skipped = 0;
};

/// Jenkins' xUnit plugin refuses a `file` on a test case, the only place where GitLab looks for it.
bool under_jenkins() { return std::getenv("JENKINS_URL") != nullptr; }
/// GitLab shows no output for a case that passes, so a warning's text would be lost.
bool under_gitlab() { return std::getenv("GITLAB_CI") != nullptr; }

std::string junit_case(const Report& report, const properties::CheckResult& check,
                       CaseCounts& counts) {
  const std::string text = markup_text(check_text(report, check));
  const auto outcome = [&](std::string_view element, int& count, const std::string& message) {
    ++count;
    return fmt::format(R"(<{0} type="{1}" message="{2}">{3}</{0}>)", element,
                       to_string(check.status), markup_text(message), text);
  };
  ++counts.tests;
  std::string body = "<system-out>" + text + "</system-out>";
  if (!check.waiver.empty()) {
    body = outcome("skipped", counts.skipped, "waived: " + check.waiver);
  } else if (fails_the_run(check, report.result)) {
    body = outcome("failure", counts.failures, check.summary);
  } else if (check.status == properties::Status::unknown) {
    body = outcome("error", counts.errors, check.summary);
  } else if (check.status == properties::Status::skipped ||
             (check.status == properties::Status::warning && under_gitlab())) {
    body = outcome("skipped", counts.skipped, check.summary);
  }
  const std::string design = markup_text(working_path(report.result.design));
  return fmt::format("    <testcase{} classname=\"{}\" name=\"{}\">\n      {}\n    </testcase>\n",
                     under_jenkins() ? "" : " file=\"" + design + '"', design,
                     markup_text(check.name), body);
}

std::string junit_properties(const Report& report) {
  const properties::Result& result = report.result;
  std::string xml;
  const auto add = [&](std::string_view name, std::string_view value) {
    xml += fmt::format("      <property name=\"{}\" value=\"{}\"/>\n", markup_text(name),
                       markup_text(value));
  };
  add("version", report.version);
  add("kernel", result.kernel);
  add("seed", std::to_string(result.seed));
  add("effort", to_string(result.effort));
  if (result.shards > 1) add("shard", fmt::format("{}/{}", result.shard + 1, result.shards));
  for (const FileHash& file : report.hashes) add("sha256:" + working_path(file.path), file.sha256);
  return "    <properties>\n" + xml + "    </properties>\n";
}

std::string junit_suite(const Report& report, CaseCounts& total) {
  CaseCounts counts;
  std::string body = junit_properties(report);
  for (const properties::CheckResult& check : report.result.checks)
    body += junit_case(report, check, counts);
  std::string notes;
  for (const std::string& caveat : report.result.caveats) notes += markup_text(caveat) + '\n';
  if (!notes.empty()) body += "    <system-out>" + notes + "</system-out>\n";
  total.tests += counts.tests;
  total.failures += counts.failures;
  total.errors += counts.errors;
  return fmt::format(
      "  <testsuite name=\"{0}\" file=\"{0}\" tests=\"{1}\" failures=\"{2}\" errors=\"{3}\" "
      "skipped=\"{4}\">\n{5}  </testsuite>\n",
      markup_text(working_path(report.result.design)), counts.tests, counts.failures, counts.errors,
      counts.skipped, body);
}

}  // namespace

std::string reports_junit(const std::vector<Report>& reports) {
  CaseCounts total;
  std::string suites;
  for (const Report& report : reports) suites += junit_suite(report, total);
  return fmt::format(
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
      "<testsuites name=\"preflash\" tests=\"{}\" failures=\"{}\" "
      "errors=\"{}\">\n{}</testsuites>\n",
      total.tests, total.failures, total.errors, suites);
}

}  // namespace preflash::report
