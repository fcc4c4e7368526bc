#include "dspic_model/tests/elf/elf_writer.hpp"
#include "preflash/properties/kernel.hpp"
#include "project_folder.hpp"

namespace preflash::starter {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::HasSubstr;
using testing::Not;

TEST_F(StarterTest, FromNothingNamesEveryBlankAndInventsNoPlant) {
  const std::string text = make_starter({}).text;
  const std::string error = error_of([&] { design::parse(text, "design.toml"); });
  for (const char* key :
       {"plant.type", "plant.vin", "plant.inductance", "plant.capacitance", "plant.esr",
        "plant.load", "loop.delay", "sensors.feedback.gain", "pwm.max", "controller.crossover"}) {
    EXPECT_THAT(error, HasSubstr(key));
  }
  EXPECT_THAT(error, HasSubstr("design.toml:8: still to be filled in"));
  EXPECT_EQ(fill_in(text).kernel.language, design::Language::production);
}

TEST_F(StarterTest, BindsAPlainCFunctionThatThenRuns) {
  write("src/loop.c", R"(#include <xc.h>
    static const int table[] = {1, 2};
    /* void old(void) { __builtin_mpy(); } */
    void blink(void) { LATB ^= 1; }
    int step(int reading, int wanted) { return __builtin_mulss(wanted - reading, 3); })");
  const design::Design design =
      fill_in(start("src/loop.c").text, {{"reading", "'feedback'"}, {"wanted", "'setpoint'"}});
  EXPECT_EQ(design.kernel.entry, "step");
  EXPECT_EQ(make_kernel(design)->step(std::vector<Counts>{110, 100}).duty, 30);
  EXPECT_THAT(start("src/loop.c", "_blink").text, HasSubstr("entry = \"blink\""));
  EXPECT_THAT(error_of([&] { start("src/loop.c", "old"); }), HasSubstr("no function `old`"));
}

TEST_F(StarterTest, FindsTheHandlerAndItsRegistersInAssembly) {
  write("isr.s", R"(.global _gain, _filter, __ADCP0Interrupt, __T1Interrupt
    .data
    _gain: .word 5
    .text
    _filter: mpy w4*w5, A
        return
    __T1Interrupt: retfie   ; mov w0, PDC3
    __ADCP0Interrupt : mov ADCBUF2, w4
        rcall _filter
        mov w0, _PDC2
        retfie)");
  const Starter starter = start("isr.s");
  EXPECT_THAT(starter.text,
              AllOf(HasSubstr("entry = \"__ADCP0Interrupt\""), HasSubstr("ADCBUF2 = \"feedback\""),
                    HasSubstr("duty = \"PDC2\""), Not(HasSubstr("_gain")), Not(HasSubstr("T1"))));
  EXPECT_THAT(error_of([&] { fill_in(starter.text); }), HasSubstr("kernel.inputs.?setpoint"));
}

TEST_F(StarterTest, ListsAnElfFilesEntryPoints) {
  dspic::ElfWriter elf;
  // mpy w4*w5, A; return, twice; then mov ADCBUF0, w0; rcall to the first; mov w0, PDC1; retfie.
  const unsigned code =
      elf.program(".text", 0x200,
                  {0xC00113, 0x060000, 0xC00113, 0x060000, 0x801900, 0x07FFFA, 0x882130, 0x064000});
  elf.local("__dsPIC33F", 1, dspic::ElfWriter::kAbsolute);
  elf.weak("_ADCBUF0", 0x320);
  elf.weak("_PDC1", 0x426);
  elf.weak("_voltage_loop", 0x200, code);
  elf.weak("_current_loop", 0x204, code);

  elf.weak("__ADCP0Interrupt", 0x208, code);
  write("app.elf", elf.bytes());
  const Starter starter = start("app.elf");
  EXPECT_THAT(starter.notes,
              Contains("  __ADCP0Interrupt (interrupt handler, DSP multiplies: 1, ADCBUF0, PDC1)"));
  EXPECT_THAT(starter.notes, Contains("  _current_loop (DSP multiplies: 1)"));
  EXPECT_THAT(starter.text,
              AllOf(HasSubstr("entry = \"__ADCP0Interrupt\""), HasSubstr("core = \"dsPIC33F\"")));
}

TEST_F(StarterTest, LeavesATieOpen) {
  write("two.c", "int a(int x) { return x; }\nint b(int x) { return x; }");
  EXPECT_THAT(start("two.c").text, HasSubstr("entry = \"?\""));
}

TEST_F(StarterTest, BindsTheSmpsLibrarysStructureByItsOffsets) {
  write("smps.s", R"(.equ offsetMaxOutput, 0
    .equ offsetBCoefficients, 2
    .global _SMPS_Controller2P2ZUpdate
    _SMPS_Controller2P2ZUpdate:
        mov [w0 + #offsetBCoefficients], w4
        mov [w4 + 4], w4
        mov [w0 + #offsetMaxOutput], w5
        sub w2, [w1], w2
        add w2, w4, w2
        add w2, w5, [w3]
        return)");
  const std::string text = start("smps.s").text;
  EXPECT_THAT(error_of([&] { design::parse(text, folder / "d.toml", design::Needs::kernel_only); }),
              AllOf(HasSubstr("kernel.data.b_coefficients.words"), Not(HasSubstr("plant"))));
  const design::Design design =
      fill_in(text, {{"b_coefficients", "200"}, {"controller+0", "3000"}});
  EXPECT_EQ(make_kernel(design)->step(std::vector<Counts>{110, 100}).duty, 3210);
}

TEST_F(StarterTest, BindsTheSmpsLibrarysRegisterBank) {
  write("smps.s", R"(.global _SMPS_Controller3P3ZUpdate_HW_Accel
    _SMPS_Controller3P3ZUpdate_HW_Accel:
        sub w0, [w1], w5
        mov [w9 + 12], w4
        add w4, w5, w5
        add w5, w12, [w2]
        return)");
  const design::Design design =
      fill_in(start("smps.s").text, {{"coefficients", "200"}, {"w12", "3000"}});
  EXPECT_EQ(make_kernel(design)->step(std::vector<Counts>{110, 100}).duty, 3210);
}

TEST_F(StarterTest, OtherFilesAreRefusedByName) {
  write("app.hex", ":00000001FF");
  write("app.elf", "\177ELF");
  write("empty.s", "");
  EXPECT_THAT(error_of([&] { start("app.hex"); }), HasSubstr("app.hex: `init` starts from"));
  EXPECT_THAT(error_of([&] { start("app.elf"); }), HasSubstr("app.elf: the ELF file is cut short"));
  EXPECT_THAT(error_of([&] { start("empty.s"); }), HasSubstr("empty.s: it defines no function"));
  EXPECT_THAT(error_of([&] { start("absent.c"); }), HasSubstr("absent.c: cannot be read"));
}

}  // namespace
}  // namespace preflash::starter
