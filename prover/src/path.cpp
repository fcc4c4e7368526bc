#include "preflash/prover/path.hpp"

namespace preflash::prover {

Path path_taken(const graph::Graph& graph, const graph::Evaluator& call) {
  Path path{std::vector<std::int64_t>(graph.nodes.size()), std::vector<bool>(graph.nodes.size())};
  for (graph::NodeId id = 0; id < graph.nodes.size(); ++id) {
    path.values[id] = call.value(id);
    path.first_arm[id] = is_decision(graph.nodes[id]) && takes_first_arm(graph, call, id);
  }
  return path;
}

std::vector<bool> on_path(const graph::Graph& graph, const Path& path) {
  std::vector<bool> flows(graph.nodes.size());
  for (const graph::NodeId root : graph.roots) flows[root] = true;
  for (const graph::StateVariable& state : graph.states) flows[state.next] = true;
  for (auto id = static_cast<graph::NodeId>(graph.nodes.size()); id-- > 0;) {
    const graph::Node& node = graph.nodes[id];
    if (!flows[id] || node.op == graph::Op::kLess || node.op == graph::Op::kEqual) continue;
    if (is_decision(node)) {
      flows[arm(node, path.first_arm[id])] = true;
    } else {
      flows[node.a] = flows[node.b] = true;
    }
  }
  return flows;
}

}  // namespace preflash::prover
