#include <thread>

#include <utility>
#include "c_fixture.hpp"

namespace preflash::c_frontend {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using ::testing::IsEmpty;

TEST(CProgram, StorageHasTheChipsWidths) {
  CompiledC c(R"(#include <stdint.h>
    struct { int *p; char c; long l; unsigned u[2][2]; enum { kOff, kOn } e; int last; } s =
        {0, 1, 0x12345678L, {{1, 2}, {3, 65535U}}, kOn, -7};
    long sizes(void) {
      return sizeof(int) + 10 * sizeof(unsigned long int) + 100 * sizeof(long long) +
             1000 * sizeof(double) + 10000L * sizeof(unsigned) + 100000 * sizeof 1L;
    })",
              {"sizes"}, {{"s", "_s"}});
  EXPECT_EQ(c("sizes"), 424842);
  EXPECT_EQ(c.get("s.l"), 0x12345678);
  EXPECT_EQ(c.get("_s.u[1][1]"), 65535);
  EXPECT_EQ(c.get("s+6"), 0x1234) << "offsets count a pointer as the chip's two bytes";
  EXPECT_EQ(c.get("s+18"), 0x10000 - 7);
  EXPECT_THROW(c.get("s+20"), SourceError);
  EXPECT_THROW(c.get("t"), SourceError);
}

TEST(CProgram, RecordsEachWrapWithItsLine) {
  CompiledC c(R"(#include <stdint.h>
    int total; long wide; unsigned word;
    int wraps(int x) {
      int sum = x + x;
      total = x * 2;
      total = x; total += x;
      wide = (int16_t)(x + x) / 2;
      wide = (long)x * x * 8;
      word = (uint16_t)(x * 4L); word = -x; total = 0x8000; word = ~word & 0xFF;
      return x + x;
    })",
              {"wraps"});
  EXPECT_THAT(c.event_lines("wraps", {16383}), ElementsAre(9)) << "a negative number made unsigned";
  EXPECT_THAT(c.event_lines("wraps", {0}), IsEmpty());
  EXPECT_THAT(c.event_lines("wraps", {20000}), ElementsAre(4, 5, 6, 7, 8, 9, 9, 10));
  EXPECT_EQ(c("wraps", {20000}), 40000 - 65536);
}

TEST(CProgram, BitsMayChangeTheirSignButNotGoMissing) {
  const CompiledC c(R"(static long wide(long x) { return x; }
    long (*through)(long) = wide;
    unsigned flipped(int x) { return x ^ 0x8000; }
    int cut(long x) { return through(x); })",
                    {"flipped", "cut"});
  EXPECT_THAT(c.event_lines("flipped", {-5}), IsEmpty());
  EXPECT_THAT(c.event_lines("cut", {-5}), IsEmpty());
  EXPECT_THAT(c.event_lines("cut", {70000}), ElementsAre(4));
}

TEST(CProgram, RunsOrdinaryC) {
  CompiledC c(R"(#include <string.h>
    #include <stdbool.h>
    #include <math.h>
    typedef struct { unsigned on : 1; int v[2]; } T;
    typedef void Nothing;
    static int twice();
    static T make(int x) { T t = {.on = 1, .v = {x, x + 1}}; return t; }
    static int twice(register int x) { return 2 * x; }
    int mixed(int n) {
      static const __psv__ int table[] = {1, 2, 3};
      int (*f)(int) = twice, i, sum = 0, *p = 0;
      T a, b;
      bool flag = n;
      a = b = make(n);
      a.on = !a.on; a.on |= flag;
      for (i = 0, p = a.v; i < 2; i++) *p++ += table[i];
      switch (n) { case 1: case 2 ? 5 : 6: sum = 100; break; default: sum = n > 2 ? sum = 7 : 9; }
      do if (i) --i; else break; while (1);
      again: if (++i < 3) goto again; else sum += ({ int k = i; k * 10; });
      memset(&b, 0, sizeof(T));
      return sum + f(a.v[1]) + a.on + b.v[0] + (int)sqrt(16.0) + (int)sizeof(int) * -(char)1;
    }
    void never_called(int n) { switch (n) { case 0: n++; case 1: n++; case 2: n++; case 3: n++; case 4: missing(); } })",
              {"mixed"});
  EXPECT_EQ(c("mixed", {5}), 100 + 30 + 16 + 1 + 0 + 4 - 2);
}

TEST(CProgram, SuppliesPeripheralsAndRunsSimpleAssembly) {
  CompiledC c(R"(#include <P33FJ16GS504.h>
    #pragma config FWDTEN = OFF
    extern volatile unsigned int PG1DC __attribute__((__sfr__));
    void __attribute__((__interrupt__, no_auto_psv)) _ADCP0Interrupt() {
      int low = ADCBUF0, high = ADCBUF1, ready = ADSTATbits.P0RDY;
      IFS6bits.ADCP0IF = 1; _LATB4 = ~_LATB4;
      Nop(); asm volatile("disi #0x3FFF"); __asm__("" : "+r"(low) :);
      asm("cpslt %[a], %[b]\n exch %[a], %[b]" : [a] "+r"(low), [b] "+r"(high));
      PDC1 = low; PG1DC = high;
    })",
              {"__ADCP0Interrupt"}, {{"ADCBUF0", "ADCBUF1", "PDC1", "PG1DC", "IFS6bits.ADCP0IF"}});
  EXPECT_TRUE(c.program->function("__ADCP0Interrupt").interrupt_handler);
  c.set("ADCBUF0", 9);
  c.set("ADCBUF1", 4);
  c("__ADCP0Interrupt");
  EXPECT_EQ(c.get("PDC1"), 4);
  EXPECT_EQ(c.get("PG1DC"), 9);
  EXPECT_EQ(c.get("IFS6bits.ADCP0IF"), 1);
}

TEST(CProgram, ACallThatCannotEndIsAFaultWithItsLine) {
  CompiledC c(R"(#include <stdlib.h>
    #include <assert.h>
    int table[2], zero; int deep(int n) { return deep(n + 1) + 1; }
    int bad(int how) {
      if (how == 5) while (!zero) {}
      if (how == 6) return 1 / zero;
      if (how == 7) *(int *)0x1A00 = 1;
      if (how == 8) abort();
      if (how == 9) exit(1);
      if (how == 10) table[how] = 0;
      assert(how != 11);
      if (how == 12) asm("pwrsav #0");
      if (how == 13) for (;;);
      if (how == 14) { char huge[how * 1000]; huge[0] = 1; }
      return how == 3 ? deep(0) : 42;
    })",
              {"bad"});
  const std::pair<int, const char*> cases[] = {
      {3, "stack"},           {5, "did not return"}, {6, "division by zero"},
      {7, "invalid pointer"}, {8, "abort"},          {9, "exit"},
      {10, "out of bounds"},  {11, "assertion"},     {12, "not modelled"},
      {13, "did not return"}, {14, "stack"},         {7, "invalid pointer"}};
  for (const auto& [line, cause] : cases) {
    const Outcome::Fault fault = c.run("bad", {line}).fault.value_or(Outcome::Fault{});
    EXPECT_THAT(fault.cause, HasSubstr(cause));
    EXPECT_EQ(c.line_of(fault.site), line) << cause;
    EXPECT_EQ(c("bad", {0}), 42);
  }
}

TEST(CProgram, InstancesAreIndependentAndShareSavedStates) {
  CompiledC c(
      "int t[4] = {5, 6, 7, 8}, *p = t; int next(void) { static int n; return *p++ + 10 * n++; }",
      {"next"}, {{"t"}});
  EXPECT_EQ(c("next"), 5);
  const dspic::Core::Snapshot state = c.instance->core().snapshot();
  std::thread([&] {
    Instance other(c.program);
    EXPECT_EQ(other.call(c.program->function("next")).returned, 5);
    other.write(c.program->locate("t[1]"), 0);
    other.core().restore(state);
    other.write(c.program->locate("t[1]"), 1);
    EXPECT_EQ(other.call(c.program->function("next")).returned, 11);
  }).join();
  EXPECT_EQ(c("next"), 16);
}

TEST(CProgram, ErrorsNameTheLineAndTheCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"int f(void) {\n return MAX_DUTY; }", "MAX_DUTY"},
      {"extern int gain;\nint f(void) { return gain; }", "`gain` is not defined"},
      {"\n#include \"absent.h\"", "absent.h"},
      {"\nint f(void) { return 1;", "not closed"},
      {"int f(void) {\n return 1 }", "expected `;`"},
      {"int f(int x) {\n x = __builtin_lac(x, 0); }", "accumulator"},
      {"int f(int x) {\n return __builtin_mulss(x); }", "too few arguments"}};
  for (const auto& [source, cause] : cases) {
    try {
      CompiledC c(source, {"f"});
      ADD_FAILURE() << source;
    } catch (const SourceError& error) {
      EXPECT_THAT(error.what(), ::testing::AllOf(HasSubstr("kernel.c:2: "), HasSubstr(cause)));
    }
  }
}

TEST(CProgram, AcceptsAProjectsOwnDeviceHeader) {
  const ScratchFolder folder;
  folder.write("p30f2020.h", R"(#ifndef __dsPIC30F2020__
    #error wrong device
    #endif
    extern volatile unsigned int PDC1 __attribute__((__sfr__)), CORCON __attribute__((__sfr__));)");
  Build build;
  build.sources = {folder.write("a.c", "#include <p30f2020.h>\nvoid f(void) { PDC1 = CORCON; }")};
  build.functions = {"f"};
  build.locations = {"PDC1"};
  const auto program = std::make_shared<const Program>(build);
  Instance instance(program);
  instance.call(program->function("f"));
  EXPECT_EQ(instance.read(program->locate("PDC1")), 0x20);
}

TEST(CProgram, ReadsSourcesAsWindowsSavesThem) {
  const ScratchFolder folder;
  create_directory(folder.path() / "My Inc");
  folder.write("My Inc/Gain.H", "// 2 \xB5s\r\n#define\xA0GAIN \\\r\n 3\r\n");
  std::string wide = "\xFF\xFE";
  for (const char c : std::string("#include \"my inc\\gain.h\"\r\nint g = GAIN * K;"))
    wide += {c, '\0'};
  Build build;
  build.sources = {folder.write("-r\xC3\xA9gul \"a\".c", wide)};
  build.locations = {"g"};
  build.defines = {{"K", "(2 + 5)"}};
  const auto program = std::make_shared<const Program>(build);
  EXPECT_EQ(Instance(program).read(program->locate("g")), 21);
  EXPECT_EQ(program->files().size(), 2U);
}

}  // namespace
}  // namespace preflash::c_frontend
