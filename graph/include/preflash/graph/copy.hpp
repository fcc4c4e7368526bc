// Building one graph again inside another. Nodes keep their sites.
#pragma once

#include <functional>

#include "preflash/graph/graph.hpp"

namespace preflash::graph {

// Gives the node to use in place of `id`, or nothing to copy it. `copied` maps the earlier nodes.
// Inputs and state variables have to be replaced.
using Replacement =
    std::function<std::optional<NodeId>(NodeId id, const std::vector<NodeId>& copied)>;

// Builds each node again, and returns where each went.
std::vector<NodeId> copy_nodes(const Graph& graph, Builder& builder, const Replacement& replace);

// The same for one call, given the node that stands for each input and each state variable.
std::vector<NodeId> copy_call(const Graph& graph, Builder& builder,
                              const std::vector<NodeId>& inputs, const std::vector<NodeId>& state);

}  // namespace preflash::graph
