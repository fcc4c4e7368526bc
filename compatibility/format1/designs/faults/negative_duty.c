/* A PI in an interrupt handler that limits the duty only from above. The register is unsigned, so
   -1 is full duty. */
#include <xc.h>

#define MAX_DUTY 7000

int target;
static int integral; /* in quarters of a tick */

void __attribute__((interrupt, no_auto_psv)) _ADCInterrupt(void) {
  const int error = target - (int)ADCBUF0;
  integral += error;
  if (integral > 4 * MAX_DUTY) integral = 4 * MAX_DUTY;
  if (integral < 0) integral = 0;

  int duty = 4 * error + (integral >> 2);
  if (duty > MAX_DUTY) duty = MAX_DUTY;
#if MENDED
  if (duty < 0) duty = 0;
#endif
  PDC1 = duty;
}
