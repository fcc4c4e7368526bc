// What a run says about a design that is malformed, or may not be what was meant.

#include <nlohmann/json.hpp>
#include <string>

#include "program.hpp"

namespace preflash::testing {
namespace {

class Misreading : public ProgramTest {
 protected:
  const std::string buck = read_file(example("buck_pid.toml"));
};

TEST_F(Misreading, EveryReportShowsThePlantAsItWasRead) {
  write("d.toml", replaced(buck, R"("30 mohm")", "3") + "dip = 2\n");
  const Outcome outcome =
      run({"verify", "d.toml", "--only", "cycles", "--json", "r.json", "--html", "r.html"});
  EXPECT_EQ(outcome.code, 0) << outcome.err;
  EXPECT_CONTAINS(outcome.out, "inductance 22 uH (18.7 uH to 25.3 uH)");
  EXPECT_CONTAINS(outcome.out, "plant.dcr: 3 is read as 3 ohm");
  const nlohmann::json result = nlohmann::json::parse(read("r.json"));
  EXPECT_EQ(result["as_read"]["plant"]["dcr"]["nominal"], 3);
  EXPECT_EQ(result["as_read"]["clock"], 40e6);
  EXPECT_CONTAINS(result["caveats"].dump(), "require.dip: 2 is read as 2 V");
  for (const char* shown : {"3 ohm", "40 MHz"}) EXPECT_CONTAINS(read("r.html"), shown);
  for (const char* command : {"design", "simulate", "list"})
    EXPECT_CONTAINS(run({command, "d.toml"}).err, "Did you mean \"3 mohm\"?");
}

TEST_F(Misreading, AMalformedDesignIsAnErrorAmongTheOthers) {
  write("bad.toml", "\n[plant\n");
  write("waiver.toml", buck + "[[waiver]]\ncheck = 'none'\nreason = 'x'\n");
  write("good.toml", buck);
  const Outcome outcome =
      run({"verify", "bad.toml", "waiver.toml", "good.toml", "--only", "cycles", "--json", "r.json",
           "--junit", "r.xml", "--sarif", "r.sarif", "--html", "r.html"});
  EXPECT_EQ(outcome.code, 2);
  EXPECT_CONTAINS(outcome.err, "bad.toml:2: not valid TOML");
  const nlohmann::json result = nlohmann::json::parse(read("r.json"));
  EXPECT_EQ(result["verdict"], "unknown");
  EXPECT_CONTAINS(result["designs"][1]["error"].get<std::string>(), "no check `none`");
  EXPECT_EQ(result["designs"][2]["verdict"], "passed");
  EXPECT_CONTAINS(read("r.xml"), R"(tests="3" failures="0" errors="2")");
  const nlohmann::json finding = nlohmann::json::parse(read("r.sarif"))["runs"][0]["results"][0];
  EXPECT_EQ(finding["level"], "error");
  EXPECT_EQ(finding["locations"][0]["physicalLocation"]["region"]["startLine"], 2);
  EXPECT_CONTAINS(read("r.html"), "bad.toml:2: not valid TOML");

  for (const std::string i : {"1", "2"}) {
    run({"verify", "bad.toml", "waiver.toml", "good.toml", "--only", "cycles", "--shard", i + "/2",
         "--json", i + ".json"});
  }
  EXPECT_EQ(run({"merge", "1.json", "2.json", "--json", "merged.json"}).code, 2);
  EXPECT_EQ(read("merged.json"), read("r.json"));
}

TEST_F(Misreading, ASlowLoopThatTogglesOneTickIsNotToldToLowerItsGain) {
  std::string slow = buck.substr(0, buck.find("[controller]"));
  slow =
      replaced(replaced(replaced(slow, "200 kHz", "500 kHz"), "2.5 us", "1 us"), "5 ms", "200 ms");
  write("d.toml",
        slow + "[controller]\ntype = 'pid'\nterms = 'pi'\ncrossover = 10\nphase_margin = 70\n");
  const Outcome outcome = run({"verify", "d.toml", "--only", "limit_cycle"});
  EXPECT_CONTAINS(outcome.out, "toggles by one PWM step");
  EXPECT_CONTAINS(outcome.out, "add damping to the output filter");
}

}  // namespace
}  // namespace preflash::testing
