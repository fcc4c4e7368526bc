#include "c_fixture.hpp"

namespace preflash::c_frontend {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;
using testing::ThrowsMessage;

TEST(CLinking, ArgumentsGoWhereXC16PutsThem) {
  // The first free aligned registers, and then the stack, pushed from right to left.
  const CompiledC c(R"(typedef struct { int x, y; } Pair;
    extern int seen[10];
    long record(int a, long b, char c, Pair d, long e, int f, int g);
    long to_assembly(void) { return record(1, 0x30002, 4, (Pair){5, 6}, 0x80007, 9, 10); }
    long from_assembly(int a, long b, char c, Pair d, long e, int f, int g) {
      return a + b + c + d.x * d.y + e + 100 * f + 1000 * g;
    }
    int at(int i) { return seen[i]; })",
                    {"to_assembly", "at"}, {{}, R"(
        .bss
        .global _seen
_seen:  .space 20
        .text
        .global _record
_record:
        .irp n, 0, 1, 2, 3, 4, 5, 6, 7
        mov     w\n, _seen + 2 * \n
        .endr
        push    w0
        mov     [w15 - 8], w0
        mov     w0, _seen + 16
        mov     [w15 - 10], w0
        mov     w0, _seen + 18
        pop     w0
        goto    _from_assembly)"});
  EXPECT_EQ(c("to_assembly"), 1 + 0x30002 + 4 + 30 + 0x80007 + 900 + 10000);
  Numbers seen;
  for (std::int64_t i = 0; i < 10; ++i) seen.push_back(c("at", {i}));
  EXPECT_THAT(seen, testing::ElementsAre(1, 4, 2, 3, 5, 6, 7, 8, 9, 10));
}

TEST(CLinking, FunctionPointersCrossBothWays) {
  const CompiledC c(R"(int twice(int), through(int x, int (*f)(int));
    static int less(int x) { return x - 1; }
    int (*chosen)(int) = twice;
    int step(int x) { return through(chosen(x), less); })",
                    {"step", "twice"}, {{}, R"(
        .global _twice, _through
_twice: sl      w0, w0
        mov     w0, w8
        return
_through:
        call    w1
        return)"});
  EXPECT_EQ(c("step", {21}), 41);
  EXPECT_GT(c.run("step", {21}).machine_cycles, 0U);
  EXPECT_TRUE(c.program->function("twice").machine_code);
  const Outcome& checked =
      c.instance->call(c.program->function("step"), Numbers{1}, {.check_registers = true});
  EXPECT_THAT(checked.fault.value_or(Outcome::Fault()).cause, HasSubstr("changes w8"));
}

TEST(CLinking, TheCompilersOwnRoutinesMatterOnlyIfTheyAreCalled) {
  const CompiledC c("int scope(int); int step(int x) { return scope(x); }", {"step"},
                    {{}, ".global _scope\n_scope: btsc w0, #0\ncall ___mulsf3\nreturn"});
  EXPECT_EQ(c("step", {2}), 2);
  EXPECT_THAT(c.run("step", {1}).fault.value_or(Outcome::Fault()).cause, HasSubstr("`___mulsf3`"));
}

TEST(CLinking, OnlyWhatCanBeReachedMustBeDefinedAndAllOfThatIsListed) {
  const std::string source = R"(#include <timer.h>
    extern int gain; int filter(int);
    struct Module { struct tagPCLKCONBITS bits; } module;
    static const unsigned kSetting = T1_ON & T1_PS_1_8;
    void start(void) { OpenTimer1(kSetting); LFSR = (TIMER_T)1; module.bits.DIVSEL = 1; }
    int alone(void) { return 7; }
    int step(char* text) { sprintf(text, "%d", gain); return filter(MAX_DUTY); }
    int setting(void) { return kSetting; })";
  EXPECT_EQ(CompiledC(source, {"alone"})("alone"), 7);
  EXPECT_THAT([&] { CompiledC(source, {"step"}); },
              ThrowsMessage<SourceError>(AllOf(HasSubstr("kernel.c:7: "), HasSubstr("`gain`"),
                                               HasSubstr("`filter`"), HasSubstr("`MAX_DUTY`"),
                                               HasSubstr("`sprintf` (kernel.c:7): this library"),
                                               Not(HasSubstr("OpenTimer1")))));
  EXPECT_THAT([&] { CompiledC(source, {"setting"}); },
              ThrowsMessage<SourceError>(AllOf(HasSubstr("kernel.c:4: "), HasSubstr("T1_ON"))));
  EXPECT_THAT([&] { CompiledC(source, {"start"}); },
              ThrowsMessage<SourceError>(HasSubstr("kernel.c:5: ")));
}

TEST(CLinking, RegistersBehaveAsWithTheDeviceHeader) {
  const CompiledC c(R"(#include <xc.h>
    #ifdef DACDEBUG
    #error "spelt like a register, but an option of the program"
    #endif
    #if defined(ADCBUF1)
    int step(void) {
      volatile struct { unsigned control[15], duty; }* pwm = (volatile void*)&PG1CONL;
      volatile register int a asm("A") = __builtin_lac(-5, 0);
      PG2DC = 7;
      for (int i = 0; i < 15; ++i) pwm->control[i] = 0;
      pwm->duty = (&ADCBUF0)[1];
      return ADCBUF1 + (ACCAU == 0xFF);
    }
    #endif)",
                    {"step"}, {{"ADCBUF1", "PG1CONL", "PG2DC"}});
  c.set("ADCBUF1", 100);
  EXPECT_EQ(c("step"), 101);
  EXPECT_EQ(c.get("PG1CONL+30"), 100);
  EXPECT_EQ(c.get("PG2DC"), 7);
}

TEST(CLinking, RealsAreSingleAndADsPic33AHasAWideInt) {
  const std::string source = R"(#include <math.h>
    long product(int x) { return x * 100 / 100; }
    long sizes(void) { return sizeof(int) * 1000 + sizeof(void*) * 100 + sizeof 1.0 * 10 + sizeof(long double); }
    double tenth(int x) { return x * 0.1; }
    float root(int x) { return sqrt(x); }
    int absorbs(long x) { return x + 1.0 == x; }
    int whole(long x) { return x * 1.5f; })";
  const Names functions = {"product", "sizes", "tenth", "root", "absorbs", "whole"};
  const CompiledC narrow(source, functions), wide(source, functions, {.wide = true});
  EXPECT_EQ(narrow("product", {1228}), -82);
  EXPECT_EQ(wide("product", {1228}), 1228);
  EXPECT_EQ(narrow("sizes"), 2248);
  EXPECT_EQ(wide("sizes"), 4448);
  for (const CompiledC* c : {&narrow, &wide}) {
    EXPECT_EQ((*c)("tenth", {9}), 0x3F666667) << "0.9 itself is 0x3F666666";
    EXPECT_EQ((*c)("root", {2}), 0x3FB504F3);
    EXPECT_EQ((*c)("absorbs", {1 << 24}), 1);
    EXPECT_EQ((*c)("whole", {-3}), -4);
    EXPECT_EQ(c->event_lines("whole", {30000}).size(), c == &narrow ? 1U : 0U);
  }
  EXPECT_THAT(
      [&] {
        CompiledC(source, functions, {{}, "nop", true});
      },
      ThrowsMessage<SourceError>(HasSubstr("not modelled")));
}

TEST(CLinking, NoSourceCanStopThisProcess) {
  const char* const sources[] = {
      "int big[30000]; int f(void) { return big[0]; }",
      "#pragma clang __debug crash\nint f(void) { return 0; }",
      "#include __FILE__\nint f(void) { return 0; }",
      "int f(void) { void* to = &&end; goto *to; end: return 0; }",
      "int f(void) { _Complex float z = 1; return z * z; }",
      "int f(void) { asm(\"no such instruction\"); return 0; }",
      "int g(int n, ...) { __builtin_va_list a; __builtin_va_start(a, n); } int f() { g(1, 2); }"};
  for (const char* source : sources) EXPECT_THROW(CompiledC(source, {"f"}), SourceError) << source;
}

}  // namespace
}  // namespace preflash::c_frontend
