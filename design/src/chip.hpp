#pragma once

// The `core` and `clock` of [kernel].

#include "table.hpp"

namespace preflash::design {

void read_chip(const Table& table, KernelSpec& kernel);

/// Adds a warning if the clock is faster than the chip can run.
void doubt_clock(const KernelSpec& kernel, std::vector<std::string>& warnings);

/// Refuses machine code for a core whose instructions are not modelled.
void require_modelled_core(const Table& table, const KernelSpec& kernel);

}  // namespace preflash::design
