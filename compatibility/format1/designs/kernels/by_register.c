#include <stdint.h>

static int32_t sum, most;

static int32_t clamp(int32_t value) { return value < 0 ? 0 : value > most ? most : value; }

void pi_limit(int16_t ticks) { most = (int32_t)ticks << 3; }

int16_t pi_step(const int16_t* gains, int16_t setpoint, int16_t current) {
  const int32_t error = (int32_t)setpoint - current;
  sum = clamp(sum + gains[1] * error);
  return (int16_t)(clamp(sum + gains[0] * error) >> 3);
}
