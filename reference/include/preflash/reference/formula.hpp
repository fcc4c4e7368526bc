// A plant's sample as straight-line arithmetic, for machines that run many plants at once.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "preflash/reference/simulator.hpp"

namespace preflash::reference {

/// Each operation rounds once, so whatever evaluates it gets PlantSimulator's results to the bit.
struct Formula {
  enum class Op {
    kInput,     ///< Input a. The inputs are the first nodes, in order.
    kConstant,  ///< constants[a].
    kAdd,
    kSubtract,
    kMultiply,
    kDivide,
    kMin,
    kMax,
    kLess,    ///< a < b, as 0 or 1.
    kSelect,  ///< a != 0 ? b : c.
  };
  /// Operands are earlier nodes, or -1.
  struct Node {
    Op op;
    int a = -1, b = -1, c = -1;
  };

  std::vector<Node> nodes;                     ///< Some may be unused.
  std::vector<std::vector<double>> constants;  ///< Each has a value for every plant.
  std::vector<int> results;
};

/// The inputs are the states, and then each actuator's last `ages` duties, newest first.
struct PlantFormulas {
  int actuators = 0;
  int ages = 0;
  Formula step;                       ///< Gives the next states, once the new duties are in.
  std::vector<Formula> measurements;  ///< Each gives one result.
};

/// Empty if the plant can be recorded.
std::string why_no_formulas(const Plant& plant);

/// Runs the simulator's own code on symbols. The plants differ only in their values. Terms that are
/// 0 in all of them are left out.
PlantFormulas record_formulas(std::span<const PlantSimulator> plants);

}  // namespace preflash::reference
