#include "kernel_fixture.hpp"

namespace preflash::testing {
namespace {

class Assertions : public KernelTest {
 protected:
  Assertions() {
    write("k.c",
          "int calls, tripped;\n"
          "int step(int current) {\n"
          "  if (calls < 30000) ++calls;\n"
          "  if (current > 2048 + 1843) tripped = 1;\n"
          "  return current - 2048;\n}\n");
  }

  nlohmann::json assert_all(const std::vector<std::string>& expressions,
                            const std::string& more = "") {
    std::string design =
        "[kernel]\nsources = ['k.c']\nentry = 'step'\ninputs = { current = 'current' }\n"
        "outputs = { error = 'return', tripped = 'tripped', calls = 'calls' }\n";
    for (const std::string& each : expressions) design += "[[assert]]\nholds = '" + each + "'\n";
    return only("assertions", design + more);
  }
};

TEST_F(Assertions, ATripInOneDirectionIsFoundAndTheOtherProved) {
  const auto check = assert_all({"tripped != 0 || abs(current - 2048) <= 1843"});
  EXPECT_STATUS(check, "failed");
  EXPECT_EQ(check["place"]["line"], 7);
  replay(check);
  EXPECT_STATUS(assert_all({"tripped != 0 || current - 2048 <= 1843", "tripped >= prev(tripped)",
                            "signed(error) == current - 2048", "error >= 0",
                            "calls > 1 || prev(current) == current"}),
                "proved");
}

TEST_F(Assertions, WhatIsRareOrLateIsNeverProved) {
  EXPECT_STATUS(assert_all({"current != 1234 || prev(current) != 567"}), "failed");
  EXPECT_STATUS(assert_all({"calls < 10000"}), "failed");
  EXPECT_NE(assert_all({"calls < 30000"})["status"], "proved");
}

TEST_F(Assertions, OperatorsAreThoseOfC) {
  // The expected values are this compiler's.
#define AS_IN_C(expression) ("(" #expression ") == " + std::to_string(expression))
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wparentheses"
  EXPECT_STATUS(assert_all({AS_IN_C(2 + 3 * 4 - 5 - 1), AS_IN_C(-7 / 2), AS_IN_C(-7 % 2),
                            AS_IN_C(-7 >> 1), AS_IN_C(1 << 2 + 1), AS_IN_C(6 & 3 == 3),
                            AS_IN_C(1 | 6 ^ 3 & 5), AS_IN_C(~5 + !0), AS_IN_C(1 || 0 && 0),
                            AS_IN_C(0   ? 1
                                    : 0 ? 2
                                        : 3),
                            AS_IN_C(2 && 4), AS_IN_C(0x7FFFL * 0b100),
                            AS_IN_C((3 >= 3) + (3 > 3) + (2 <= 3) + (3 != 3)),
                            "min(3, -1, 2) + max(1, 5) == 4", "current * 65536 * 65536 >= current",
                            "current == 0 || 4095 / current >= 1"}),
                "proved");
#pragma GCC diagnostic pop
  EXPECT_CONTAINS(assert_all({"4095 / current >= 0"}).value("cause", ""), "divides by zero");
}

TEST_F(Assertions, MistakesAreRefusedAtTheirLine) {
  assert_all({"curent < 5"});
  EXPECT_CONTAINS(last.err, "d.toml:7: assert.holds: no signal or output is named `curent`");
  assert_all({"error * error * error * error > 0"});
  EXPECT_CONTAINS(last.err, "d.toml:7: assert.holds: with its signals");
  assert_all({"1"}, "[[waiver]]\ncheck = 'assertions'\nreason = 'r'\nplace = 'k.c'\n");
  EXPECT_CONTAINS(last.err, "d.toml:11: waiver.place: needs a file and a line");
}

TEST_F(Assertions, AWaivedOneHidesNoOther) {
  const std::string waiver = "[[waiver]]\ncheck = 'assertions'\nreason = 'r'\nplace = 'd.toml:7'\n";
  EXPECT_EQ(assert_all({"current < 5", "tripped == 0"}, waiver)["place"]["line"], 9);
  EXPECT_EQ(last.code, 1);
  EXPECT_EQ(assert_all({"current < 5", "tripped < 2"}, waiver)["waiver"], "r");
  EXPECT_EQ(last.code, 0);
}

TEST_F(Assertions, BackgroundCallsCount) {
  write("k.c", read("k.c") + "void clear(void) { tripped = 0; }\n");
  const auto check =
      assert_all({"tripped >= prev(tripped)"}, "[[kernel.background]]\ncall = 'clear'\n");
  EXPECT_STATUS(check, "failed");
  EXPECT_CONTAINS(read_file(check.value("counterexample", "")), "background_1");
}

using Scenarios = KernelTest;

TEST_F(Scenarios, AnIntegratorThatRunsWhileDisabledIsFound) {
  std::string design = requirement_example("prebiased_start.c");
  design = replaced(design.substr(0, design.find("[[scenario]]")), "\"vout\" }",
                    "\"vout\", w2 = \"enable\" }");
  design +=
      "[signals.enable]\nrange = [0, 1]\nvalue = 1\n"
      "[[scenario]]\nname = 'restart'\nduration = '60 ms'\nrequire = { max_output = '26 V' }\n"
      "events = [{ at = '1 ms', enable = 0 }, { at = '21 ms', enable = 1 }]\n";
  write("prebiased_start.c",
        "long sum;\nint loop_step(int setpoint, int vout, int enable) {\n"
        "  sum += setpoint - vout;\n"
        "  if (sum < 0 || (MENDED && !enable)) sum = 0;\n"
        "  if (sum > 8L * 7000) sum = 8L * 7000;\n"
        "  return enable ? sum >> 3 : 0;\n}\n");
  const auto check = only("scenarios", design);
  EXPECT_STATUS(check, "failed");
  // At least the 7/8 of 65 V that the duty's limit gives.
  EXPECT_GT(check["metrics"].value("restart.max_output", 0.0), 56);
  replay(check);
  const Outcome simulated = run({"simulate", "d.toml", "--scenario", "restart"});
  EXPECT_EQ(std::count(simulated.out.begin(), simulated.out.end(), '\n'), 1 + 1200);
  EXPECT_STATUS(only("scenarios", replaced(design, "MENDED = 0", "MENDED = 1")), "passed");
}

TEST_F(Scenarios, TheInductorCurrentIsLimitedInBothDirections) {
  const std::string design =
      replaced(requirement_example("prebiased_start.c"), "min_output = \"18 V\", ", "");
  // 24 V across the filter's 1 ohm, less its damping.
  const double peak = only("scenarios", design)["metrics"].value("prebiased.max_current", 0.0);
  EXPECT_GT(peak, 14);
  EXPECT_LT(peak, 24);
  EXPECT_EQ(last.code, 1);
}

TEST_F(Scenarios, MistakesAreRefused) {
  const std::string design = requirement_example("gain_change_bump.c");
  const std::array<const char*, 3> kCases[] = {
      {"at = \"1 ms\"", "at = 1", "is not within the duration"},
      {"at = \"1 ms\"", "at = \"1 ms\", enabel = 0", "unknown key `enabel`"},
      {"at = \"1 ms\"", "at = \"1 ms\", setpoint = \"30 A\"", "outside the setpoint's"},
      {"call = \"set_ki\" }", "call = \"set_kp\" }", "set_kp"},
      {"duration = \"10 ms\"", "duration = 600", "two million"},
      {"\"2.9 A\"", "\"2.9 V\"", "min_output"}};
  for (const auto& [from, to, cause] : kCases) {
    verify(replaced(design, from, to));
    EXPECT_EQ(last.code, 2) << to;
    EXPECT_CONTAINS(last.err, cause);
  }
}

struct FieldFault {
  const char* source;
  const char* check;
};

class FieldFaults : public KernelTest, public ::testing::WithParamInterface<FieldFault> {};

TEST_P(FieldFaults, FailAndReplayWhileTheirTwinsPassEveryCheck) {
  const auto check = only(GetParam().check, requirement_example(GetParam().source));
  EXPECT_STATUS(check, "failed");
  replay(check);
  const auto twin = verify(requirement_example(GetParam().source, true));
  EXPECT_EQ(last.code, 0) << last.out << last.err;
  EXPECT_EQ(twin["checks"].size(), 11U);
}

INSTANTIATE_TEST_SUITE_P(Examples, FieldFaults,
                         ::testing::Values(FieldFault{"angle_wrap.c", "scenarios"},
                                           FieldFault{"dead_rate_limit.c", "assertions"},
                                           FieldFault{"gain_change_bump.c", "scenarios"},
                                           FieldFault{"prebiased_start.c", "scenarios"},
                                           FieldFault{"torn_reference.s", "races"}),
                         [](const auto& each) {
                           return std::filesystem::path(each.param.source).stem().string();
                         });

TEST_F(Assertions, ASlewLimitIsProved) {
  EXPECT_STATUS(only("assertions", requirement_example("dead_rate_limit.c", true)), "proved");
}

}  // namespace
}  // namespace preflash::testing
