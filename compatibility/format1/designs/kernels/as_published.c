/* State feedback with the arithmetic of the article that the design file names, faults and all. */
#include <dsp.h>
#include <xc.h>

#define COUNTS_PER_VOLT (1024.0 / 3.3)
#define COUNTS_PER_AMPERE (0.3173 * COUNTS_PER_VOLT)

/* The published gains, each scaled by a power of two to fit Q15. */
static const int sum_gain = Q15(294.8930 / COUNTS_PER_VOLT / 8);
static const int voltage_gain = Q15(-844.9357 / COUNTS_PER_VOLT / 4);
static const int current_gain = Q15(-8.3471 / COUNTS_PER_AMPERE * 8);
static const int trim = Q15(0.8);

int vout_target;
int inductor_current;
static int error_sum;

void __attribute__((interrupt, no_auto_psv)) _ADCP0Interrupt(void) {
  register int sum asm("A");
  const int vout = ADCBUF0;

  sum = __builtin_lac(error_sum, 0);
  sum = __builtin_add(sum, vout_target - vout, 0);
  error_sum = __builtin_sac(sum, 0);

  sum = __builtin_mpy(error_sum, sum_gain, 0, 0, 0, 0, 0, 0);
  sum = __builtin_sftac(sum, -1);
  sum = __builtin_mac(sum, vout, voltage_gain, 0, 0, 0, 0, 0, 0, 0, 0);
  sum = __builtin_sftac(sum, -2);
  sum = __builtin_mac(sum, inductor_current, current_gain, 0, 0, 0, 0, 0, 0, 0, 0);
  sum = __builtin_sftac(sum, -2);

  sum = __builtin_mpy(__builtin_sac(sum, 0), trim, 0, 0, 0, 0, 0, 0);
  PDC1 = __builtin_sac(sum, 0);
}
