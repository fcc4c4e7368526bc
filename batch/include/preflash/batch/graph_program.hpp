#pragma once

// One call of a graph as a batch program, with its integers held exactly in doubles.

#include "preflash/batch/program.hpp"
#include "preflash/graph/graph.hpp"

namespace preflash::batch {

struct GraphProgram {
  /// Its slots hold the state at reset. The code leaves the inputs alone.
  Program program;
  std::vector<SlotId> inputs;  ///< As Graph::inputs.
  std::vector<SlotId> roots;   ///< As Graph::roots; valid after each call.
};

/// The graph has no dead nodes. Throws GraphError where a value may pass kLargestExact.
GraphProgram compile(const graph::Graph& graph);

}  // namespace preflash::batch
