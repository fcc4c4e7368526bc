#include <stdint.h>

#define DUTY_MAX 14400
#define VIN_OFF  1500   /* 30 V */
#define VIN_ON   1700   /* 34 V */

static int32_t clamp(int32_t x, int32_t lo, int32_t hi)
{
    if (x < lo) return lo;
    if (x > hi) return hi;
    return x;
}

static enum { INIT, RAMP, RUN, LOCKOUT } state;
static int32_t integ;   /* Q4 */
static int16_t target;

int16_t buck_step(int16_t ref, int16_t vout, int16_t vin)
{
    if (vin < VIN_OFF) state = LOCKOUT;

    switch (state) {
    case LOCKOUT:
        if (vin > VIN_ON)
            state = RAMP;
        return 0;
    case INIT:
        integ = 0;
        target = 0;
        state = RAMP;
        return 0;
    case RAMP:
        target += 8;
        if (target >= ref) {
            target = ref;
            state = RUN;
        }
        break;
    case RUN:
        target = ref;
        break;
    }
    int16_t e = target - vout;
    integ = clamp(integ + e, 0, 16L * DUTY_MAX);
    return (int16_t)clamp((integ + 8L * e + 8) >> 4, 0, DUTY_MAX);
}
