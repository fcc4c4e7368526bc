#include <fmt/format.h>

#include "program.hpp"

namespace preflash::testing {
namespace {

class SweepCommand : public ProgramTest {
 protected:
  Outcome sweep(const std::string& options, const std::string& environment = "") const {
    return shell(environment + " " + program + " sweep d.toml " + options);
  }

  const std::string program = quoted_word(PREFLASH_PROGRAM);
  const std::string design = read_file(example("buck_type3.toml"));
  const std::string file = write("d.toml", design);
};

TEST_F(SweepCommand, PrintsDistributionsAndAWorstCaseThatReplays) {
  const Outcome outcome = sweep("--runs 100 --samples 800 --out worst");
  EXPECT_EQ(outcome.code, 0) << outcome.err;
  EXPECT_CONTAINS(outcome.out, "100 load steps of 800 samples");
  EXPECT_CONTAINS(outcome.out, "PASSED: yield 100%");
  EXPECT_EQ(shell(program + " replay d.toml worst/d.sweep.*.csv").code, 0);
}

TEST_F(SweepCommand, FailsWhenARunMissesARequirement) {
  write("d.toml", replaced(design, "[require]", "[require]\ndip = '270 mV'"));
  const Outcome outcome = sweep("--runs 100");
  EXPECT_EQ(outcome.code, 1);
  EXPECT_CONTAINS(outcome.out, "dip 270 mV: missed in ");
  EXPECT_CONTAINS(outcome.out, "FAILED: yield ");
}

TEST_F(SweepCommand, GivesOneResultForAnyJobsInstructionSetAndShards) {
  const std::string size = "--runs 200 --samples 300 --seed 5 ";
  const Outcome whole = sweep(size + "--jobs 1 --json whole.json");
  sweep(size + "--jobs 3 --json scalar.json", "PREFLASH_SIMD=scalar");
  EXPECT_EQ(read("scalar.json"), read("whole.json"));
  for (const int shard : {1, 2, 3})
    sweep(fmt::format("{0}--out elsewhere --shard {1}/3 --json {1}.json", size, shard));
  EXPECT_EQ(run({"merge", "3.json", "1.json", "2.json", "--json", "merged.json"}).out, whole.out);
  EXPECT_EQ(read("merged.json"), read("whole.json"));
  EXPECT_NE(sweep("--runs 200 --samples 300").out, replaced(whole.out, "seed 5", "seed 1"));
}

TEST_F(SweepCommand, MergeRefusesShardsThatAreNotOneWholeSweep) {
  sweep("--runs 1 --shard 1/2 --json 1.json");
  sweep("--runs 1 --shard 2/2 --json 2.json");
  sweep("--runs 1 --shard 2/2 --seed 2 --json seed.json");
  write("cut.json", replaced(read("1.json"), "\"done\": 1", "\"done\": -1"));
  write("d.toml", design + "# Another revision.\n");
  sweep("--runs 1 --shard 2/2 --json changed.json");
  EXPECT_EQ(run({"merge", "2.json", "1.json"}).code, 0);
  for (const auto& [second, message] : {std::pair{"1.json", "given twice"},
                                        {"seed.json", "differ in their seed"},
                                        {"cut.json", "impossible count"},
                                        {"changed.json", "other files"},
                                        {"--verbose", "2/2 is missing"}}) {
    const Outcome outcome = run({"merge", "1.json", second});
    EXPECT_EQ(outcome.code, 2);
    EXPECT_CONTAINS(outcome.err, message);
  }
}

TEST_F(SweepCommand, SaysWhenItFallsBackToTheInterpreter) {
  write("d.toml", replaced(design, "measures = ", "wraps = true\nmeasures = "));
  EXPECT_CONTAINS(sweep("--runs 3").out, "interpreted one by one: a sensor wraps");
}

TEST_F(SweepCommand, RefusesBadOptions) {
  for (const char* options : {"--runs 0", "--samples 0", "--shard 3/2", "--json d.toml"})
    EXPECT_EQ(sweep(options).code, 2) << options;
  EXPECT_CONTAINS(sweep("", "PREFLASH_SIMD=mmx").err, "this processor has");
}

TEST_F(SweepCommand, LeavesNoFileWhenInterrupted) {
  EXPECT_EQ(sweep("--runs 1000000000 --json out/r.json --out out", "timeout -k 20 -s INT 0.3").code,
            124);
  EXPECT_FALSE(std::filesystem::exists(folder / "out"));
}

TEST_F(SweepCommand, VerifyTooGivesOneResultForAnyInstructionSet) {
  const std::string verify = program + " verify --only limit_cycle --effort quick " +
                             quoted_word(example("buck_pid_1mhz_coarse_pwm.toml")) + " --json ";
  EXPECT_EQ(shell(verify + "best.json").code, 1);
  shell("PREFLASH_SIMD=scalar " + verify + "scalar.json");
  EXPECT_EQ(read("scalar.json"), read("best.json"));
}

}  // namespace
}  // namespace preflash::testing
