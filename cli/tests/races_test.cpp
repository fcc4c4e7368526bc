#include "kernel_fixture.hpp"

namespace preflash::testing {
namespace {

class Races : public KernelTest {
 protected:
  /// The handler adds two words that `update` must change together.
  nlohmann::json in_assembly(const std::string& update) {
    write("k.s",
          ".include \"xc.inc\"\n.bss\n_a: .space 2\n_b: .space 2\n.text\n"
          "_step: bclr IFS0, #ADIF\n mov _a, w0\n add _b, WREG\n return\n_update: " +
              update + "\n return\n");
    return only("races",
                "[kernel]\nsources = ['k.s']\nentry = '_step'\ninputs = { w1 = 'x' }\n"
                "outputs = { sum = 'w0' }\n"
                "[[kernel.background]]\ncall = '_update'\nset = { w0 = 100, w1 = -100 }\n");
  }

  nlohmann::json in_c(const std::string& source, const std::string& more = "") {
    write("k.c", "#include <xc.h>\n" + source);
    return only("races",
                "[kernel]\nsources = ['k.c']\nentry = 'step'\ninputs = { x = 'x' }\n"
                "outputs = { y = 'return' }\n[[kernel.background]]\ncall = 'update'\n" +
                    more);
  }

  nlohmann::json around_long_store(const std::string& before, const std::string& after) {
    return in_c(
        "volatile long gain = 0xFFFF;\n"
        "int step(int x) { IFS0bits.ADIF = 0; return gain >> 8; }\n"
        "void update(void) { int saved; " +
        before + ";\n gain = 0x10000;\n" + after + "; }\n");
  }
};

TEST_F(Races, ATornWordIsFoundAtItsFirstHalfAndReplays) {
  const auto check = only("races", requirement_example("torn_reference.s"));
  EXPECT_STATUS(check, "failed");
  EXPECT_EQ(check["place"]["line"], 12);
  // The low half alone is a trim of 255 counts: 4 * 255 + 255 / 4.
  EXPECT_CONTAINS(replay(check), "\n1083,");
}

TEST_F(Races, MachineCodeIsSafeOnlyWhileItsInterruptIsHeldOff) {
  const std::string stores = "mov w0, _a\n mov w1, _b\n";
  const std::pair<std::string, const char*> kCases[] = {
      {stores, "failed"},
      {"disi #1\n" + stores, "passed"},
      {"disi #1\n nop\n" + stores, "failed"},
      {"disi #100\n" + stores + "clr DISICNT", "passed"},
      {"disi #100\n clr DISICNT\n" + stores, "failed"},
      {"bclr IEC0, #ADIE\n" + stores + "bset IEC0, #ADIE", "passed"},
      {"bclr IEC0, #T1IE\n" + stores + "bset IEC0, #T1IE", "failed"},
      {"bclr IEC0, #ADIE\n bset IEC0, #ADIE\n" + stores, "failed"},
      {"push SR\n mov #0xE0, w2\n mov w2, SR\n" + stores + "pop SR", "passed"},
      {"mov #_a, w2\n mov.d w0, [w2]", "passed"},
      {"nop", "warning"}};
  for (const auto& [update, status] : kCases) EXPECT_STATUS(in_assembly(update), status) << update;
}

TEST_F(Races, ALongInCIsTwoWords) {
  const auto torn = around_long_store("", "");
  EXPECT_STATUS(torn, "failed");
  EXPECT_EQ(torn["place"]["line"], 5);
  EXPECT_CONTAINS(replay(torn), "\n0,");
  EXPECT_STATUS(around_long_store("__builtin_disi(0x3FFF)", "DISICNT = 0"), "passed");
  EXPECT_STATUS(around_long_store("asm volatile(\"disi #4\")", ""), "passed");
  EXPECT_STATUS(around_long_store("SET_AND_SAVE_CPU_IPL(saved, 7)", "RESTORE_CPU_IPL(saved)"),
                "passed");
  EXPECT_STATUS(around_long_store("IEC0bits.ADIE = 0", "IEC0bits.ADIE = 1"), "passed");
  EXPECT_STATUS(around_long_store("_ADIE = 0", "_ADIE = 1"), "passed");
  EXPECT_STATUS(around_long_store("IEC0bits.T1IE = 0", "IEC0bits.T1IE = 1"), "failed");
}

TEST_F(Races, StateThatIsLostOrTornFails) {
  EXPECT_STATUS(in_c("volatile unsigned n;\nint step(int x) { n += 2; return 0; }\n"
                     "void update(void) { unsigned old = n; n = old + 1; }\n"),
                "failed");
  EXPECT_STATUS(in_c("volatile long t = 0xFFFF; long seen;\nint step(int x) { t = t == 0xFFFF ? "
                     "0x10000 : 0xFFFF; return 0; }\n"
                     "void update(void) { seen = t; }\n"),
                "failed");
  EXPECT_STATUS(
      in_c("struct G { int p, i; } g = {1, 2}, next = {3, 4};\n"
           "int step(int x) { return g.p * 10 + g.i; }\nvoid update(void) { g = next; }\n"),
      "failed");
}

TEST_F(Races, SoundSharingPasses) {
  // Two buffers and an index.
  EXPECT_STATUS(
      in_c("int g[2][2] = {{1, 2}}; volatile int in_use;\n"
           "int step(int x) { return g[in_use][0] * 10 + g[in_use][1]; }\n"
           "void update(void) { int n = !in_use; g[n][0] = 3; g[n][1] = 4; in_use = n; }\n"),
      "passed");
  // A slow loop, which shares a function with the interrupt.
  EXPECT_STATUS(in_c("volatile int seen, reference;\n"
                     "static int half(volatile int *p) { int v[2] = {1, 0}; v[1] = *p; return v[1] "
                     "/ 2 + v[0]; }\n"
                     "int step(int x) { seen = x; return half(&reference); }\n"
                     "void update(void) { reference = half(&seen); }\n"),
                "passed");
  EXPECT_STATUS(in_c("volatile struct { unsigned run : 1, tick : 1; } f;\n"
                     "int step(int x) { f.tick = !f.tick; return f.run; }\nvoid update(void) { "
                     "f.run = 1; }\n"),
                "passed");
}

TEST_F(Races, AWaivedLineHidesNoOther) {
  const std::string source =
      "volatile long a = 0xFFFF, b = 0xFFFF; volatile int pick;\n"
      "int step(int x) { return (x & 1 ? a : b) >> 8; }\n"
      "void update(void) {\n a = 0x10000;\n b = 0x10000;\n}\n";
  const auto waiver = [](int line) {
    return "[[waiver]]\ncheck = 'races'\nreason = 'known'\nplace = 'k.c:" + std::to_string(line) +
           "'\n";
  };
  EXPECT_EQ(in_c(source, waiver(5))["place"]["line"], 6);
  EXPECT_EQ(last.code, 1);
  EXPECT_EQ(in_c(source, waiver(6))["place"]["line"], 5);
  EXPECT_EQ(last.code, 1);
  EXPECT_EQ(in_c(source, waiver(5) + waiver(6))["waiver"], "known");
  EXPECT_EQ(last.code, 0);
}

}  // namespace
}  // namespace preflash::testing
