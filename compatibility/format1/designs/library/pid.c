/* A voltage-mode PID: kp = 3, ki = 1/16 and kd = 40, in ticks per ADC count and sample. */
#include <stdint.h>
#include <xc.h>

#define MOST_DUTY 9000L
#define SUM_SHIFT 4

static int32_t sum;
static int16_t last_error;

static int32_t clamp(int32_t value, int32_t most) {
  return value < 0 ? 0 : value > most ? most : value;
}

void pid_step(int16_t setpoint) {
  const int16_t error = setpoint - (int16_t)ADCBUF0;
  const int32_t change = (int32_t)error - last_error;

  last_error = error;
  sum = clamp(sum + error, MOST_DUTY << SUM_SHIFT);
  PDC1 = (uint16_t)clamp((sum >> SUM_SHIFT) + 3L * error + 40 * change, MOST_DUTY);
}
