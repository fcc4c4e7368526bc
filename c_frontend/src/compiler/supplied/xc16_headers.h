/* The headers that XC16 brings. A line that starts with four slashes begins one, and names it. */
/* clang-format off */

//// xc.h
/* Also libpic30.h, every device header and the peripheral libraries' headers. Registers need no
   declaration: those that a source uses are supplied. */
#include <stdint.h>

#define Nop() ((void)0)
#define ClrWdt() ((void)0)
#define Sleep() ((void)0)
#define Idle() ((void)0)
#define __delay32(cycles) ((void)(cycles))
#define __delay_ms(time) ((void)(time))
#define __delay_us(time) ((void)(time))

#define SET_CPU_IPL(level) ((void)(SRbits.IPL = (level)))
#define SET_AND_SAVE_CPU_IPL(saved, level) ((void)((saved) = SRbits.IPL), SET_CPU_IPL(level))
#define RESTORE_CPU_IPL(saved) SET_CPU_IPL(saved)

#define _ISR __attribute__((interrupt))
#define _ISRFAST __attribute__((interrupt))
#define _NEAR
#define _PERSISTENT
#define _BSS(alignment)
#define _DATA(alignment)
#define _XBSS(alignment)
#define _XDATA(alignment)
#define _YBSS(alignment)
#define _YDATA(alignment)

/* Configuration words. */
#define _FBS(bits)
#define _FGS(bits)
#define _FICD(bits)
#define _FOSC(bits)
#define _FOSCSEL(bits)
#define _FPOR(bits)
#define _FBORPOR(bits)
#define _FSS(bits)
#define _FWDT(bits)


//// stdint.h
typedef signed char int8_t, int_least8_t;
typedef unsigned char uint8_t, uint_least8_t;
#ifdef __dsPIC33A__
typedef short int16_t, int_least16_t;
typedef unsigned short uint16_t, uint_least16_t;
#define UINT16_MAX 65535
#define UINT16_C(x) x
#else
typedef int int16_t, int_least16_t;
typedef unsigned uint16_t, uint_least16_t;
#define UINT16_MAX 65535U
#define UINT16_C(x) x##U
#endif
typedef int int_fast8_t, int_fast16_t, intptr_t;
typedef unsigned uint_fast8_t, uint_fast16_t, uintptr_t;
typedef long int32_t, int_least32_t, int_fast32_t;
typedef unsigned long uint32_t, uint_least32_t, uint_fast32_t;
typedef long long int64_t, int_least64_t, int_fast64_t, intmax_t;
typedef unsigned long long uint64_t, uint_least64_t, uint_fast64_t, uintmax_t;
#define INT8_MIN (-128)
#define INT8_MAX 127
#define UINT8_MAX 255
#define INT16_MIN (-32767 - 1)
#define INT16_MAX 32767
#define INT32_MIN (-2147483647L - 1)
#define INT32_MAX 2147483647L
#define UINT32_MAX 4294967295UL
#define INT64_MIN (-9223372036854775807LL - 1)
#define INT64_MAX 9223372036854775807LL
#define UINT64_MAX 18446744073709551615ULL
#define SIZE_MAX (~0U)
#define INT8_C(x) x
#define UINT8_C(x) x
#define INT16_C(x) x
#define INT32_C(x) x##L
#define UINT32_C(x) x##UL
#define INT64_C(x) x##LL
#define UINT64_C(x) x##ULL

//// inttypes.h
#include <stdint.h>

//// limits.h
#define CHAR_BIT 8
#define SCHAR_MIN (-128)
#define SCHAR_MAX 127
#define UCHAR_MAX 255
#define CHAR_MIN SCHAR_MIN
#define CHAR_MAX SCHAR_MAX
#define SHRT_MIN (-32767 - 1)
#define SHRT_MAX 32767
#ifdef __dsPIC33A__
#define USHRT_MAX 65535
#define INT_MAX 2147483647
#define UINT_MAX 4294967295U
#else
#define USHRT_MAX 65535U
#define INT_MAX 32767
#define UINT_MAX 65535U
#endif
#define INT_MIN (-INT_MAX - 1)
#define LONG_MIN (-2147483647L - 1)
#define LONG_MAX 2147483647L
#define ULONG_MAX 4294967295UL
#define LLONG_MIN (-9223372036854775807LL - 1)
#define LLONG_MAX 9223372036854775807LL
#define ULLONG_MAX 18446744073709551615ULL

//// stdbool.h
#define bool _Bool
#define true 1
#define false 0
#define __bool_true_false_are_defined 1

//// stddef.h
typedef unsigned size_t;
typedef int ptrdiff_t;
typedef unsigned short wchar_t;
#ifndef NULL
#define NULL 0
#endif
#define offsetof(type, member) __builtin_offsetof(type, member)

//// stdarg.h
typedef __builtin_va_list va_list;
#define va_start(list, last) __builtin_va_start(list, last)
#define va_arg(list, type) __builtin_va_arg(list, type)
#define va_copy(to, from) __builtin_va_copy(to, from)
#define va_end(list) __builtin_va_end(list)

//// assert.h
#ifdef NDEBUG
#define assert(condition) ((void)0)
#else
#define assert(condition) ((condition) ? (void)0 : __pf_stop("an assertion failed"))
#endif
#define static_assert _Static_assert

//// errno.h
int errno;
#define EDOM 33
#define ERANGE 34

//// ctype.h
int isdigit(int), isalpha(int), isspace(int), toupper(int), tolower(int);

//// stdlib.h
#include <stddef.h>
#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define RAND_MAX 32767
typedef struct { int quot, rem; } div_t;
typedef struct { long quot, rem; } ldiv_t;
void abort(void), exit(int);
int abs(int);
long labs(long);
long long llabs(long long);
div_t div(int, int);
ldiv_t ldiv(long, long);

//// stdio.h
#include <stddef.h>
#define EOF (-1)
typedef struct __pf_file FILE;
extern FILE *stdin, *stdout, *stderr;
int printf(const char*, ...), puts(const char*), putchar(int);

//// string.h
#include <stddef.h>
void *memcpy(void*, const void*, size_t), *memmove(void*, const void*, size_t);
void* memset(void*, int, size_t);
int memcmp(const void*, const void*, size_t), strcmp(const char*, const char*);
size_t strlen(const char*);
char* strcpy(char*, const char*);

//// float.h
#define FLT_MAX 3.40282347e38f
#define FLT_MIN 1.17549435e-38f
#define FLT_EPSILON 1.19209290e-7f
#define DBL_MAX FLT_MAX
#define DBL_MIN FLT_MIN
#define DBL_EPSILON FLT_EPSILON

//// math.h
#define M_E 2.71828182845905
#define M_PI 3.14159265358979
#define M_PI_2 1.57079632679490
#define M_PI_4 0.785398163397448
#define M_SQRT2 1.41421356237310
#define M_SQRT1_2 0.707106781186548
#define INFINITY __builtin_inff()
#define HUGE_VAL __builtin_inff()
#define NAN __builtin_nanf("")
#define isnan(x) ({ const float __pf_x = (x); __pf_x != __pf_x; })
#define isinf(x) (fabsf(x) == INFINITY)
#define isfinite(x) (fabsf(x) < INFINITY)
#define __pf_math1(name) double name(double); float name##f(float);
#define __pf_math2(name) double name(double, double); float name##f(float, float);
__pf_math1(sqrt) __pf_math1(fabs) __pf_math1(floor) __pf_math1(ceil) __pf_math1(round)
__pf_math1(trunc) __pf_math1(rint) __pf_math1(sin) __pf_math1(cos) __pf_math1(tan)
__pf_math1(asin) __pf_math1(acos) __pf_math1(atan) __pf_math1(sinh) __pf_math1(cosh)
__pf_math1(tanh) __pf_math1(exp) __pf_math1(log) __pf_math1(log10) __pf_math1(log2)
__pf_math2(fmod) __pf_math2(fmin) __pf_math2(fmax) __pf_math2(copysign) __pf_math2(pow)
__pf_math2(atan2) __pf_math2(hypot)
long lround(double), lroundf(float), lrint(double), lrintf(float);

//// libq.h
typedef short _Q15;
typedef long _Q16;
_Q15 _Q15add(_Q15, _Q15), _Q15sub(_Q15, _Q15), _Q15neg(_Q15), _Q15abs(_Q15), _Q15sqrt(_Q15);
/* These are approximations whose last bits only Microchip's archive gives: add it to `sources`. */
_Q15 _Q15sin(_Q15), _Q15cos(_Q15), _Q15sinPI(_Q15), _Q15cosPI(_Q15), _Q15atan(_Q15);
_Q15 _Q15atanYByX(_Q15, _Q15), _Q15atanYByXByPI(_Q15, _Q15), _Q15norm(_Q15), _Q15ftoi(float);
_Q15 _Q15shl(_Q15, short), _Q15shr(_Q15, short);
_Q16 _Q16mpy(_Q16, _Q16), _Q16div(_Q16, _Q16), _Q16mac(_Q16, _Q16, _Q16), _Q16ftoi(float);
_Q16 _Q16sin(_Q16), _Q16cos(_Q16), _Q16sqrt(_Q16);
float _itofQ15(_Q15), _itofQ16(_Q16);

//// dsp.h
#include <math.h>
#include <stdlib.h>
typedef int fractional;
typedef struct { fractional real, imag; } fractcomplex;
typedef struct {
  fractional* abcCoefficients;
  fractional* controlHistory;
  fractional controlOutput, measuredOutput, controlReference;
} tPID;
#ifndef PI
#define PI 3.14159265358979
#endif
/* Positive numbers scale by 32767, nothing is clamped, and the sign test takes the argument without
   brackets: all as on the chip. */
#ifndef Q15
#define Q15(x) ((x < 0.0) ? (int)(32768 * (x)-0.5) : (int)(32767 * (x) + 0.5))
#endif
float Fract2Float(fractional);
fractional Float2Fract(float);
fractional* VectorCopy(int, fractional*, fractional*);
fractional* VectorAdd(int, fractional*, fractional*, fractional*);
fractional* VectorSubtract(int, fractional*, fractional*, fractional*);
fractional* VectorMultiply(int, fractional*, fractional*, fractional*);
fractional* VectorScale(int, fractional*, fractional*, fractional);
fractional VectorDotProduct(int, fractional*, fractional*);
fractional VectorMax(int, fractional*, int*), VectorMin(int, fractional*, int*);
void PIDInit(tPID*), PIDCoeffCalc(fractional*, tPID*);
tPID* PID(tPID*);
