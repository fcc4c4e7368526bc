// Designs with few tables, and signals and outputs of every kind.

#include "kernel_fixture.hpp"

namespace preflash::testing {
namespace {

constexpr const char* kPiSource =
    "static long sum;\n"
    "int step(int reference, int measured, int enable) {\n"
    "  long e = reference - measured, u;\n"
    "  if (!enable) return sum = 0;\n"
    "  sum += e;\n"
    "  if (sum > 16000) sum = 16000;\n"
    "  if (sum < -16000) sum = -16000;\n"
    "  u = 2 * e + ((sum + 2) >> 2);\n"
    "  return u > 4000 ? 4000 : u < -4000 ? -4000 : u;\n}\n";
constexpr const char* kPiKernel =
    "[kernel]\nsources = ['pi.c']\nentry = 'step'\noutputs = { duty = 'return' }\n"
    "inputs = { reference = 'setpoint', measured = 'current', enable = 1 }\n";
constexpr const char* kBridgePwm = "[pwm]\nperiod = 4000\nmin = -4000\n";
constexpr const char* kBridge =
    "[plant]\ntype = 'rl_load'\nvin = { nominal = 24, tolerance = '10%' }\ninductance = '1 "
    "mH'\nload = 2\n"
    "[loop]\nsample_rate = '20 kHz'\ndelay = '2 us'\nregulates = 'current'\nsetpoint = '3 A'\n"
    "[sensors.current]\nmeasures = 'load_current'\nbits = 12\nfull_scale = 3.3\ngain = "
    "0.3\ndifferential = true\n";
constexpr const char* kPiLaw =
    "[controller]\nunits = 'counts'\ntype = 'pid'\nper_sample = true\nkp = 2\nki = 0.25\n";

class Tables : public KernelTest {
 protected:
  Tables() { write("pi.c", kPiSource); }

  const std::string kernel = kPiKernel;
  const std::string whole = kernel + kBridge + kBridgePwm + kPiLaw;
};

TEST_F(Tables, AKernelAloneIsVerifiedAndEveryReportWritten) {
  const auto result = verify(replaced(kernel, "duty =", "volts ="),
                             {"--html", "r.html", "--sarif", "r.sarif", "--junit", "r.xml"});
  EXPECT_EQ(last.code, 0) << last.err;
  EXPECT_EQ(result["checks"].size(), 10U);
  EXPECT_STATUS(check_in(result, "overflow"), "proved");
  EXPECT_EQ(check_in(result, "actuator")["summary"], "needs [pwm]");
  EXPECT_CONTAINS(check_in(result, "windup").value("summary", ""), "needs [plant]");
  EXPECT_CONTAINS(last.out, "`setpoint` and `current` are taken as 0..4095");
  EXPECT_CONTAINS(read("r.html"), "needs [pwm]");
  EXPECT_CONTAINS(read("r.xml"), "needs [pwm]");
  EXPECT_EQ(run({"verify", "d.toml", "--baseline", "r.json"}).code, 0);
  EXPECT_CONTAINS(run({"design", "d.toml"}).err, "the table [plant] is missing");
}

TEST_F(Tables, EachTableEnablesItsChecks) {
  EXPECT_STATUS(only("actuator", kernel + kBridgePwm), "proved");
  const auto check =
      only("actuator", replaced(kernel, "duty =", "volts =") + "[pwm]\nperiod = 4000\n");
  EXPECT_STATUS(check, "failed");
  replay(check);
  EXPECT_EQ(only("stability", kernel + kBridge)["summary"], "needs [pwm]");

  write("k.s", ".text\n_k: repeat #99\n nop\n return\n");
  const std::string slow =
      "[kernel]\nsources = ['k.s']\nentry = '_k'\ninputs = { w0 = 'x' }\noutputs = { y = 'w0' }\n";
  EXPECT_STATUS(only("cycles", slow), "proved");
  EXPECT_STATUS(only("cycles", slow + "[loop]\nsample_rate = '500 kHz'\n"), "failed");
  EXPECT_STATUS(only("cycles", slow + "[require]\nmax_cycles = 100\n"), "failed");
}

TEST_F(Tables, RangesComeFromSignalsAndSensors) {
  const std::string holds = "[[assert]]\nholds = 'current < 1024 && setpoint < 1024'\n";
  EXPECT_STATUS(only("assertions", kernel + holds), "failed");
  EXPECT_STATUS(only("assertions",
                     kernel + holds +
                         "[sensors.current]\nbits = 10\n[signals.setpoint]\nrange = [0, 1000]\n"),
                "proved");
  EXPECT_NE(only("overflow", kernel + "[signals.current]\nrange = [-32768, 32767]\n")["status"],
            "proved");
  verify(kernel + "[signals.curent]\nrange = [0, 1]\n");
  EXPECT_CONTAINS(last.err,
                  "d.toml:6: signals.curent: nothing in [kernel.inputs] takes this signal. Did you "
                  "mean `current`?");
}

TEST_F(Tables, ASignedDriveHoldsSetpointsOfEitherSign) {
  for (const char* setpoint : {"'3 A'", "'-3 A'", "0"}) {
    const auto result = verify(replaced(whole, "'3 A'", setpoint), {"--html", "r.html"});
    EXPECT_EQ(last.code, 0) << last.out << last.err;
    for (const char* check : {"scaling", "windup", "stability", "transient"})
      EXPECT_STATUS(check_in(result, check), "passed");
  }
  // The production kernel, for a law that is synthesised.
  verify(replaced(kBridge, "'3 A'", "'-3 A'") + kBridgePwm +
         "[controller]\ntype = 'pid'\ncrossover = '500 Hz'\nphase_margin = 60\n");
  EXPECT_EQ(last.code, 0) << last.out << last.err;
}

TEST_F(Tables, AClosedLoopHoldsASignalAtItsValue) {
  const std::string design = replaced(whole, "enable = 1", "enable = 'enable'") +
                             "[signals.enable]\nrange = [0, 1]\nvalue = 1\n";
  const auto result = verify(design);
  EXPECT_EQ(last.code, 0) << last.out << last.err;
  EXPECT_LT(check_in(result, "transient")["metrics"].value("steady_state_error", 1.0), 0.01);
  EXPECT_EQ(run({"sweep", "d.toml", "--runs", "64"}).code, 0);
  EXPECT_NE(only("transient", replaced(design, "value = 1", "value = 0"))["status"], "passed");
  EXPECT_STATUS(only("assertions", design + "[[assert]]\nholds = 'enable == 1'\n"), "failed");
}

TEST_F(Tables, TheLawIsReadFromTheCodeAndStandsInForTheDesigns) {
  const std::string gains = "from setpoint: integral 0.25 a call, proportional 2; zeros 0.889";
  EXPECT_CONTAINS(verify(kernel)["law"].dump(), gains);
  EXPECT_CONTAINS(last.out, "poles 1;");
  const auto stated = only("stability", whole);
  const std::string no_law = kernel + kBridge + kBridgePwm;
  const auto result = verify(no_law, {"--html", "r.html"});
  EXPECT_EQ(last.code, 0) << last.out << last.err;
  EXPECT_CONTAINS(read("r.html"), gains);
  EXPECT_EQ(check_in(result, "scaling")["summary"], "needs [controller]");
  EXPECT_EQ(check_in(result, "stability")["summary"], stated["summary"]);
  write("pi.c", replaced(kPiSource, "2 * e", "40 * e"));
  EXPECT_STATUS(only("stability", no_law), "failed");
}

TEST_F(Tables, ACascadeIsNotTakenForOneLaw) {
  write("pi.c", replaced(kPiSource, "  if (!enable) return sum = 0;\n", "  e -= enable / 4;\n"));
  const auto result =
      verify(replaced(kernel, "enable = 1", "enable = 'volts'") + kBridge + kBridgePwm +
             "[sensors.volts]\nmeasures = 'output_voltage'\nbits = 10\nfull_scale = 330\n");
  EXPECT_CONTAINS(check_in(result, "windup").value("summary", ""), "needs [controller]");
  EXPECT_CONTAINS(last.out, "from volts: integral -0.0625");
}

TEST_F(Tables, TheLawIsFoundAtASetpointThatTheKernelKeepsAndAtItsOwnRate) {
  write(
      "pi.c",
      replaced(replaced(kPiSource, "reference - measured, u;",
                        "300 - measured, u; static int n, last; if (++n < 4) return last; n = 0;"),
               "return u >", "return last = u >"));
  const std::string law = verify(kernel)["law"].dump();
  EXPECT_CONTAINS(law, "once in 4 calls");
  EXPECT_CONTAINS(law, "poles 1");
}

TEST_F(Tables, TheEndsOfASignalThatWrapsAreNeighbours) {
  const auto overflow = [&](const std::string& result) {
    write("k.c",
          "static int last;\nint k(int angle) { int step = angle - last; last = angle; return " +
              result + "; }\n");
    return only("overflow",
                "[kernel]\nsources = ['k.c']\nentry = 'k'\ninputs = { angle = 'angle' }\noutputs = "
                "{ y = 'return' }\n[signals.angle]\nwraps = true\n");
  };
  const auto spike = overflow("step");
  EXPECT_STATUS(spike, "failed");
  replay(spike);
  for (const char* sound : {"((step + 2048) & 4095) - 2048", "angle"}) {
    overflow(sound);
    EXPECT_EQ(last.code, 0) << last.out;
  }
  const std::string faulty = requirement_example("angle_wrap.c");
  EXPECT_STATUS(only("overflow", faulty), "failed");
  EXPECT_STATUS(only("equivalence", faulty), "failed");
}

TEST_F(Tables, AWaivedWriteOrModeHidesNoOther) {
  const auto waiver = [](const std::string& check, int line) {
    return "[[waiver]]\ncheck = '" + check +
           "'\nreason = 'r'\nplace = 'pi.c:" + std::to_string(line) + "'\n";
  };
  write("pi.c", replaced(kPiSource, "  if (!enable) return sum = 0;\n",
                         "  if (measured > 3000) return 0;\n  if (measured < -3000) return 1;\n"));
  const std::vector<std::string> strictly{"--only", "equivalence", "--strict"};
  EXPECT_EQ(verify(whole + waiver("equivalence", 4), strictly)["checks"][0]["place"]["line"], 5);
  EXPECT_EQ(last.code, 1);

  write("pi.c",
        "#include <xc.h>\nvoid step(int reference, int measured, int enable) {\n"
        "  if (measured > 9) PDC1 = 5000;\n  else PDC1 = 6000;\n}\n");
  const std::string design = replaced(kernel, "'return'", "'PDC1'") + kBridgePwm;
  EXPECT_EQ(only("actuator", design + waiver("actuator", 3))["place"]["line"], 4);
  EXPECT_EQ(only("actuator", design + waiver("actuator", 4))["place"]["line"], 3);
  EXPECT_EQ(last.code, 1);
  only("actuator", design + waiver("actuator", 3) + waiver("actuator", 4));
  EXPECT_EQ(last.code, 0);
}

}  // namespace
}  // namespace preflash::testing
