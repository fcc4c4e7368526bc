// Written by `preflash design --emit`. To change it, change the design.
//
// Duty 0..4327; poles at z = 1: 1; anti-windup: clamped integral.
//
// Nothing overflows for inputs within these ranges:
//   setpoint 0..1023
//   vout_counts 0..1023
//
// coefficient          ideal       realised     error  words
// ki error         1.4617265       1.461731   0.0003%  23949 * 2^-14
// b0 error         27.233867      27.233398  -0.0017%  27887 * 2^-10
// b1 error         27.915171      27.916016   0.0030%  28586 * 2^-10
// a1 filter     -0.067809298   -0.067810059   0.0011%  -17776 * 2^-18
#ifndef PREFLASH_CONTROLLER_CONTROLLER_H
#define PREFLASH_CONTROLLER_CONTROLLER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One sample. Writes *duty once, with a word in 0..4327. The state starts at zero, so no
 * initialisation is needed. The assembly changes w4 to w7 and both accumulators, and restores
 * CORCON: an interrupt handler must save the accumulators if the code it interrupts uses them. */
void controller_step(volatile uint16_t *duty, int16_t setpoint, int16_t vout_counts);

/* Bumpless start: takes the state in which these inputs have long been present and give this
 * duty. Call it while the step function cannot run. */
void controller_start(uint16_t duty, int16_t setpoint, int16_t vout_counts);

#ifdef __cplusplus
}
#endif

#endif
