#ifndef CONTROL_H
#define CONTROL_H

#include <stdint.h>

extern volatile int16_t vout_reference; /* ADC counts */
extern volatile uint8_t control_enabled;

void control_init(void);

#endif
