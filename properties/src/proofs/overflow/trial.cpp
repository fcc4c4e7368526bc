#include "proofs/overflow/trial.hpp"

#include <array>

#include "proofs/overflow/unbounded.hpp"

namespace preflash::properties::proof {
namespace {

// The bits added to each variable: as many as keep every product within 63 bits.
constexpr std::array kExtraBits{12, 4, 1};

enum TrialRoot : std::size_t { kDiffers, kIsLast, kPosition, kFirstOutput };

const Atom* high_word_of(const Ledger& ledger, const std::set<std::size_t>& left_out) {
  const std::optional<AtomId>& id = ledger.narrowings[*left_out.begin()].high_word;
  return id ? &ledger.atoms[*id] : nullptr;
}

// With no extra bits, the second call starts from the real state each time.
Graph side_by_side(const Ledger& ledger, const graph::LiftedCall& call,
                   const std::set<std::size_t>& left_out, int extra_bits) {
  const Graph& graph = ledger.graph;
  Builder builder;
  std::vector<NodeId> inputs, state, own_state;
  inputs.reserve(graph.inputs.size());
  state.reserve(graph.states.size());
  for (const graph::Input& input : graph.inputs)
    inputs.push_back(builder.input(input.name, input.range));
  for (const graph::StateVariable& variable : graph.states)
    state.push_back(builder.state(variable.name, variable.range, variable.initial));
  for (std::size_t i = 0; i < state.size() && extra_bits > 0; ++i) {
    const graph::StateVariable& variable = graph.states[i];
    const std::int64_t size = std::max(-variable.range.low, variable.range.high);
    const Range wide = apply(Op::kShiftLeft, Range{-size, size}, Range{extra_bits, extra_bits}, {});
    own_state.push_back(
        builder.state(variable.name, size <= 1 ? variable.range : wide, variable.initial));
  }
  const std::vector<NodeId> real = copy_call(graph, builder, inputs, state);
  UnboundedCall exact(ledger, builder, real, left_out, own_state);

  NodeId is_last = builder.constant(0);
  for (const graph::LiftedCall::Trap& trap : call.traps)
    is_last = builder.bit_or(is_last, real[graph.roots[trap.happens]]);
  for (const auto& [i, next] : ledger.next_state) {
    builder.set_next(state[i], builder.saturate(real[next.node], builder.range(state[i])));
    if (own_state.empty()) continue;
    const NodeId value = exact.value(next);
    is_last = builder.bit_or(is_last, builder.outside(value, builder.range(own_state[i])));
    builder.set_next(own_state[i], builder.saturate(value, builder.range(own_state[i])));
  }
  builder.add_root(exact.differs());
  builder.add_root(is_last);
  const Atom* high_word = high_word_of(ledger, left_out);
  builder.add_root(
      high_word == nullptr ? 0 : UnboundedCall(ledger, builder, real, {}).value(high_word->a));
  for (const Ledger::Result& output : ledger.outputs) {
    builder.add_root(real[output.node]);
    builder.add_root(exact.value(output));
  }
  return without_dead_nodes(builder.graph());
}

Graph widest_side_by_side(const Ledger& ledger, const graph::LiftedCall& call,
                          const std::set<std::size_t>& left_out) {
  for (const int extra_bits : kExtraBits) {
    try {
      return side_by_side(ledger, call, left_out, extra_bits);
    } catch (const GraphError&) {
      continue;
    }
  }
  return side_by_side(ledger, call, left_out, 0);
}

}  // namespace

Trial::Trial(const Ledger& ledger, const graph::LiftedCall& call,
             const std::set<std::size_t>& left_out, bool keeps_state)
    : variables_(ledger.graph.states.size()),
      graph_(std::make_shared<Graph>(keeps_state ? widest_side_by_side(ledger, call, left_out)
                                                 : side_by_side(ledger, call, left_out, 0))),
      evaluator_(*graph_),
      call_{Row(ledger.outputs.size()), Row(ledger.outputs.size())} {
  if (const Atom* high_word = high_word_of(ledger, left_out))
    turn_ = std::int64_t{1} << high_word->bits;
}

void Trial::reset() { evaluator_.reset(); }

const Trial::Call& Trial::step(const Row& inputs) {
  evaluator_.step(inputs);
  call_.differs = evaluator_.root(kDiffers) != 0;
  call_.is_last = evaluator_.root(kIsLast) != 0;
  call_.position = evaluator_.root(kPosition);
  for (std::size_t i = 0; i < call_.real.size(); ++i) {
    call_.real[i] = evaluator_.root(kFirstOutput + 2 * i);
    call_.exact[i] = evaluator_.root(kFirstOutput + 2 * i + 1);
  }
  return call_;
}

Row Trial::state() {
  const auto real = evaluator_.state().first(variables_);
  return {real.begin(), real.end()};
}

void Trial::restore(const Row& state) {
  const std::span<std::int64_t> both = evaluator_.state();
  for (std::size_t i = 0; i < both.size(); ++i) both[i] = state[i % variables_];
}

}  // namespace preflash::properties::proof
