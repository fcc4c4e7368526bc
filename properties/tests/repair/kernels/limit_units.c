#include <stdint.h>

#define IREF_MAX 1600   /* 8 A */
#define IREF_MIN (-200)
#define DUTY_MAX 6400
#define V_TRIP   3750   /* 30 V */

static int32_t clamp(int32_t x, int32_t lo, int32_t hi)
{
    if (x < lo) return lo;
    if (x > hi) return hi;
    return x;
}

static int32_t v_sum;   /* Q5 */
static int32_t i_sum;   /* Q3 */
static int16_t iref, wait;

int16_t boost_isr(int16_t ref, int16_t vout, int16_t il)
{
    if (--wait <= 0) {
        const int16_t ve = ref - vout;
        const int32_t top = (int32_t)IREF_MAX << 3;
        wait = 4;
        v_sum += ve;
        if (v_sum > top) v_sum = top;
        if (v_sum < IREF_MIN * 32L) v_sum = IREF_MIN * 32L;
        iref = (int16_t)clamp(2 * ve + ((v_sum + 16) >> 5), IREF_MIN, IREF_MAX);
    }
    if (vout > V_TRIP) {
        i_sum = 0;
        return 0;
    }
    const int16_t ie = iref - (il - 1024);
    i_sum = clamp(i_sum + ie, 0, DUTY_MAX * 8L);
    return (int16_t)clamp(2 * ie + ((i_sum + 4) >> 3), 0, DUTY_MAX);
}
