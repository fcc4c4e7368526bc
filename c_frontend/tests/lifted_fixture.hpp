#pragma once

#include <random>

#include <algorithm>
#include "c_fixture.hpp"
#include "preflash/c_frontend/lift.hpp"

namespace preflash::c_frontend {

/// Half of the draws lie at or beside a power of two or an end of the range.
inline std::int64_t draw_within(std::mt19937_64& random, graph::Range range) {
  const auto span = static_cast<std::uint64_t>(range.high - range.low) + 1;
  const auto nudge = static_cast<std::int64_t>(random() % 3) - 1;
  const std::int64_t power = std::int64_t{1} << random() % 32;
  const std::int64_t edges[] = {range.low, range.high, 0, power, -power};
  const std::int64_t edge = edges[random() % std::size(edges)] + nudge;
  return random() % 2 == 0 && range.contains(edge)
             ? edge
             : range.low + static_cast<std::int64_t>(random() % span);
}

/// Each parameter is a signal, and each word of the result an output.
inline LiftRequest request_for(const CompiledC& c, const std::string& name,
                               std::vector<graph::Range> ranges) {
  LiftRequest request{&c.program->function(name), std::move(ranges), {}, {}};
  for (std::size_t i = 0; i < request.signals.size(); ++i)
    request.inputs.push_back({std::nullopt, i, -1, i});
  for (int word = 0; 2 * word < request.entry->result->bytes; ++word)
    request.outputs.push_back({std::nullopt, word});
  return request;
}

/// Runs the graph beside the interpreter, and restarts both after a fault. Returns how many there
/// were.
inline int expect_graph_to_agree(const CompiledC& c, const LiftRequest& request,
                                 const graph::LiftedCall& call, int calls) {
  graph::check_invariants(call.graph);
  graph::Evaluator evaluator(call.graph);
  const dspic::Core::Snapshot start = c.instance->core().snapshot();
  std::mt19937_64 random(1);
  int faults = 0;
  for (int n = 0; n < calls && !testing::Test::HasFailure(); ++n) {
    Numbers inputs;
    for (const graph::Range range : request.signals) inputs.push_back(draw_within(random, range));
    SCOPED_TRACE(request.entry->name + testing::PrintToString(inputs));
    const Outcome& outcome = c.instance->call(*request.entry, inputs);
    inputs.resize(call.graph.inputs.size());
    evaluator.step(inputs);
    const auto trap = std::find_if(call.traps.begin(), call.traps.end(), [&](const auto& each) {
      return evaluator.root(each.happens) != 0;
    });
    EXPECT_EQ(trap != call.traps.end(), outcome.fault.has_value());
    if (outcome.fault) {
      if (trap != call.traps.end()) {
        EXPECT_EQ(c.line_of(trap->site), c.line_of(outcome.fault->site));
      }
      c.instance->core().restore(start);
      evaluator.reset();
      ++faults;
      continue;
    }
    for (std::size_t word = 0; word < call.outputs.size(); ++word) {
      EXPECT_EQ(evaluator.root(call.outputs[word]),
                static_cast<std::int16_t>(outcome.returned.value_or(0) >> (16 * word)));
    }
    std::vector<std::uint32_t> listed, met;
    for (const auto& operation : call.operations) {
      if (operation.overflow == graph::LiftedCall::Overflow::kUndefined &&
          evaluator.root(operation.overflows) != 0)
        listed.push_back(operation.site);
    }
    for (const Outcome::Event& event : outcome.events) {
      if (event.undefined) met.push_back(event.site);
    }
    EXPECT_EQ(listed, met) << "signed overflows";
  }
  c.instance->core().restore(start);
  return faults;
}

}  // namespace preflash::c_frontend
