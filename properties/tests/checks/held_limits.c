/* A PI whose limits are written in several ways. */
#include <stdint.h>

static int16_t integral; /* in quarters of a tick */
static int16_t ceiling = RAMPS ? 0 : TOP;
static int16_t saturated_calls;

int16_t step(int16_t target, int16_t reading) {
  const int16_t error = target - reading;
  if (RAMPS && ceiling < TOP) ++ceiling;
  integral += error;
  if (integral > 4 * TOP) integral = CLEARS == 2 ? error : 4 * TOP;
  if (integral < 4 * BOTTOM) integral = 4 * BOTTOM;

  int16_t duty = 4 * error + (integral >> 2);
  if (duty >= ceiling) {
    duty = ceiling;
    if (CLEARS == 1) integral = 0;
    if (RESTARTS && ++saturated_calls > 500) integral = saturated_calls = duty = 0;
  } else {
    saturated_calls = 0;
  }
  if (duty < BOTTOM) duty = BOTTOM;
  return duty;
}
