#pragma once

// Calls a started program with readings from low to high, to see what it does.

#include "started_program.hpp"

namespace preflash::starter {

struct Poke {
  Cell cell;
  std::int64_t value = 0;
};

struct Trial {
  std::vector<Cell> readings;        ///< ADC results.
  std::vector<Cell> outputs;         ///< The instance watches these, in this order.
  std::vector<Poke> before = {};     ///< Written once.
  std::vector<Poke> each_call = {};  ///< Written after the readings.
  /// A parameter without a value gets the reading.
  std::vector<std::optional<std::int64_t>> arguments = {};
  int calls = 24;  ///< At each level of the readings.
};

struct Behaviour {
  std::vector<std::vector<std::int64_t>> written;  ///< For each output, every word, in order.
  std::vector<std::int64_t> returned;
  std::vector<std::vector<std::int64_t>>
      endings;            ///< For each level, what the cells end up holding.
  bool responds = false;  ///< What it writes or returns differs between levels.
};

/// Both leave the program as it was.
Behaviour observe(StartedProgram& program, const Trial& trial, const std::vector<Cell>& cells);
/// How many of the accesses and instructions are reached.
std::size_t coverage(StartedProgram& program, const Trial& trial);

}  // namespace preflash::starter
