// JUnit XML and SARIF, as a CI system meets them.

#include <cstdlib>
#include <nlohmann/json.hpp>

#include "reported_designs.hpp"

namespace preflash::testing {
namespace {

class CiFormats : public ReportedDesigns {
 protected:
  // The JUnit report differs under GitLab, where these tests may run too.
  CiFormats() { unsetenv("GITLAB_CI"); }

  /// Writes r.xml and r.sarif, and returns the exit code.
  int report(std::vector<std::string> words) {
    words.insert(words.end(), {"--junit", "r.xml", "--sarif", "r.sarif"});
    return run(words).code;
  }

  nlohmann::json sarif_run() const { return nlohmann::json::parse(read("r.sarif"))["runs"][0]; }

  static std::string place_of(const nlohmann::json& result) {
    const nlohmann::json& place = result.at("locations").at(0).at("physicalLocation");
    return place["artifactLocation"]["uri"].get<std::string>() + ':' +
           place["region"]["startLine"].dump();
  }
};

TEST_F(CiFormats, AFailureLandsOnItsSourceLineRelativeToTheWorkingFolder) {
  const std::string design = (folder / published("my fw")).string();
  EXPECT_EQ(report({"verify", design, "--only", "actuator,cycles,context"}), 1);

  const nlohmann::json found = sarif_run();
  ASSERT_EQ(found["results"].size(), 1U);
  const nlohmann::json& result = found["results"][0];
  EXPECT_EQ(result["level"], "error");
  EXPECT_EQ(found["tool"]["driver"]["rules"][result["ruleIndex"].get<int>()]["id"], "actuator");
  EXPECT_EQ(place_of(result),
            "my%20fw/kernels/as_published.c:" + line_of("my fw/kernels/as_published.c", "PDC1 ="));

  const std::string xml = read("r.xml");
  EXPECT_CONTAINS(xml, R"(tests="3" failures="1" errors="0" skipped="1")");
  EXPECT_CONTAINS(xml, "classname=\"my fw/buck.toml\" name=\"actuator\">\n      <failure ");
  EXPECT_CONTAINS(xml, "replay: preflash-out/buck.actuator.");
  EXPECT_FALSE(contains(xml + read("r.sarif"), folder.string()));
}

TEST_F(CiFormats, ASoundKernelHasNoFindings) {
  EXPECT_EQ(report({"verify", assembly("fw"), "--only", "actuator"}), 0);
  EXPECT_EQ(sarif_run()["results"], nlohmann::json::array());
  EXPECT_CONTAINS(read("r.xml"), R"(tests="1" failures="0" errors="0" skipped="0")");
  EXPECT_CONTAINS(read("r.xml"), "<system-out>proved: ");
}

TEST_F(CiFormats, AWaiverStaysVisibleAndUsersTextStaysText) {
  EXPECT_EQ(report({"verify", published("a<b>\xE9", kMarkupWaiver), "--only", "actuator"}), 0);
  const nlohmann::json result = sarif_run()["results"][0];
  EXPECT_EQ(result["level"], "note");
  EXPECT_CONTAINS(result["suppressions"][0]["justification"], "</style><script>");
  EXPECT_CONTAINS(result["message"]["text"], "{{0}} [a] (b)");
  EXPECT_CONTAINS(place_of(result), "a%3Cb%3E%E9/kernels/");

  const std::string xml = read("r.xml");
  EXPECT_CONTAINS(xml, R"(failures="0" errors="0" skipped="1")");
  EXPECT_CONTAINS(xml, "message=\"waived: &lt;/style&gt;&lt;script&gt; &amp; &quot;µ&quot; \uFFFD");
  EXPECT_CONTAINS(xml, "name=\"a&lt;b&gt;\uFFFD/buck.toml\"");
  if (!has_program("xmllint")) GTEST_SKIP() << "xmllint is missing";
  EXPECT_EQ(shell("xmllint --noout r.xml").err, "");
}

TEST_F(CiFormats, AWarningFailsOnlyWhenStrict) {
  const std::string design = published("fw");
  EXPECT_EQ(report({"verify", design, "--only", "limit_cycle", "--effort", "quick"}), 0);
  EXPECT_EQ(sarif_run()["results"][0]["level"], "warning");
  EXPECT_CONTAINS(read("r.xml"), "<system-out>warning: ");
  EXPECT_EQ(report({"verify", design, "--only", "limit_cycle", "--effort", "quick", "--strict"}),
            1);
  EXPECT_EQ(sarif_run()["results"][0]["level"], "error");
  EXPECT_CONTAINS(read("r.xml"), "<failure type=\"warning\"");
}

TEST_F(CiFormats, GitLabGetsTheFileAndAWarningsTextAndJenkinsItsSchema) {
  const std::string design = published("fw");
  const auto junit_under = [&](const std::string& variable) {
    shell("env -u JENKINS_URL -u GITLAB_CI " + variable + "=1 " + quoted_word(PREFLASH_PROGRAM) +
          " verify " + design + " --only limit_cycle --effort quick --junit r.xml");
    return read("r.xml");
  };
  const std::string gitlab = junit_under("GITLAB_CI");
  EXPECT_CONTAINS(gitlab, "<testcase file=\"fw/buck.toml\"");
  EXPECT_CONTAINS(gitlab, "<skipped type=\"warning\"");
  const std::string jenkins = junit_under("JENKINS_URL");
  EXPECT_CONTAINS(jenkins, "<testcase classname=");
  EXPECT_CONTAINS(jenkins, "<system-out>warning: ");
}

TEST_F(CiFormats, WhatIsUndecidedIsAnErrorAndLandsOnTheDesign) {
  const std::string design = unstable("fw");
  EXPECT_EQ(report({"verify", design, "--only", "windup", "--effort", "quick"}), 3);
  EXPECT_CONTAINS(read("r.xml"), "<error type=\"unknown\"");
  EXPECT_EQ(place_of(sarif_run()["results"][0]), design + ':' + line_of(design, "\n[controller]"));
}

TEST_F(CiFormats, MergedShardsOfSeveralDesignsGiveWhatOneRunDoes) {
  const std::vector<std::string> verify{"verify", published("one"), assembly("two"), "--only",
                                        "actuator,stability"};
  EXPECT_EQ(report(verify), 1);
  const std::string xml = read("r.xml");
  const std::string sarif = read("r.sarif");
  EXPECT_CONTAINS(xml, R"(<testsuites name="preflash" tests="4" failures="2" errors="0">)");
  EXPECT_EQ(sarif_run()["artifacts"].size(), 4U);
  shell("rm r.xml r.sarif");
  run_in_shards(verify);
  EXPECT_EQ(report({"merge", "1.json", "2.json"}), 1);
  EXPECT_EQ(read("r.xml"), xml);
  EXPECT_EQ(read("r.sarif"), sarif);
}

TEST_F(CiFormats, AReportTakesThePlaceOfNoInputAndNoOtherReport) {
  const std::string design = assembly("fw");
  EXPECT_EQ(run({"verify", design, "--junit", design}).code, 2);
  const Outcome twice = run({"verify", design, "--sarif", "r", "--html", "./r"});
  EXPECT_EQ(twice.code, 2);
  EXPECT_CONTAINS(twice.err, "two reports");
}

}  // namespace
}  // namespace preflash::testing
