/* The library functions that are supplied, for the chip. Each is used only where no source or
   archive defines it, and its operations are reported at the line that calls it. */
#include <dsp.h>
#include <libq.h>
#include <stdio.h>
#include <string.h>

void abort(void) { __pf_stop("it called abort()"); }
void exit(int status) { __pf_stop("it called exit()"); }
int abs(int x) { return x < 0 ? -x : x; }
long labs(long x) { return x < 0 ? -x : x; }
long long llabs(long long x) { return x < 0 ? -x : x; }
div_t div(int a, int b) { return (div_t){a / b, a % b}; }
ldiv_t ldiv(long a, long b) { return (ldiv_t){a / b, a % b}; }
long lround(double x) { return (long)roundf(x); }
long lroundf(float x) { return (long)roundf(x); }
long lrint(double x) { return (long)rintf(x); }
long lrintf(float x) { return (long)rintf(x); }

/* Text goes nowhere. */
int printf(const char* format, ...) { return 0; }
int puts(const char* text) { return 0; }
int putchar(int c) { return c; }

size_t strlen(const char* text) {
  size_t length = 0;
  while (text[length] != 0) ++length;
  return length;
}

char* strcpy(char* to, const char* from) { return memcpy(to, from, strlen(from) + 1); }

int memcmp(const void* a, const void* b, size_t bytes) {
  for (size_t i = 0; i < bytes; ++i) {
    const int difference = ((const unsigned char*)a)[i] - ((const unsigned char*)b)[i];
    if (difference != 0) return difference;
  }
  return 0;
}

int strcmp(const char* a, const char* b) { return memcmp(a, b, strlen(a) + 1); }

static _Q15 limit_to_q15(long x) { return x > 32767 ? 32767 : x < -32768 ? -32768 : x; }
_Q15 _Q15add(_Q15 a, _Q15 b) { return limit_to_q15((long)a + b); }
_Q15 _Q15sub(_Q15 a, _Q15 b) { return limit_to_q15((long)a - b); }
_Q15 _Q15neg(_Q15 x) { return limit_to_q15(-(long)x); }
_Q15 _Q15abs(_Q15 x) { return x < 0 ? _Q15neg(x) : x; }

/* Rounded down, a bit at a time. */
_Q15 _Q15sqrt(_Q15 x) {
  const long square = x * 32768L;
  int root = 0;
  for (int bit = 0x4000; bit != 0; bit >>= 1) {
    if ((long)(root + bit) * (root + bit) <= square) root += bit;
  }
  return root;
}

#ifndef __dsPIC33A__

int __builtin_divsd(long a, int b) { return (long long)a / b; }
int __builtin_modsd(long a, int b) { return (long long)a % b; }
unsigned __builtin_divud(unsigned long a, unsigned b) { return a / b; }
unsigned __builtin_modud(unsigned long a, unsigned b) { return a % b; }

int __builtin_divmodsd(long a, int b, int* rest) {
  *rest = __builtin_modsd(a, b);
  return __builtin_divsd(a, b);
}

unsigned __builtin_divmodud(unsigned long a, unsigned b, unsigned* rest) {
  *rest = __builtin_modud(a, b);
  return __builtin_divud(a, b);
}

/* XC16 declares the result unsigned. The XOR says that its bits are meant, and not its value. */
unsigned __builtin_divf(int a, int b) { return __builtin_divsd(a * 32768L, b) ^ 0; }

#define __pf_instruction(type, name, mnemonic) \
  type name(type word) {                       \
    asm(mnemonic " %0, %0" : "+r"(word));      \
    return word;                               \
  }
__pf_instruction(int, __builtin_fbcl, "fbcl");
__pf_instruction(unsigned, __builtin_ff1l, "ff1l");
__pf_instruction(unsigned, __builtin_ff1r, "ff1r");

unsigned __builtin_swap(unsigned word) { return (word & 0xFF) << 8 | word >> 8; }
unsigned char __builtin_swap_byte(unsigned char byte) { return (byte & 0xF) << 4 | byte >> 4; }

int __builtin_flim(int x, int high, int low) { return x > high ? high : x < low ? low : x; }

/* The forms with a V give the amount of the excess, and the others its sign. */
static int excess_of(long long excess, int amount) {
  const int most = amount ? 32767 : 1, least = amount ? -32768 : -1;
  return excess > most ? most : excess < least ? least : excess;
}

int __builtin_flim_excess(int x, int high, int low, int* excess) {
  *excess = excess_of((long)x - __builtin_flim(x, high, low), 0);
  return __builtin_flim(x, high, low);
}

int __builtin_flimv_excess(int x, int high, int low, int* excess) {
  *excess = excess_of((long)x - __builtin_flim(x, high, low), 1);
  return __builtin_flim(x, high, low);
}

long long __pf_library_limit(long long x, long long limit, void* excess, int above, int amount) {
  const long long limited = above ? (x > limit ? limit : x) : (x < limit ? limit : x);
  if (excess) *(int*)excess = excess_of(x - limited, amount);
  return limited;
}

/* Unshifted, both words are read as they are. Otherwise SAC stores the high word. */
long __pf_library_sacd(long long value, int shift) {
  if (shift == 0) return value;
  const long long shifted = shift > 0 ? value >> shift : value * (1 << -shift);
  return __pf_sac(__pf_wide(value), shift) * 65536L + (long)(shifted & 0xFFFF);
}

float Fract2Float(fractional x) { return x / 32768.0; }

/* The library computes with 9.31 saturation, store saturation and convergent rounding. */
#define __pf_library(statement)              \
  register int __pf_a asm("A");              \
  const unsigned __pf_callers_mode = CORCON; \
  CORCON = 0x00F0;                           \
  statement;                                 \
  CORCON = __pf_callers_mode

#define __pf_each(compute, store)                                                             \
  __pf_library(for (int i = 0; i < count; ++i) to[i] = (__pf_a = compute, store(__pf_a, 0))); \
  return to

#define __pf_product(a, b) __builtin_mpy(a, b, 0, 0, 0, 0, 0, 0)
#define __pf_add_product(a, b) __pf_a = __builtin_mac(__pf_a, a, b, 0, 0, 0, 0, 0, 0, 0, 0)

fractional* VectorCopy(int count, fractional* to, fractional* from) {
  for (int i = 0; i < count; ++i) to[i] = from[i];
  return to;
}

fractional* VectorAdd(int count, fractional* to, fractional* a, fractional* b) {
  __pf_each(__builtin_add(__builtin_lac(a[i], 0), b[i], 0), __builtin_sac);
}

fractional* VectorSubtract(int count, fractional* to, fractional* a, fractional* b) {
  __pf_each(__builtin_subab(__builtin_lac(a[i], 0), __builtin_lac(b[i], 0)), __builtin_sac);
}

fractional* VectorMultiply(int count, fractional* to, fractional* a, fractional* b) {
  __pf_each(__pf_product(a[i], b[i]), __builtin_sacr);
}

fractional* VectorScale(int count, fractional* to, fractional* from, fractional by) {
  __pf_each(__pf_product(from[i], by), __builtin_sacr);
}

fractional VectorDotProduct(int count, fractional* a, fractional* b) {
  fractional sum;
  __pf_library(__pf_a = __builtin_clr();
               for (int i = 0; i < count; ++i) __pf_add_product(a[i], b[i]);
               sum = __builtin_sacr(__pf_a, 0));
  return sum;
}

/* Of equal extremes, the last one's index is given. */
fractional VectorMax(int count, fractional* from, int* index) {
  *index = 0;
  for (int i = 1; i < count; ++i) *index = from[i] >= from[*index] ? i : *index;
  return from[*index];
}

fractional VectorMin(int count, fractional* from, int* index) {
  *index = 0;
  for (int i = 1; i < count; ++i) *index = from[i] <= from[*index] ? i : *index;
  return from[*index];
}

void PIDInit(tPID* pid) {
  pid->controlOutput = 0;
  for (int i = 0; i < 3; ++i) pid->controlHistory[i] = 0;
}

/* `gains` holds Kp, Ki and Kd. */
void PIDCoeffCalc(fractional* gains, tPID* pid) {
  fractional* abc = pid->abcCoefficients;
  __pf_library({
    __pf_a = __builtin_add(__builtin_add(__builtin_lac(gains[0], 0), gains[1], 0), gains[2], 0);
    abc[0] = __builtin_sacr(__pf_a, 0);
    __pf_a = __builtin_add(__builtin_lac(gains[0], 0), gains[2], -1);
    abc[1] = __builtin_sacr(__builtin_subab(__builtin_clr(), __pf_a), 0);
    abc[2] = gains[2];
  });
}

tPID* PID(tPID* pid) {
  fractional* error = pid->controlHistory;
  __pf_library({
    __pf_a = __builtin_subab(__builtin_lac(pid->controlReference, 0),
                             __builtin_lac(pid->measuredOutput, 0));
    error[0] = __builtin_sacr(__pf_a, 0);
    __pf_a = __builtin_lac(pid->controlOutput, 0);
    for (int i = 0; i < 3; ++i) __pf_add_product(pid->abcCoefficients[i], error[i]);
    pid->controlOutput = __builtin_sacr(__pf_a, 0);
  });
  error[2] = error[1];
  error[1] = error[0];
  return pid;
}

#endif
