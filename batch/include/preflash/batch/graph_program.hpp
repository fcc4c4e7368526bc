#pragma once

// One call of a graph as a batch program, with its integers held exactly in doubles.

#include "batch/program.hpp"
#include "preflash/dspic_model/graph.hpp"

namespace preflash::properties::batch {

struct GraphProgram {
  /// Its slots hold the state at reset. The code leaves the inputs alone.
  Program program;
  std::vector<SlotId> inputs;  ///< As Graph::inputs.
  std::vector<SlotId> roots;   ///< As Graph::roots; valid after each call.
};

/// The graph has no dead nodes. Throws GraphError where a value may pass kLargestExact.
GraphProgram compile(const dspic::graph::Graph& graph);

}  // namespace preflash::properties::batch
