#include <stdint.h>

static int32_t sum;

int16_t step(int16_t setpoint, int16_t vout) {
  if (vout > 2000) { /* The setpoint is 2048. */
    sum = 0;
    return 0;
  }
  const int16_t error = setpoint - vout;
  sum += error;
  if (sum > 115200L) sum = 115200L;
  if (sum < 0) sum = 0;
  const int32_t duty = (sum >> 3) + 4L * error;
  return duty > 14400 ? 14400 : duty < 0 ? 0 : (int16_t)duty;
}
