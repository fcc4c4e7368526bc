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

/* Factory correction of the shunt amplifier, per 512 counts. */
int correction[8] = {0, 0, 0, 0, 0, 0, 1, 1};

int regulate(int ref, int adc)
{
    unsigned band = (unsigned)adc / 512;
    int current = adc + correction[band];
    return pi(bound(ref - current, -900, 900));
}
