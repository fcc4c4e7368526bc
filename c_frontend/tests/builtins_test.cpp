#include <algorithm>

#include "c_fixture.hpp"

namespace preflash::c_frontend {
namespace {

constexpr std::int64_t kSignedEdges[] = {-32768, -32767, -256, -255, -2,    -1,   0,
                                         1,      2,      255,  256,  16384, 32767};
constexpr std::int64_t kUnsignedEdges[] = {0, 1, 255, 256, 32767, 32768, 32769, 65535};
constexpr std::int64_t kLongEdges[] = {-2147483648, -65537, -65536, -32769, -32768, -1,        0,
                                       1,           32767,  32768,  65535,  65536,  2147483647};

TEST(Builtins, MultipliesAreExactAtEverySignBoundary) {
  CompiledC c(R"(
    long long ss(int a, int b) { return __builtin_mulss(a, b); }
    long long su(int a, unsigned b) { return __builtin_mulsu(a, b); }
    long long us(unsigned a, int b) { return __builtin_mulus(a, b); }
    long long uu(unsigned a, unsigned b) { return __builtin_muluu(a, b); }
    long misread(unsigned a) { return __builtin_mulss(a, 0xFFFF); })",
              {"ss", "su", "us", "uu", "misread"});
  for (const std::int64_t a : kSignedEdges) {
    for (const std::int64_t b : kSignedEdges) EXPECT_EQ(c("ss", {a, b}), a * b);
    for (const std::int64_t b : kUnsignedEdges) {
      EXPECT_EQ(c("su", {a, b}), a * b);
      EXPECT_EQ(c("us", {b, a}), a * b);
    }
  }
  for (const std::int64_t a : kUnsignedEdges) {
    for (const std::int64_t b : kUnsignedEdges) EXPECT_EQ(c("uu", {a, b}), a * b);
  }
  EXPECT_EQ(c("misread", {40000}), 25536);
  EXPECT_THAT(c.event_lines("misread", {40000}), testing::ElementsAre(6));
  EXPECT_THAT(c.event_lines("misread", {32767}), ::testing::IsEmpty());
}

TEST(Builtins, DividesTruncateAndReportAQuotientThatDoesNotFit) {
  CompiledC c(R"(
    int rest; unsigned unsigned_rest;
    long sd(long a, int b) { rest = __builtin_modsd(a, b); return __builtin_divsd(a, b); }
    long ud(unsigned long a, unsigned b) { return __builtin_divmodud(a, b, &unsigned_rest); }
    long f(int a, int b) { return __builtin_divf(a, b); })",
              {"sd", "ud", "f"}, {{"rest", "unsigned_rest"}});
  for (const std::int64_t a : kLongEdges) {
    for (const std::int64_t b : kSignedEdges) {
      const Outcome& outcome = c.run("sd", {a, b});
      ASSERT_EQ(outcome.fault.has_value(), b == 0);
      if (b == 0) continue;
      ASSERT_EQ(outcome.events.empty(), a / b >= -32768 && a / b <= 32767) << a << " / " << b;
      if (!outcome.events.empty()) continue;
      EXPECT_EQ(outcome.returned, a / b);
      EXPECT_EQ(c.get("rest"), a % b);
    }
  }
  EXPECT_EQ(c("ud", {0xFFFE0005, 0xFFFF}), 0xFFFF);
  EXPECT_EQ(c.get("unsigned_rest"), 4);
  EXPECT_EQ(c.event_lines("ud", {0x10000, 1}).size(), 1U);
  EXPECT_EQ(c("f", {0x1000, 0x4000}), 0x2000);
  EXPECT_EQ(c("f", {-0x1000, 0x4000}), 0xE000);
  EXPECT_EQ(c.event_lines("f", {0x4000, 0x4000}).size(), 1U);
}

TEST(Builtins, AccumulatorLoadsAndStoresKeepTheirWidths) {
  CompiledC c(R"(
    volatile register int a asm("A");
    volatile register int b asm("B");
    long word(int x) { a = __builtin_lac(x, 0); return __builtin_sac(a, 0); }
    long long wide(long x) { b = __builtin_lacd(x, 0); return __builtin_sacd(b, 0); }
    long long half(long x) { b = __builtin_lacd(x, 1); return __builtin_sacd(b, 0); }
    long long twice(long x) { b = __builtin_lacd(x, 0); return __builtin_sacd(b, -1); }
    long product(int x, int y) { a = __builtin_mpy(x, y, 0,0,0, 0,0,0); return __builtin_sac(a, 0); }
    long rounded(long x) { a = __builtin_lacd(x, 0); return __builtin_sacr(a, 0); }
    long by_words(int x) { ACCAH = x; ACCAL = 0x8001; ACCAU = x >> 15; return __builtin_sacd(a, 0); }
    int fbcl(int x) { return __builtin_fbcl(x); })",
              {"word", "wide", "half", "twice", "product", "rounded", "by_words", "fbcl"});
  for (const std::int64_t x : kSignedEdges) {
    EXPECT_EQ(c("word", {x}), x);
    EXPECT_EQ(c("by_words", {x}), x * 65536 + 0x8001);
    for (const std::int64_t y : kSignedEdges) {
      EXPECT_EQ(c("product", {x, y}), std::min<std::int64_t>(x * y >> 15, 32767));
    }
  }
  for (const std::int64_t x : kLongEdges) {
    EXPECT_EQ(c("wide", {x}), x);
    EXPECT_EQ(c("half", {x}), x >> 1);
  }
  EXPECT_EQ(c("twice", {-40000}), -80000);
  EXPECT_EQ(c("twice", {0x40000001}), 0x7FFF0002) << "only the high word saturates";
  EXPECT_EQ(c("rounded", {0x28000}), 2);
  c.set("CORCON", 0x22);
  EXPECT_EQ(c("rounded", {0x28000}), 3);
  EXPECT_EQ(c("fbcl", {0x4000}), 0);
  EXPECT_EQ(c("fbcl", {1}), -14);
  EXPECT_EQ(c("fbcl", {-1}), -15);
  EXPECT_EQ(c("fbcl", {-32768}), 0);
}

TEST(Builtins, EachAccumulatorObeysItsOwnSaturationBit) {
  CompiledC c(R"(
    void sum(int x) {
      register int a asm("A") = __builtin_lac(x, 0);
      register int b asm("B");
      CORCONbits.SATB = 1;
      b = __builtin_lac(x, 0);
      b = __builtin_add(b, x, 0);
      a = __builtin_add(x, 0);
    }
    int flags(void) { return SRbits.SB * 2 + SRbits.OA; })",
              {"sum", "flags"});
  EXPECT_THAT(c.event_lines("sum", {0x6000}), testing::ElementsAre(7));
  EXPECT_EQ(c.get("ACCAH"), 0xC000);
  EXPECT_EQ(c.get("ACCBH"), 0x7FFF);
  EXPECT_EQ(c("flags"), 3);
}

TEST(Builtins, PrefetchesStepInBytesAndWriteBackRounds) {
  CompiledC c(R"(#include <dsp.h>
    fractional xs[4] __attribute__((space(xmemory))) = {Q15(0.5), Q15(-0.25), Q15(0.75), 0};
    fractional ys[4] __attribute__((space(ymemory), far)) = {100, 200, 400, 0};
    int *xp = xs, *yp = ys, written, distance;
    int dot(void) {
      register int a asm("A");
      register int b asm("B");
      int x, y;
      b = __builtin_lacd(0x0001C000, 0);
      a = __builtin_clr_prefetch(&xp, &x, 2, &yp, &y, 2, 0, b);
      a = __builtin_mac(a, x, y, &xp, &x, 2, &yp, &y, 2, &written, b);
      a = __builtin_msc(a, x, y, &xp, &x, -4, &yp, &y, -4, 0, b);
      a = __builtin_mac(a, x, y, 0, 0, 0, 0, 0, 0, 0, b);
      b = __builtin_ed(0x4000, &xp, 0, &yp, 0, &distance);
      return __builtin_sacr(a, 0);
    }
    int library(void) { return VectorDotProduct(3, xs, ys); })",
              {"dot", "library"}, {{"xs", "written", "distance"}});
  EXPECT_EQ(c.get("xs[2]"), 24575) << "Q15() scales positive numbers by 32767";
  EXPECT_EQ(c("dot"), 50 + 50 + 300);
  EXPECT_EQ(c("dot"), 400) << "the pointers came back";
  EXPECT_EQ(c.get("written"), 2);
  EXPECT_EQ(c.get("distance"), 16384 - 100);
  EXPECT_EQ(c.get("ACCBH"), 0x2000);
  EXPECT_EQ(c("library"), 50 - 50 + 300);
}

}  // namespace
}  // namespace preflash::c_frontend
