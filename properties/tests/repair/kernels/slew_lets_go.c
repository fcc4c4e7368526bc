#include <stdint.h>

#define DMAX 7000
static long bound(long x, long lo, long hi)
{
    if (x < lo) return lo;
    if (x > hi) return hi;
    return x;
}

static long acc; /* Q10 */

static int pi(long e)
{
    acc = bound(acc + e * 256, 0, DMAX * 1024L);
    return (int)bound((acc + e * 4096 + 512) >> 10, 0, DMAX);
}

#define SLEW 600
static int applied;

int regulate(int ref, int adc)
{
    long before = acc;
    int wanted = pi(ref - adc), duty = wanted;
    if (wanted > applied + SLEW) duty = applied + SLEW;
    if (wanted < applied - SLEW) duty = applied - SLEW;
    if ((duty < wanted && acc > before) || (duty > wanted && acc < before)) acc = before;
    applied = wanted < duty ? wanted : duty;
    return duty;
}
