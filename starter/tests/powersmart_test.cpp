#include "preflash/properties/kernel.hpp"
#include "project_folder.hpp"

namespace preflash::starter {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

const std::string kSettings = R"([GUI]
Name=Designer™
[ControlSetup]
ControlType=1
SamplingFrequency=250e+3
InputDataResolution=12e+0
InputGain=250e-3
InputGainNormalization=1
FrequencyP0=100
FrequencyP1=87.5k
FrequencyZ1=1500
FrequencyP2=125000
TargetDevice=dsPIC33CK64MP102
[FeedbackDeclaration]
Type=1
ADCref=3.3e+0
VDR1=3e+3
VDR2=1e+3
VDGA=1
[OutputDeclaration]
ConverterType=0
Type=1
PCLK=2e+9
PCLKDIV=1
PWMFREQ=250e+3
NomVin=24
NomVout=5
[AssemblyGenerator]
UserPrefix=rail
UserPrefix1=old
[CodeGenerationPaths]
ASMSourcePath=.\Control\
CSourcePath=.\Control\
[TimingGraph]
CPUClock=100e+0
)";

const std::string kComments = R"(/* Sampling Frequency: 250000 Hz
 * Input Gain: 0.25
 * fP0: 100 Hz
 * fP1: 87500 Hz
 * fZ1: 1500 Hz */
)";

// Only B1 and the two shifts reach the duty, which shows where each was put.
const std::string kKernel = R"(.include "control\offsets.inc"
    .global _rail_Update, _rail_Reset
_rail_Update:
    btss [w0], #15
    return
    mov [w0 + #ptrSourceRegister], w1
    mov [w0 + #ptrCtrlReference], w2
    mov [w2], w2
    sub w2, [w1], w2
    mov [w0 + #normPreShift], w1
    sl w2, w1, w2
    mov [w0 + ptrAgcObserverFunction], w1
    call w1
    mov [w0 + #ptrACoefficients], w1
    mov [w0 + #ptrBCoefficients], w1
    mov [w1 + STRIDE], w1
    add w2, w1, w2
    mov [w0 + #offPostShiftA], w1
    add w2, w1, w2
    mov [w0 + #ptrAltTargetRegister], w1
    clr [w1]
    mov [w0 + #ptrTargetRegister], w1
    mov w2, [w1]
    return
_rail_Reset:
    clr PG1DC
    return
)";

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

class PowerSmartStarter : public StarterTest {
 protected:
  void SetUp() override {
    write("config/rail.dcld", kSettings);
    write("control/offsets.inc",
          ".equ ptrTargetRegister, 2\n.equ ptrCtrlReference, 6\n.equ ptrSourceRegister, 0x8 ; ADC\n"
          ".equ normPreShift, 10\n.equ ptrACoefficients, 12\n.equ ptrBCoefficients, 14\n"
          ".equ offPostShiftA, 16\n.equ ptrAgcObserverFunction, 18\n.equ ptrAltTargetRegister, 22");
    generate("int32_t", 4);
  }

  void generate(const std::string& type, int stride) const {
    write("control/rail_asm.s", replaced(kKernel, "STRIDE", std::to_string(stride)));
    write("control/rail.c", kComments + replaced(R"(
        volatile TYPE rail_ACoefficients [2] = { 0x4000, // A1
                                                 0xC000 };
        volatile TYPE rail_BCoefficients [3] = { 0x0100, 0x0200, 0x0300 };
        int16_t rail_pre_scaler = 3; int16_t rail_post_shift_A = -1;)",
                                                 "TYPE", type));
  }

  int duty_from(const std::string& file) const {
    return make_kernel(fill_in(start(file).text, {{"core", "'dsPIC33C'"}}))
        ->step(std::vector<Counts>{110, 100})
        .duty;
  }
};

TEST_F(PowerSmartStarter, TakesTheDesignFromTheSettings) {
  const Starter starter = start("config/rail.dcld");
  EXPECT_THAT(error_of([&] { design::parse(starter.text, folder / "d.toml"); }),
              AllOf(HasSubstr("plant.inductance"), HasSubstr("CORCON"), Not(HasSubstr("plant.vin")),
                    Not(HasSubstr("sensors")), Not(HasSubstr("controller"))));
  const design::Design design = fill_in(starter.text);
  const design::Compensator& law = design.controller.loops[0];
  EXPECT_EQ(law.integrator_hz, 100 * 8 / 0.25);
  EXPECT_THAT(law.zeros_hz, ElementsAre(1500));
  EXPECT_THAT(law.poles_hz, ElementsAre(87500));
  EXPECT_EQ(design.loop.sample_rate_hz, 250e3);
  EXPECT_EQ(design.loop.setpoint, 5);
  EXPECT_EQ(design.plant.vin.nominal, 24);
  EXPECT_EQ(design.sensors[0].gain, 0.25);
  EXPECT_EQ(design.kernel.core, design::Core::dspic33c);
  EXPECT_EQ(design.kernel.clock_hz, 100e6);
  EXPECT_THAT(starter.notes, AllOf(Contains(HasSubstr("stands in")),
                                   Not(Contains(HasSubstr("other frequencies")))));
}

TEST_F(PowerSmartStarter, BindsOldAndNewLayoutsFromAnyOfTheThreeFiles) {
  write("config/early.dcld",
        replaced(kSettings, "UserPrefix=rail\nUserPrefix1=old", "UserPrefix1=rail"));
  write("config/saved_again.dcld", replaced(kSettings, "UserPrefix=rail\nUserPrefix1=old",
                                            "UserPrefix=c2p2z\nUserPrefix1=\"rail\""));
  for (const char* file : {"config/rail.dcld", "config/early.dcld", "config/saved_again.dcld",
                           "control/rail.c", "control/rail_asm.s"}) {
    generate("int32_t", 4);
    EXPECT_EQ(duty_from(file), 10 * 8 + 0x200 - 1) << file;
    generate("fractional", 2);
    EXPECT_EQ(duty_from(file), 10 * 8 + 0x200 - 1) << file;
    EXPECT_EQ(fill_in(start(file).text).controller.loops[0].integrator_hz, 3200) << file;
  }
}

TEST_F(PowerSmartStarter, AllowsAZeroDutyWhereTheOptionAsksForOne) {
  const auto off = [&] {
    return fill_in(start("config/rail.dcld").text, {{"min", "240"}}).pwm.off;
  };
  EXPECT_EQ(off(), std::nullopt);
  write("config/rail.dcld", replaced(kSettings, "UserPrefix=rail",
                                     "AddAntiWindupMinimumClampingAutoZero=1\nUserPrefix=rail"));
  EXPECT_EQ(off(), 0);
}

TEST_F(PowerSmartStarter, UsesABankOnlyUnderAContextHandler) {
  const auto bank_under = [&](const std::string& attributes) {
    write("control/isr.c", "void __attribute__((" + attributes +
                               ")) _ADCAN0Interrupt(void) { rail_Update(&rail); }");
    return fill_in(start("config/rail.dcld").text).kernel.bank;
  };
  EXPECT_EQ(bank_under("interrupt"), 0);
  EXPECT_EQ(bank_under("interrupt, context"), 1);
}

TEST_F(PowerSmartStarter, CountsTheInputShiftOnlyWhereTheKernelAppliesIt) {
  write("control/rail_asm.s", replaced(kKernel, "normPreShift", "offPostShiftA"));
  EXPECT_EQ(fill_in(start("config/rail.dcld").text).controller.loops[0].integrator_hz, 400);
}

TEST_F(PowerSmartStarter, ReadsSettingsHoweverTheyWereSaved) {
  const std::string expected = start("config/rail.dcld").text;
  std::string wide = "\xFF\xFE";
  for (const char c : replaced(kSettings, "™", "")) wide += {c, '\0'};
  for (const std::string& saved :
       {"\xEF\xBB\xBF" + kSettings, wide, replaced(kSettings, "™", "\x99"),
        replaced(kSettings, "\n", "\r\n"), replaced(kSettings, "87.5k", " 87,5k ")}) {
    write("config/rail.dcld", saved);
    EXPECT_EQ(start("config/rail.dcld").text, expected);
  }
}

TEST_F(PowerSmartStarter, ChoosesAmongAProjectsControllers) {
  write("config/all.psproj", replaced(kSettings, "[", "[p:one:") +
                                 replaced(replaced(kSettings, "=rail", "=aux"), "[", "[p:two:"));
  EXPECT_THAT(error_of([&] { start("config/all.psproj"); }),
              HasSubstr("one of rail, aux with --entry"));
  EXPECT_THAT(start("config/all.psproj", "rail").text, HasSubstr("_rail_Update"));
  EXPECT_THAT(error_of([&] { start("config/all.psproj", "aux"); }),
              HasSubstr("aux.c and aux_asm.s"));
}

TEST_F(PowerSmartStarter, SaysWhatIsStaleOrWrong) {
  const auto with = [&](const std::string& from, const std::string& to) {
    write("config/rail.dcld", replaced(kSettings, from, to));
    return start("config/rail.dcld");
  };
  EXPECT_THAT(with("Z1=1500", "Z1=1800").notes, Contains(HasSubstr("other frequencies")));
  EXPECT_THAT(error_of([&] { with("Z1=1500", "Z1=low"); }), HasSubstr("rail.dcld:11: "));
  EXPECT_THAT(error_of([&] { with("ControlType=1", "ControlType=9"); }),
              HasSubstr("rail.dcld:4: "));
  EXPECT_THAT(error_of([&] { with("[ControlSetup]", ""); }), HasSubstr("not a PowerSmart file"));
  write("control/offsets.inc", "");
  EXPECT_THAT(error_of([&] { start("control/rail.c"); }), HasSubstr("offset `ptrSourceRegister`"));
}

}  // namespace
}  // namespace preflash::starter
