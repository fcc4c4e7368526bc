// A graph for people to read.
#pragma once

#include <functional>
#include <string_view>

#include "preflash/graph/graph.hpp"

namespace preflash::graph {

struct Legend {
  std::function<std::string(Site)> source_line;  // such as "pid.s:31"; may be left empty
  std::vector<std::string> roots;                // their names; those left out go by their index
};

std::string_view name(Op op);

// A line for each node, with its range and its source line; then the next state and the roots.
std::string to_text(const Graph& graph, const Legend& legend = {});
// The same for Graphviz's `dot`.
std::string to_graphviz(const Graph& graph, const Legend& legend = {});

}  // namespace preflash::graph
