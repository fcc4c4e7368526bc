/* A 12 V to 3.3 V buck. The clock's and the pins' set-up is left out, to keep this short. */
#include <xc.h>

#include "control.h"

#define VOUT_COUNTS 2048 /* 3.3 V through a divider of 0.5 */

static void pwm_init(void) {
  PG1PER = PWM_PERIOD;
  PG1DC = 0;
  PG1CONLbits.ON = 1;
}

static void adc_init(void) {
  ADCON1Lbits.ADON = 1;
  ADCON5Lbits.C0PWR = 1;
  while (!ADCON5Lbits.C0RDY) {
  }
  IEC5bits.ADCAN0IE = 1;
}

int main(void) {
  control_init();
  pwm_init();
  adc_init();
  while (1) {
    control_enabled = PORTBbits.RB5;
    if (!control_enabled) {
      vout_reference = 0;
    } else if (IFS0bits.T1IF && vout_reference < VOUT_COUNTS) {
      IFS0bits.T1IF = 0;
      ++vout_reference; /* the soft start */
    }
  }
}
