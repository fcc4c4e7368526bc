#include "program.hpp"

namespace preflash::testing {
namespace {

class InitProject : public ProgramTest {
 protected:
  static std::string conf(const std::string& name, const std::string& device,
                          const std::string& rest = "") {
    return "<conf name=\"" + name + "\"><toolsSet><targetDevice>" + device +
           "</targetDevice></toolsSet>" + rest + "</conf>\r\n";
  }

  void project(const std::vector<std::string>& files,
               const std::string& confs = conf("default", "dsPIC33EP64GS502")) const {
    std::string xml =
        "<?xml version=\"1.0\"?>\r\n<configurationDescriptor><logicalFolder name=\"root\">\r\n";
    for (const std::string& file : files) xml += "<itemPath>" + file + "</itemPath>\r\n";
    write("My Board/loop.X/nbproject/configurations.xml",
          xml + "</logicalFolder><confs>" + confs + "</confs></configurationDescriptor>");
  }

  void source(const std::string& name, const std::string& text) const {
    write("My Board/loop.X/" + name, text);
  }

  /// Returns what `init` printed.
  std::string init(std::vector<std::string> options = {}) {
    options.insert(options.begin(), {"init", "My Board", "--force"});
    const Outcome outcome = run(options);
    EXPECT_EQ(outcome.code, 0) << outcome.err;
    design = read("design.toml");
    return outcome.out;
  }

  /// The duty that one call gives.
  void expect_duty(const std::string& signals, const std::string& values,
                   const std::string& duty) const {
    const Outcome outcome =
        run({"replay", "design.toml",
             write("in.csv", signals + ",duty\n" + values + ',' + duty + '\n')});
    EXPECT_EQ(outcome.code, 0) << outcome.out << outcome.err << design;
  }

  std::string design;
};

TEST_F(InitProject, TheExampleReachesAVerdictWithNoEdit) {
  ASSERT_EQ(run({"init", example("mplab_project")}).code, 0);
  design = read("design.toml");
  EXPECT_CONTAINS(design, "call = \"control_init\"");
  EXPECT_CONTAINS(design, "control_enabled = 1");
  EXPECT_FALSE(contains(design, "adc_init"));
  // An error of 1024 counts, times 0.25 + 1/128.
  expect_duty("setpoint,feedback", "2048,1024", "264");
  const Outcome verdict = run({"verify", "design.toml"});
  EXPECT_EQ(verdict.code, 0) << verdict.out << verdict.err;
  EXPECT_EQ(run({"init", example("mplab_project"), "--force"}).code, 0);
}

TEST_F(InitProject, ReadsAProjectAsWindowsSavesIt) {
  write("My Board/Common Code/Gain.h", "#define GAIN (BASE + EXTRA)\n");
  source("Src/Step.c",
         "#include \"gain.h\"\nint step(int reference, int measured) { return GAIN * (reference - "
         "measured); }\n");
  source("old.c", "int step(int a, int b) { return 0; }\n");
  const auto options = [](const std::string& base) {
    return R"(<item path="OLD.c" ex="true"/><C30><property key="extra-include-directories" value="&quot;..\common code&quot;;C:\gone"/>
              <property key="preprocessor-macros" value="BASE=)" +
           base + R"("/></C30>
              <C30Global><property key="oXC16glb-macros" value="EXTRA"/></C30Global>)";
  };
  project({"src\\step.C", "old.c"}, conf("first", "dsPIC33FJ16GS502", options("1")) +
                                        conf("second", "dsPIC33CK64MP105", options("4")));
  const std::string said = init();
  EXPECT_CONTAINS(said, "--configuration NAME chooses another: second");
  EXPECT_CONTAINS(said, "C:\\gone");
  EXPECT_CONTAINS(design, "core = \"dsPIC33FJ16GS502\"");
  expect_duty("setpoint,feedback", "30,20", "20");
  init({"--configuration", "second"});
  expect_duty("setpoint,feedback", "30,20", "50");
  source("nbproject/private/configurations.xml",
         "<configurationDescriptor><defaultConf>1</defaultConf></configurationDescriptor>");
  init();
  EXPECT_CONTAINS(design, "core = \"dsPIC33CK64MP105\"");
  EXPECT_CONTAINS(run({"init", "My Board", "-o", "-", "--configuration", "third"}).err,
                  "first, second");
}

TEST_F(InitProject, RunsMainWhereItSetsThingsItselfAndFollowsPointers) {
  source("all.c", R"(
    void X2CScope_Update(void);
    struct { volatile unsigned *in, *out; int gain; } loop;
    void (*callback)(void);
    static void control(void) { *loop.out = loop.gain * *loop.in; }
    static void attach(int gain) { loop.in = &ADCBUF2; loop.out = &PDC3; loop.gain = gain; }
    void __attribute__((interrupt)) _ADCAN2Interrupt(void) { callback(); X2CScope_Update(); }
    void __attribute__((interrupt)) _T1Interrupt(void) { LATB = ADCBUF5; }
    static int locked(void) { return OSCCONbits.LOCK; }
    int main(void) { while (!locked()); attach(7); callback = control; for (;;); })");
  project({"all.c"});
  init();
  EXPECT_CONTAINS(design, "call = \"main\"");
  EXPECT_CONTAINS(design, "stubs = [\"X2CScope_Update\"]");
  expect_duty("feedback", "100", "700");
}

TEST_F(InitProject, ListsAllThatIsMissingInOneRunAndGivesNoVerdictWithoutIt) {
  source("step.c",
         "extern int gain; int limit(int), filter(int);\nint step(int x) { return limit(gain * "
         "filter(x)); }\n");
  source("broken.c", "#include \"nowhere.h\"\n");
  project({"step.c", "lost.c", "also_lost.s", "broken.c"});
  const std::string said = init();
  for (const char* name : {"lost.c", "also_lost.s", "nowhere.h", "gain", "limit", "filter"})
    EXPECT_CONTAINS(said, name);
  EXPECT_EQ(run({"verify", "design.toml"}).code, 2);
}

TEST_F(InitProject, FindsAFaultThatOnlyTheStartedLoopHas) {
  source("isr.c", R"(
    int state, gain;
    void gains_init(void) { gain = 9; }
    void __attribute__((interrupt)) _ADCInterrupt(void) { int x = ADCBUF0; if (state == 3) PDC1 = gain * x / 4; })");
  project({"isr.c"});
  init();
  const Outcome verdict = run({"verify", "design.toml"});
  EXPECT_EQ(verdict.code, 1) << design << verdict.err;
  EXPECT_CONTAINS(verdict.out, "isr.c:4");
}

TEST_F(InitProject, TheFeedbackOfACascadeIsTheOuterLoops) {
  source("isr.c", R"(
    int vref;
    void __attribute__((interrupt)) _ADCInterrupt(void) { PDC1 = 2 * ((vref - (int)ADCBUF1) / 2 - (int)ADCBUF0); })");
  project({"isr.c"});
  init();
  expect_duty("setpoint,feedback,adcbuf0", "1000,800,30", "140");
}

TEST_F(InitProject, FindsAFileThatTheProjectNamesOnItsAuthorsDrive) {
  write("My Board/src/step.c", "int step(int x) { return 3 * x; }");
  project({"D:/Work/Board v1/src/step.c"});
  init();
  expect_duty("feedback", "5", "15");
}

TEST_F(InitProject, BindsEachChannelOfASharedAdc) {
  source("isr.c", R"(
    static int convert(int channel) { ADCHS = channel; while (!ADCON1bits.DONE); return ADCBUF0; }
    void __attribute__((interrupt)) _T1Interrupt(void) { int a = convert(0); PDC1 = 2 * a + convert(3); })");
  project({"isr.c"});
  init();
  expect_duty("channel_0,channel_3", "100,7", "207");
}

TEST_F(InitProject, SaysWhatIsWrongWithAFolder) {
  const auto refusal = [&] { return run({"init", "My Board"}).err; };
  source("step.c", "int step(int x) { return 3 * x; }");
  EXPECT_CONTAINS(refusal(), "no MPLAB X project");
  source("nbproject/configurations.xml", "<configurationDescriptor>\n<confs>\n</conf>");
  EXPECT_CONTAINS(refusal(), "configurations.xml:3");
  project({"step.c"}, conf("default", "PIC18F45K22"));
  EXPECT_CONTAINS(refusal(), "PIC18F45K22");
  for (const char* firmware : {"My Board", "My Board/loop.X/step.c"})
    EXPECT_CONTAINS(run({"verify", firmware}).err, "preflash init");
}

TEST_F(InitProject, TakesWordsAndLawFromADcdtHeader) {
  const std::string header = R"(/*
  Pole 0                 1.2000e+03 Hz
  Pole 2                 4.0000e+04 Hz
  Zero 1                 9.0000e+02 Hz
  Sampling Frequency     2.0000e+05
*/
#define V_COMP_2P2Z_COEFF_A1 0x4E9C
#define V_COMP_2P2Z_COEFF_A2 0xF164
#define V_COMP_2P2Z_COEFF_B0 0x2165
#define V_COMP_2P2Z_COEFF_B1 0x00EE
#define V_COMP_2P2Z_COEFF_B2 0xDF8A
#define V_COMP_2P2Z_POSTSHIFT 0xFFFF
#define V_COMP_2P2Z_PRESHIFT 0x0001
#define V_COMP_2P2Z_MAX_CLAMP 0x0FA0
)";
  design = run({"init", write("v_dcdt.h", header), "-o", "-"}).out;
  for (const char* part :
       {"[0x4E9C, 0xF164]", "[0x2165, 0x00EE, 0xDF8A]", "\"controller+10\" = -1", "max = 4000",
        "integrator = \"2.4 kHz\"", "poles = [\"40 kHz\"]", "sample_rate = \"200 kHz\""})
    EXPECT_CONTAINS(design, part);
  write("v_dcdt.h", replaced(replaced(header, "COEFF_A2", "X"), "COEFF_B1", "Y"));
  EXPECT_CONTAINS(run({"init", "v_dcdt.h"}).err, "COEFF_B1, COEFF_A2");
  write("v_dcdt.h", replaced(header, "0x4E9C", "0x14E9C"));
  EXPECT_CONTAINS(run({"init", "v_dcdt.h"}).err, "v_dcdt.h:7");
}

}  // namespace
}  // namespace preflash::testing
