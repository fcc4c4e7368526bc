// Files that the first release wrote or read still open, and mean the same.

#include <fmt/core.h>

#include <map>
#include <nlohmann/json.hpp>

#include "program.hpp"

namespace preflash::testing {
namespace {

using nlohmann::json;

const std::filesystem::path kFormat1 = PREFLASH_SOURCE_DIR "/compatibility/format1";

std::vector<std::string> released_designs() {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(kFormat1 / "results"))
    names.push_back(entry.path().stem().string());
  std::sort(names.begin(), names.end());
  return names;
}

/// Later releases may add keys. Sentences may change where `same_words` is false.
void expect_kept(const json& stored, const json& now, const std::string& where, bool same_words) {
  if (stored.is_object()) {
    for (const auto& [key, value] : stored.items()) {
      ASSERT_TRUE(now.contains(key)) << where << "." << key;
      expect_kept(value, now[key], fmt::format("{}.{}", where, key), same_words);
    }
  } else if (stored.is_array() && (same_words || stored.empty() || !stored[0].is_string())) {
    ASSERT_EQ(stored.size(), now.size()) << where;
    for (std::size_t i = 0; i < stored.size(); ++i)
      expect_kept(stored[i], now[i], where, same_words);
  } else if (stored.is_number() && now.is_number()) {
    EXPECT_NEAR(now.get<double>(), stored.get<double>(),
                1e-6 * std::abs(stored.get<double>()) + 1e-9)
        << where;
  } else if (same_words || !(stored.is_string() || stored.is_array())) {
    EXPECT_EQ(stored, now) << where;
  }
}

class ReleasedFiles : public ProgramTest {
 protected:
  ReleasedFiles() {
    std::filesystem::copy(kFormat1, folder, std::filesystem::copy_options::recursive);
  }
  json parsed(const std::string& name) const { return json::parse(read(name)); }
};

class ReleasedDesign : public ReleasedFiles, public ::testing::WithParamInterface<std::string> {};

TEST_P(ReleasedDesign, GivesTheSameController) {
  const std::string design = parsed("results/" + GetParam() + ".json")["design"];
  ASSERT_EQ(run({"design", design, "--json", "now.json"}).code, 0);
  expect_kept(parsed("controllers/" + GetParam() + ".json"), parsed("now.json"), "", false);
}

TEST_P(ReleasedDesign, GivesTheSameVerdictAndMeetsItsBaseline) {
  const std::string baseline = "results/" + GetParam() + ".json";
  const json stored = parsed(baseline);
  const Outcome outcome = run({"verify", stored["design"], "--effort", "quick", "--baseline",
                               baseline, "--json", "now.json"});
  ASSERT_LT(outcome.code, 2) << outcome.out << outcome.err;
  const json now = parsed("now.json");
  for (const auto& [key, value] : stored.items()) EXPECT_TRUE(now.contains(key)) << key;
  EXPECT_EQ(now["verdict"], stored["verdict"]) << outcome.out;

  std::map<std::string, json> checks;
  for (const json& check : now["checks"]) checks[check["name"]] = check;
  EXPECT_NE(checks.at("baseline")["status"], "failed") << outcome.out;
  for (const json& before : stored["checks"]) {
    const json& after = checks.at(before["name"]);
    // A kernel that failed may now fail further checks; nothing that was found may be lost.
    if (before["status"] == "failed") {
      EXPECT_EQ(after["status"], "failed") << before["name"];
    } else if (stored["verdict"] == "passed") {
      EXPECT_TRUE(before["status"] != "proved" || after["status"] == "proved") << before["name"];
      for (const auto& [name, value] : before["metrics"].items())
        EXPECT_TRUE(after["metrics"].contains(name)) << before["name"] << " " << name;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Format1, ReleasedDesign, ::testing::ValuesIn(released_designs()),
                         [](const auto& one) {
                           std::string name = one.param;
                           std::replace(name.begin(), name.end(), '-', '_');
                           return name;
                         });

TEST_F(ReleasedFiles, EveryCounterexampleReplaysToTheSameDuties) {
  std::istringstream lines(read("replays.txt"));
  int replays = 0;
  std::string design, calls;
  for (int code = 0; lines >> design >> calls >> code; ++replays) {
    const Outcome outcome = run({"replay", design, calls});
    EXPECT_EQ(outcome.code, code) << calls << ": " << outcome.err;
  }
  EXPECT_EQ(replays, 19);
}

TEST_F(ReleasedFiles, ShardsMergeToWhatTheyDid) {
  for (const std::string command : {"verify", "sweep"}) {
    const std::string shard = "shards/" + command;
    const Outcome outcome =
        run({"merge", shard + "1.json", shard + "2.json", "--json", command + ".json"});
    ASSERT_EQ(outcome.code, 0) << outcome.err;
    expect_kept(parsed(shard + "_merged.json"), parsed(command + ".json"), command, true);
  }
}

TEST_F(ReleasedFiles, ASweepGivesTheSameFigures) {
  ASSERT_EQ(run({"sweep", "designs/buck_type3.toml", "--runs", "200", "--samples", "500", "--json",
                 "now.json"})
                .code,
            0);
  expect_kept(parsed("shards/sweep_merged.json")["figures"], parsed("now.json")["figures"], "",
              true);
}

TEST_F(ReleasedFiles, AResultOfSeveralDesignsServesAsABaseline) {
  const Outcome outcome = run({"verify", "designs/buck_assembly.toml", "designs/buck_type2.toml",
                               "--only", "cycles,stability", "--baseline", "several_designs.json"});
  EXPECT_EQ(outcome.code, 0) << outcome.out << outcome.err;
  EXPECT_CONTAINS(outcome.out, "none of 5 figures is worse than allowed");
}

TEST_F(ReleasedFiles, WhatTheReleaseWroteMayBeWrittenAgain) {
  EXPECT_EQ(run({"design", "designs/buck_type2.toml", "--emit", "designs/emitted"}).code, 0);
  EXPECT_EQ(run({"verify", "designs/buck_type2.toml", "--only", "cycles", "--json",
                 "results/buck_type2.json"})
                .code,
            0);
}

}  // namespace
}  // namespace preflash::testing
