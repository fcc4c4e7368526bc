#include "preflash/prover/simulation.hpp"

#include <array>
#include <bit>
#include <random>

#include "linear_model.hpp"

namespace preflash::prover {
namespace {

constexpr std::size_t kMostCornerInputs = 4;  // their corners double with each
constexpr int kWanderCalls = 48;              // several times the memory of a compensator

std::vector<std::int64_t> input_corner(const Graph& graph, std::uint64_t bits) {
  std::vector<std::int64_t> inputs;
  inputs.reserve(graph.inputs.size());
  for (const graph::Input& input : graph.inputs) {
    inputs.push_back((std::rotr(bits, static_cast<int>(inputs.size())) & 1) != 0 ? input.range.high
                                                                                 : input.range.low);
  }
  return inputs;
}

std::uint64_t corner_count(const Graph& graph) {
  return std::uint64_t{1} << std::min(graph.inputs.size(), kMostCornerInputs);
}

}  // namespace

std::vector<InputSequence> survey_sequences(const Graph& graph) {
  std::mt19937_64 random(1);
  std::vector<InputSequence> sequences;
  for (const std::size_t hold : {1, 1, 2, 4, 16, 64}) {
    InputSequence& sequence = sequences.emplace_back();
    for (std::size_t jump = 0; jump < (hold < 16 ? 96 : 16); ++jump) {
      sequence.insert(sequence.end(), hold, input_corner(graph, random()));
    }
  }
  for (std::uint64_t corner = 0; corner < corner_count(graph); ++corner) {
    InputSequence& sequence = sequences.emplace_back(128, input_corner(graph, corner));
    sequence.insert(sequence.end(), 128, input_corner(graph, ~corner));
  }
  for (std::vector<std::int64_t>& inputs : sequences.emplace_back(512)) {
    for (const graph::Input& input : graph.inputs) {
      const auto width = static_cast<std::uint64_t>(input.range.high - input.range.low) + 1;
      inputs.push_back(input.range.low + static_cast<std::int64_t>(random() % width));
    }
  }
  return sequences;
}

Facts observed_ranges(const Graph& graph, const std::vector<InputSequence>& sequences) {
  Facts seen(graph.nodes.size(), {kLargest, -kLargest});
  graph::Evaluator evaluator(graph);
  for (const InputSequence& sequence : sequences) {
    evaluator.reset();
    for (const std::vector<std::int64_t>& inputs : sequence) {
      evaluator.step(inputs);
      for (NodeId id = 0; id < seen.size(); ++id) {
        seen[id] = hull(seen[id], {evaluator.value(id), evaluator.value(id)});
      }
    }
  }
  return seen;
}

std::optional<InputSequence> run_until(const Graph& graph, NodeId goal,
                                       const InputSequence& sequence) {
  graph::Evaluator evaluator(graph);
  for (auto call = sequence.begin(); call != sequence.end(); ++call) {
    evaluator.step(*call);
    if (evaluator.value(goal) != 0) {
      return InputSequence(sequence.begin(), call + 1);
    }
  }
  return std::nullopt;
}

std::optional<InputSequence> hold_until(const Graph& graph, NodeId goal, std::int64_t calls) {
  graph::Evaluator evaluator(graph);
  std::vector<std::int64_t> before;
  // Four corners get all the calls, and more corners share them.
  calls = std::min(calls, 4 * calls / static_cast<std::int64_t>(corner_count(graph)));
  for (std::uint64_t corner = 0; corner < corner_count(graph); ++corner) {
    const std::vector<std::int64_t> inputs = input_corner(graph, corner);
    evaluator.reset();
    for (std::int64_t call = 1; call <= calls; ++call) {
      before.assign(evaluator.state().begin(), evaluator.state().end());
      evaluator.step(inputs);
      if (evaluator.value(goal) != 0) {
        return InputSequence(call, inputs);
      }
      if (std::equal(before.begin(), before.end(), evaluator.state().begin())) {
        break;
      }
    }
  }
  return std::nullopt;
}

std::vector<InputSequence> wandering_sequences(const Graph& graph, std::int64_t calls) {
  std::mt19937_64 random(1);
  std::vector<InputSequence> sequences(calls / kWanderCalls,
                                       InputSequence(kWanderCalls, input_corner(graph, 0)));
  for (InputSequence& sequence : sequences) {
    for (std::size_t call = 0; call < sequence.size(); ++call) {
      for (std::size_t i = 0; i < graph.inputs.size(); ++i) {
        const auto [low, high] = graph.inputs[i].range;
        const std::uint64_t bits = random();
        const auto step = static_cast<std::int64_t>((bits >> 2) % (high - low + 1));
        sequence[call][i] =
            std::array{low, high, low + step, sequence[call == 0 ? 0 : call - 1][i]}[bits % 4];
      }
    }
  }
  return sequences;
}

std::optional<InputSequence> sample_until(const Graph& graph, const Facts& facts, NodeId goal,
                                          int samples) {
  std::vector<Range> allowed;
  allowed.reserve(graph.inputs.size());
  for (const graph::Input& input : graph.inputs) {
    allowed.push_back(input.range);
  }
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    if (graph.nodes[id].op == Op::kInput) {
      allowed[graph.nodes[id].value] = facts[id];
    }
  }
  std::mt19937_64 random(1);
  graph::Evaluator evaluator(graph);
  std::vector<std::int64_t> inputs(allowed.size());
  for (int sample = 0; sample < samples; ++sample) {
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      const auto width = static_cast<std::uint64_t>(allowed[i].high - allowed[i].low) + 1;
      const std::int64_t any = allowed[i].low + static_cast<std::int64_t>(random() % width);
      const std::int64_t smaller = any >> (random() % std::bit_width(width));
      inputs[i] = sample % 2 == 0 && allowed[i].contains(smaller) ? smaller : any;
    }
    evaluator.reset();
    evaluator.step(inputs);
    if (evaluator.value(goal) != 0) {
      return InputSequence{inputs};
    }
  }
  return std::nullopt;
}

InputSequence worst_case_sequence(const RangeAnalysis& analysis, NodeId node, int sign, int calls) {
  const Graph& graph = analysis.graph();
  const LinearModel model = whole_model(analysis);
  InputSequence sequence(calls, input_corner(graph, 0));
  const auto push = [&](int call, Symbol symbol, double effect) {
    if (symbol < graph.nodes.size() && graph.nodes[symbol].op == Op::kInput && effect * sign > 0) {
      sequence[call][graph.nodes[symbol].value] = graph.nodes[symbol].range.high;
    }
  };
  for (const LinearForm::Term& term : analysis.form(node).terms()) {
    push(calls - 1, term.symbol, LinearForm::to_double(term.coefficient));
  }
  std::vector<double> weights = model.row_of(analysis.form(node));
  const auto weighted = [&](const Rows& matrix, std::size_t column) {
    double sum = 0;
    for (std::size_t i = 0; i < weights.size(); ++i) {
      sum += weights[i] * matrix[i][column];
    }
    return sum;
  };
  for (int call = calls - 2; call >= 0; --call) {
    for (std::size_t k = 0; k < model.disturbances.size(); ++k) {
      push(call, model.disturbances[k], weighted(model.b, k));
    }
    std::vector<double> earlier(weights.size());
    for (std::size_t j = 0; j < weights.size(); ++j) {
      earlier[j] = weighted(model.a, j);
    }
    weights = std::move(earlier);
  }
  return sequence;
}

}  // namespace preflash::prover
