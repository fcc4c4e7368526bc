#include "checks/periodic/integrator.hpp"

#include <fmt/core.h>

#include <utility>

#include "law/kernel_graph.hpp"
#include "preflash/loop/user_scenario.hpp"

namespace preflash::properties {
namespace {

// By state variable: the first sum that it goes into and that its own next value comes from.
std::vector<graph::Site> accumulating_sites(const graph::Graph& graph) {
  std::vector<graph::Site> sites(graph.states.size(), graph::kNoSite);
  for (std::size_t state = 0; state < sites.size(); ++state) {
    std::vector<bool> feeds(graph.nodes.size());
    feeds[graph.states[state].next] = true;
    for (graph::NodeId id = graph.states[state].next + 1; id-- > 0;) {
      if (!feeds[id]) continue;
      const graph::Node& node = graph.nodes[id];
      const std::array operands{node.a, node.b, node.c};
      // A condition only chooses the value.
      for (int i = node.op == graph::Op::kSelect ? 1 : 0; i < operand_count(node.op); ++i) {
        feeds[operands[i]] = true;
        const graph::Node& operand = graph.nodes[operands[i]];
        if (operand.op == graph::Op::kState && std::cmp_equal(operand.value, state) &&
            (node.op == graph::Op::kAdd || node.op == graph::Op::kSub))
          sites[state] = node.site;
      }
    }
  }
  return sites;
}

}  // namespace

void name_wound_state(Task& task, const OperatingPoint& point, const reference::PlantEvent& event,
                      const RecoveryAllowance& allowance) {
  const Model& model = task.model;
  const Kernel& code = task.run.kernel();
  std::optional<graph::LiftedCall> call = lift(code, model.ranges, {.floating_point = true}).call;
  if (!call) return;
  std::vector<graph::NodeId> outputs;
  for (const std::size_t root : call->outputs) outputs.push_back(call->graph.roots[root]);
  call->graph.roots = outputs;
  const graph::Graph graph = without_dead_state(call->graph);
  GraphKernel kernel(graph, code.info());
  Run run(kernel, model.signals);
  ClosedLoop loop(model, point, run);
  loop.bring_up();
  const GraphState settled = kernel.run().state();
  loop.set({event.during.line, event.during.load, event.during.setpoint});
  loop.run(sample_at(model, event.duration_s));
  loop.set(conditions_at(point));
  const LoopSnapshot at_end(loop);
  const std::vector<graph::Site> sites = accumulating_sites(graph);
  for (std::size_t i = 0; i < sites.size(); ++i) {
    loop = at_end.resume();
    GraphState state = kernel.run().state();
    const std::int64_t wound = std::exchange(state[i], settled[i]);
    kernel.restore(state);
    if (sites[i] == graph::kNoSite || wound == settled[i]) continue;
    const Aftermath after =
        play_event(model, {{}, {}, {point.corner.vin, point.corner.load, point.setpoint}}, loop);
    if (!after.steady.at_setpoint || !allowance.allows(after)) continue;
    const std::string& name = graph.states[i].name;
    task.result.place = code.site(sites[i]).place;
    task.result.cause = fmt::format("during the {} `{}` goes on integrating, from {} to {}",
                                    spoken(event), name, settled[i], wound);
    task.result.suggestion = fmt::format(
        "stop `{}` while the current or the voltage is at its limit: from its settled value the "
        "overshoot is {}",
        name, model.amount(after.overshoot));
    return;
  }
}

}  // namespace preflash::properties
