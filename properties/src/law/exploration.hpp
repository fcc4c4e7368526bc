#pragma once

// Runs that take a kernel down each of its paths, however rare or slow.

#include <map>

#include "generators/generators.hpp"
#include "law/graph_law.hpp"

namespace preflash::properties {

/// Inputs that lead somewhere. They were found on the graph, and are yet to be run on the code.
struct Witness {
  bool from_reset = false;  ///< Otherwise from the operating point.
  Moves moves;
  prover::Path path;             ///< Of the last call.
  GraphState state;              ///< After it.
  bool clear_of_limits = false;  ///< It was seen two calls clear of any limit of the drive.
};

struct Exploration {
  std::map<Choice, Witness>
      choices;                 ///< For each that was seen to matter to the duty or the state.
  std::vector<Witness> holds;  ///< Where inputs that are held for long end up.
};

/// Held for longer, a counterexample would take minutes to write and to replay.
inline constexpr int kLongestHoldCalls = 4'000'000;

/// The inputs that are held from the operating point: none changed, a slight error either way, and
/// each signal at each end of its range.
std::vector<std::vector<Counts>> inputs_to_hold(const Model& model,
                                                const std::vector<Counts>& rest);

/// `limits` are the choices by which the drive meets a limit.
Exploration explore(const Model& model, const GraphLaw& law, const std::set<Choice>& limits);

/// Makes the witness's calls on the code.
void follow(const Witness& witness, const Rest& rest, Run& run);

}  // namespace preflash::properties
