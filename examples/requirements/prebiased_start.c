#include <stdint.h>

#define DUTY_MAX 7000

static int32_t limit(int32_t x, int32_t lo, int32_t hi) { return x < lo ? lo : x > hi ? hi : x; }

static int32_t integral; /* 8 fractional bits */

static int16_t pi(int32_t error) {
  integral = limit(integral + 32 * error, 0, (int32_t)DUTY_MAX << 8);
  return (int16_t)limit((integral + 32 * error + 128) >> 8, 0, DUTY_MAX);
}

static int16_t started;

int16_t loop_step(int16_t setpoint, int16_t vout) {
  if (!started) {
    started = 1;
#if MENDED
    integral =
        limit((int32_t)vout * 546, 0, (int32_t)DUTY_MAX << 8); /* the duty that holds this output */
#endif
  }
  return pi(setpoint - vout); /* FAULT: starts from zero duty, which shorts a charged output */
}
