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

}  // namespace
}  // namespace preflash::testing
