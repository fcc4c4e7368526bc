#include <stdint.h>

static int32_t clamp(int32_t x, int32_t lo, int32_t hi)
{
    if (x < lo) return lo;
    if (x > hi) return hi;
    return x;
}

static uint16_t vsum, count;
static int32_t vint;    /* Q7 */
static int32_t iint;    /* Q3 */
static int16_t iref;

static void voltage_loop(int16_t error_x4)
{
    vint = clamp(vint + error_x4, -400L * 128, 1600L * 128);
    iref = (int16_t)clamp((vint + 16L * error_x4 + 64) >> 7, -400, 1600);
}

int16_t acmc_step(int16_t ref, uint16_t vout, int16_t il)
{
    vsum += vout;
    if (++count >= 4) {
        voltage_loop(4 * ref - (int16_t)vsum);
        count = 0;
        vsum = vout;
    }
    int16_t ie = iref + 1024 - il;
    iint = clamp(iint + ie, 0, 14400L * 8);
    return (int16_t)clamp(((iint + 4) >> 3) + ie, 0, 14400);
}
