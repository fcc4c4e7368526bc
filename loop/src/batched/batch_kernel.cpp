#include "batch/batch_kernel.hpp"

#include <cstdlib>

#include "batch/folding.hpp"
#include "batch/graph_program.hpp"
#include "kernels/machine.hpp"
#include "proof/rewrite.hpp"

namespace preflash::properties::batch {
namespace {

// Far above any compensator. It bounds the compiler's recursion and the time of the range proof.
constexpr std::size_t kMostNodes = 4000;

InstructionSet chosen_instruction_set() {
  const char* const wanted = std::getenv("PREFLASH_SIMD");
  std::string names;
  for (const InstructionSet& set : instruction_sets()) {
    if (wanted == nullptr || *wanted == '\0' || set.name == wanted) return set;
    names.append(names.empty() ? "" : ", ").append(set.name);
  }
  throw design::InputError(
      {}, "PREFLASH_SIMD is `" + std::string(wanted) + "`, and this processor has: " + names);
}

// The inputs are the signals. The roots are the duty word, and whether any call has trapped.
dspic::graph::Graph duty_graph(const dspic::LiftedCall& call, const CallPlan& plan,
                               std::span<const dspic::graph::Range> ranges) {
  using dspic::graph::NodeId;
  dspic::graph::Builder builder;
  std::vector<NodeId> signals, inputs, state;
  for (const dspic::graph::Range range : ranges) signals.push_back(builder.input("signal", range));
  for (const CallPlan::Input& input : plan.inputs)
    inputs.push_back(input.word(builder, signals[input.signal]));
  for (const dspic::graph::StateVariable& variable : call.graph.states)
    state.push_back(builder.state(variable.name, variable.range, variable.initial));
  const std::vector<NodeId> copied = proof::copy_call(call.graph, builder, inputs, state);
  for (std::size_t i = 0; i < state.size(); ++i) {
    const dspic::graph::StateVariable& variable = call.graph.states[i];
    builder.set_next(state[i], builder.saturate(copied[variable.next], variable.range));
  }
  const auto root = [&](std::size_t index) { return copied[call.graph.roots[index]]; };
  builder.add_root(builder.wrap_unsigned(root(call.outputs[plan.duty]), 16));
  NodeId trapped = builder.constant(0);
  if (!call.traps.empty()) {
    const NodeId before = trapped = builder.state("trapped", {0, 1}, 0);
    for (const dspic::LiftedCall::Trap& trap : call.traps)
      trapped = builder.select(root(trap.happens), builder.constant(1), trapped);
    builder.set_next(before, trapped);
  }
  builder.add_root(trapped);
  return without_dead_state(builder.graph());
}

}  // namespace

std::optional<BatchKernel> make_batch_kernel(const Model& model, const Kernel& kernel,
                                             std::string& why_not) {
  const auto refuse = [&](std::string reason) {
    why_not = std::move(reason);
    return std::nullopt;
  };
  const InstructionSet instruction_set = chosen_instruction_set();
  const MachineKernel* const machine = as_machine(kernel);
  if (machine == nullptr) return refuse("the kernel is C that runs on the host");
  if (model.design.plant.switching) return refuse("the plant is simulated switch by switch");
  std::vector<dspic::graph::Range> ranges;
  ranges.reserve(model.ranges.size());
  for (const CountRange range : model.ranges) ranges.push_back({range.min, range.max});
  const dspic::LiftResult lifted =
      dspic::lift(machine->core_at_reset(), machine->lift_request(ranges));
  if (!lifted.call) return refuse(lifted.reason);
  try {
    const dspic::graph::Graph graph = duty_graph(*lifted.call, machine->plan(), ranges);
    if (graph.nodes.size() > kMostNodes)
      return refuse("one call has more than " + std::to_string(kMostNodes) + " operations");
    GraphProgram call = compile(fold_by_proved_ranges(graph));
    return BatchKernel{instruction_set, std::move(call.program), call.inputs, call.roots[0],
                       call.roots[1]};
  } catch (const dspic::graph::GraphError& error) {
    return refuse(error.what());
  }
}

}  // namespace preflash::properties::batch
