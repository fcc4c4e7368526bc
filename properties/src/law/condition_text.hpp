#pragma once

#include "law/kernel_graph.hpp"

namespace preflash::properties {

/// When a decision goes this way, in the names of signals and variables: "setpoint - vout < -200".
/// Empty where that would be too long to read. Other decisions go as on `path`.
std::string condition_text(const graph::Graph& graph, const prover::Path& path, Choice choice);

}  // namespace preflash::properties
