// Written by `preflash design --emit`. To change it, change the design.
#include "controller.h"

#include "preflash_kernel.h"

enum {
  CELL_WANTED_HIGH = 0,
  CELL_WANTED_LOW = 1,
  CELL_CLAMPED = 2,
  CELL_VOUT_COUNTS = 4,
  CELL_OUTPUT = 5,
  CELL_ERROR_0 = 6,
  CELL_ERROR_1 = 7,
  CELL_INTEGRAL_HIGH = 8,
  CELL_INTEGRAL_LOW = 9,
  CELL_FILTER_1_HIGH = 10,
  CELL_FILTER_1_LOW = 11,
  CELLS = 12
};

static const pf_line only_lines[] = {
    {.plus = {PF_SIGNED, PF_SETPOINT}, .minus = {PF_SIGNED, CELL_VOUT_COUNTS},
     .part = PF_WHOLE, .cell = CELL_ERROR_0, .length = 2},
};

static const pf_term only_filter[] = {
    {.shift = 0, .word = -17776, .cell = CELL_FILTER_1_LOW},
    {.shift = 16, .word = -17776, .cell = CELL_FILTER_1_HIGH},
    {.shift = 7, .word = 28586, .cell = CELL_ERROR_1},
    {.shift = 0, .word = 27887, .cell = CELL_ERROR_0},
};

static const pf_term only_steady_filter[] = {
    {.shift = 0, .word = 12233, .cell = CELL_ERROR_0},
    {.shift = 15, .word = 26443, .cell = CELL_ERROR_0},
};

static const pf_term only_gain_1[] = {
    {.shift = 0, .word = 23949, .cell = CELL_ERROR_0},
};

static const pf_integrator only_integrators[] = {
    {.gain = {.terms = only_gain_1, .count = 1, .shift = -4},
     .fine_gain = {.terms = 0, .count = 0, .shift = 0},
     .cell = CELL_INTEGRAL_HIGH, .min = 0, .max = 17308},
};

static const pf_stage only_stage = {
    .lines = only_lines,
    .line_count = 1,
    .filter = {.terms = only_filter, .count = 4, .shift = -5},
    .steady_filter = {.terms = only_steady_filter, .count = 2, .shift = -6},
    .history_cell = CELL_FILTER_1_HIGH,
    .poles = 1,
    .filter_shift = -3,
    .integrators = only_integrators,
    .integrator_count = 1,
    .anti_windup = PF_CLAMP,
    .fraction_bits = 18,
    .min = 0,
    .max = 4327,
    .output_cell = CELL_OUTPUT,
};

static const pf_controller tables = {
    .inner = &only_stage,
};

static int16_t cells[CELLS];

void controller_step(volatile uint16_t *duty, int16_t setpoint, int16_t vout_counts) {
  cells[PF_SETPOINT] = setpoint;
  cells[CELL_VOUT_COUNTS] = vout_counts;
  *duty = pf_step(&tables, cells);
}

void controller_start(uint16_t duty, int16_t setpoint, int16_t vout_counts) {
  cells[PF_SETPOINT] = setpoint;
  cells[CELL_VOUT_COUNTS] = vout_counts;
  pf_start(&tables, cells, duty);
}
