#include "program.hpp"

namespace preflash::testing {
namespace {

using InitCommand = ProgramTest;

TEST_F(InitCommand, VerifyNamesWhatTheNewFileLacks) {
  ASSERT_EQ(run({"init"}).code, 0);
  const Outcome outcome = run({"verify", "design.toml"});
  EXPECT_EQ(outcome.code, 2);
  EXPECT_CONTAINS(outcome.err, "plant.inductance");
  EXPECT_CONTAINS(outcome.err, "plant.capacitance");
}

TEST_F(InitCommand, ReplacesAFileOnlyOnRequestAndNeverItsInput) {
  const std::string source = "int step(int x) { return x; }";
  ASSERT_EQ(run({"init"}).code, 0);
  const std::string edited = read("design.toml") + "# mine\n";
  write("design.toml", edited);
  write("loop.c", source);
  const Outcome refused = run({"init"});
  EXPECT_EQ(refused.code, 2);
  EXPECT_CONTAINS(refused.err, "--force");
  EXPECT_EQ(run({"init", "absent.c", "--force"}).code, 2);
  const Outcome printed = run({"init", "loop.c", "-o", "-"});
  EXPECT_EQ(printed.code, 0);
  EXPECT_CONTAINS(printed.out, "[kernel]");
  EXPECT_EQ(read("design.toml"), edited);
  EXPECT_EQ(run({"init", "loop.c", "-o", "loop.c", "--force"}).code, 2);
  EXPECT_EQ(read("loop.c"), source);
  EXPECT_EQ(run({"init", "--force"}).code, 0);
  EXPECT_EQ(read("design.toml") + "# mine\n", edited);
}

TEST_F(InitCommand, PathsAreRelativeToTheNewFile) {
  write("loop.c", "int step(int x) { return x; }");
  EXPECT_EQ(run({"init", "loop.c", "-o", "checks/buck.toml"}).code, 0);
  EXPECT_CONTAINS(read("checks/buck.toml"), "sources = [\"../loop.c\"]");
}

}  // namespace
}  // namespace preflash::testing
