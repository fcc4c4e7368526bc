// No command loses a file of the user's, and every command can be run twice.

#include <filesystem>
#include <string>
#include <vector>

#include "program.hpp"

namespace preflash::testing {
namespace {

class Overwriting : public ProgramTest {
 protected:
  using Words = std::vector<std::string>;

  Overwriting() { write("d.toml", read_file(example("buck_pid.toml"))); }

  Outcome verify_cycles(Words more) const {
    more.insert(more.begin(), {"verify", "d.toml", "--only", "cycles"});
    return run(more);
  }

  void expect_refusal(const Words& words, const std::string& file) const {
    const std::string before = read(file);
    const Outcome outcome = run(words);
    EXPECT_EQ(outcome.code, 2) << ::testing::PrintToString(words);
    EXPECT_CONTAINS(outcome.err, file + ": cannot write it");
    EXPECT_EQ(outcome.out, "") << "work came before the refusal";
    EXPECT_EQ(read(file), before);
  }
};

TEST_F(Overwriting, NoOptionReplacesAFileOfTheUsers) {
  write("other.toml", read("d.toml"));
  write("mine.json", R"({"format": 1, "name": "mine"})");
  write("mine.xml", "<?xml version=\"1.0\"?>\n<testsuites name=\"mine\" tests=\"0\"></testsuites>");
  write("mine.bin", std::string(8, '\0'));
  std::filesystem::create_symlink("other.toml", folder / "soft");
  std::filesystem::create_hard_link(folder / "d.toml", folder / "hard");
  verify_cycles({"--shard", "1/2", "--json", "1.json"});
  verify_cycles({"--shard", "2/2", "--json", "2.json"});
  for (const std::string file : {"other.toml", "mine.json", "mine.xml", "mine.bin", "soft", "hard",
                                 "absent/../other.toml"}) {
    for (const std::string option : {"--json", "--junit", "--sarif", "--html"})
      expect_refusal({"merge", "1.json", "2.json", option, file}, file);
    for (const std::string command : {"verify", "sweep", "mutate", "design"})
      expect_refusal({command, "d.toml", "--json", file}, file);
    expect_refusal({"init", "--force", "-o", file}, file);
  }
  expect_refusal({"verify", "--html", "other.toml", "d.toml"}, "other.toml");
  expect_refusal({"verify", "d.toml", "--out", "other.toml"}, "other.toml");
}

TEST_F(Overwriting, OurOwnFilesAreSafeAsInputsAndAsAnotherKind) {
  verify_cycles({"--json", "old.json"});
  expect_refusal({"verify", "d.toml", "--baseline", "old.json", "--json", "old.json"}, "old.json");
  expect_refusal({"merge", "old.json", "--json", "./old.json"}, "./old.json");
  run({"init"});
  expect_refusal({"verify", "d.toml", "--json", "design.toml"}, "design.toml");
}

TEST_F(Overwriting, AnEmptyIncludeIsASource) {
  write("k.s", ".include \"empty.inc\"\n.global _f\n_f: return\n");
  write("empty.inc", "");
  write("d.toml", read("d.toml") +
                      "[kernel]\nsources = ['k.s']\nentry = '_f'\ninputs = { w0 = 'vout' }\n"
                      "outputs = { duty = 'w0' }\n");
  for (const std::string command : {"verify", "sweep", "mutate", "design"})
    expect_refusal({command, "d.toml", "--json", "empty.inc"}, "empty.inc");
}

TEST_F(Overwriting, TwoOutputsNeedTwoFiles) {
  std::filesystem::create_symlink("r", folder / "link");
  expect_refusal({"verify", "d.toml", "--json", "r", "--html", "link"}, "link");
  expect_refusal({"verify", "d.toml", "--json", "r", "--out", "r"}, "r");
  expect_refusal({"design", "d.toml", "--json", "e/controller.c", "--emit", "e"}, "e/controller.c");
}

TEST_F(Overwriting, EmitWritesAllOrNothing) {
  for (const std::string name : {"controller.c", "preflash_kernel.h", "verify_c.toml"}) {
    write(name, "/* Written by hand. */\n");
    expect_refusal({"design", "d.toml", "--emit", "."}, name);
    EXPECT_FALSE(exists(folder / "controller.h"));
    remove(folder / name);
  }
  for (int time = 0; time < 2; ++time) EXPECT_EQ(run({"design", "d.toml", "--emit", "."}).code, 0);
  // The first release wrote no mark into its design files.
  write("verify_c.toml", read("verify_c.toml").substr(read("verify_c.toml").find('\n') + 1));
  EXPECT_EQ(run({"design", "d.toml", "--emit", "."}).code, 0);
}

TEST_F(Overwriting, AJobCanRunAgain) {
  write("r.json", read_file(PREFLASH_SOURCE_DIR "/compatibility/format1/several_designs.json"));
  write("r.xml", "");
  for (int time = 0; time < 2; ++time) {
    const Outcome outcome = verify_cycles(
        {"--json", "r.json", "--junit", "r.xml", "--sarif", "r.sarif", "--html", "r.html"});
    EXPECT_EQ(outcome.code, 0) << outcome.err;
    EXPECT_EQ(run({"design", "d.toml", "--json", "design.json"}).err, "");
    EXPECT_EQ(run({"sweep", "d.toml", "--runs", "2", "--json", "sweep.json"}).err, "");
    EXPECT_EQ(run({"mutate", "d.toml", "--most", "1", "--effort", "quick", "--json", "m.json"}).err,
              "");
  }
  const Outcome piped =
      verify_cycles({"--json", "/dev/stdout", "--junit", "/dev/null", "--sarif", "/dev/null"});
  EXPECT_EQ(piped.code, 0) << piped.err;
  EXPECT_CONTAINS(piped.out, "PASSED");
  EXPECT_CONTAINS(piped.out, "\"verdict\": \"passed\"");
}

TEST_F(Overwriting, AnEditedCounterexampleStays) {
  run({"sweep", "d.toml", "--runs", "2", "--out", "o"});
  const std::filesystem::path file = std::filesystem::directory_iterator(folder / "o")->path();
  const std::string calls = read_file(file);
  write(file, "my notes");
  run({"sweep", "d.toml", "--runs", "2", "--out", "o"});
  EXPECT_EQ(read_file(file), "my notes");
  EXPECT_EQ(read("o/" + file.stem().string() + "-2.csv"), calls);
}

}  // namespace
}  // namespace preflash::testing
