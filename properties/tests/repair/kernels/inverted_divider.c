#include <stdint.h>

#define IL_ZERO 1024

static int32_t clamp(int32_t x, int32_t lo, int32_t hi)
{
    if (x < lo) return lo;
    if (x > hi) return hi;
    return x;
}

typedef struct {
    int16_t kp, ki;     /* Q8 */
    int16_t lo, hi;
    int32_t sum;
} pi_t;

static int16_t pi_run(pi_t *p, int16_t e)
{
    p->sum = clamp(p->sum + (int32_t)p->ki * e, p->lo * 256L, p->hi * 256L);
    return (int16_t)clamp((p->sum + (int32_t)p->kp * e + 128) >> 8, p->lo, p->hi);
}

static pi_t vloop = { 512, 16, -200, 1600, 0 };
static pi_t iloop = { 512, 32, 0, 6400, 0 };
static uint8_t tick;
static int16_t iref;

int16_t boost_step(int16_t ref, int16_t vout, int16_t il)
{
    if (tick != 0)
        iref = pi_run(&vloop, ref - vout);
    tick = (tick + 1) & 7;
    return pi_run(&iloop, iref - (il - IL_ZERO));
}
