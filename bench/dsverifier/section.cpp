#include "dsverifier/section.hpp"

namespace preflash::bench {
namespace {

using graph::Builder;
using graph::NodeId;
using graph::signed_range;

// Holds an unwrapped state for far more steps than any task has.
constexpr int kUnwrappedBits = 40;

class Filter {
 public:
  Filter(Builder& builder, const Section& section, bool wraps)
      : past_inputs(section.b.size() - 1),
        memory(std::max(section.a.size(), section.b.size())),
        builder_(&builder),
        section_(&section),
        wraps_(wraps) {}

  NodeId step(NodeId x) {
    switch (section_->form) {
      case Form::kDirect1:
        return direct_1(x);
      case Form::kDirect2:
        return direct_2(x);
      case Form::kTransposed2:
        break;
    }
    return transposed_2(x);
  }

  // Both hold the newest first.
  std::vector<NodeId> past_inputs;
  std::vector<NodeId> memory;
  std::vector<NodeId> intermediate_results;

 private:
  static void push(std::vector<NodeId>& line, NodeId value) {
    line.insert(line.begin(), value);
    line.pop_back();
  }

  // Wrapping a whole sum once is the same as wrapping each of its terms.
  NodeId fitted(NodeId value) {
    return wraps_ ? builder_->wrap_signed(value, section_->integer_bits + section_->fraction_bits)
                  : value;
  }

  NodeId noted(NodeId value) { return intermediate_results.emplace_back(value); }
  NodeId plus(NodeId sum, std::int64_t coefficient, NodeId value) {
    return noted(builder_->add(sum, product(coefficient, value)));
  }
  NodeId minus(NodeId sum, std::int64_t coefficient, NodeId value) {
    return noted(builder_->sub(sum, product(coefficient, value)));
  }

  // Rounds half away from zero.
  NodeId product(std::int64_t coefficient, NodeId value) {
    Builder& b = *builder_;
    const NodeId exact = b.mul(value, b.constant(coefficient));
    const NodeId half = b.constant(std::int64_t{1} << (section_->fraction_bits - 1));
    const NodeId bias = b.sub(half, b.less(exact, b.constant(0)));
    return noted(b.shift_right(b.add(exact, bias), section_->fraction_bits));
  }

  NodeId over_a0(NodeId value) {
    const NodeId scaled = builder_->shift_left(fitted(value), section_->fraction_bits);
    return fitted(noted(builder_->divide(scaled, builder_->constant(section_->a[0]))));
  }

  NodeId forward_sum(NodeId now, const std::vector<NodeId>& past) {
    NodeId sum = product(section_->b[0], now);
    for (std::size_t i = 1; i < section_->b.size(); ++i) {
      sum = plus(sum, section_->b[i], past[i - 1]);
    }
    return sum;
  }

  NodeId less_feedback(NodeId sum) {
    for (std::size_t i = 1; i < section_->a.size(); ++i) {
      sum = minus(sum, section_->a[i], memory[i - 1]);
    }
    return sum;
  }

  NodeId direct_1(NodeId x) {
    const NodeId sum = less_feedback(forward_sum(x, past_inputs));
    push(past_inputs, x);
    push(memory, over_a0(sum));
    return memory[0];
  }

  NodeId direct_2(NodeId x) {
    const NodeId w = over_a0(noted(builder_->add(less_feedback(builder_->constant(0)), x)));
    const NodeId y = fitted(forward_sum(w, memory));
    push(memory, w);
    return y;
  }

  // The last word is never written, so it adds its initial value at every step.
  NodeId transposed_2(NodeId x) {
    const NodeId y = over_a0(plus(memory[0], section_->b[0], x));
    for (std::size_t i = 1; i < memory.size(); ++i) {
      NodeId sum = memory[i];
      sum = i < section_->a.size() ? minus(sum, section_->a[i], y) : sum;
      sum = i < section_->b.size() ? plus(sum, section_->b[i], x) : sum;
      memory[i - 1] = fitted(sum);
    }
    return y;
  }

  Builder* builder_;
  const Section* section_;
  bool wraps_;
};

// DSVerifier takes as the period the time until the output first comes back to where it began.
NodeId repeats(Builder& b, const std::vector<NodeId>& y, std::size_t period) {
  NodeId holds = b.logical_not(b.equal(y[period - 1], y[0]));
  for (std::size_t i = 2; i < period; ++i) {
    const NodeId not_back = b.logical_not(b.equal(y[i], y[0]));
    holds = b.bit_and(holds, b.bit_or(b.equal(y[i - 1], y[0]), not_back));
  }
  for (std::size_t i = period; i < y.size(); ++i) {
    holds = b.bit_and(holds, b.equal(y[i], y[i - period]));
  }
  return holds;
}

}  // namespace

graph::Graph overflow_graph(const Section& section, bool saturates) {
  Builder builder;
  const NodeId x = builder.input("x", section.input);
  Filter filter(builder, section, false);
  for (NodeId& word : filter.past_inputs) {
    word = builder.state("x", section.input, 0);
  }
  for (NodeId& word : filter.memory) {
    word = builder.state("w", signed_range(kUnwrappedBits), 0);
  }
  const Filter before = filter;
  const NodeId y = filter.step(x);
  for (std::size_t i = 0; i < filter.past_inputs.size(); ++i) {
    builder.set_next(before.past_inputs[i], filter.past_inputs[i]);
  }
  for (std::size_t i = 0; i < filter.memory.size(); ++i) {
    builder.set_next(before.memory[i],
                     builder.saturate(filter.memory[i], signed_range(kUnwrappedBits)));
  }
  const graph::Range format = signed_range(section.integer_bits + section.fraction_bits);
  NodeId overflows = builder.outside(y, format);
  for (const NodeId value : saturates ? filter.intermediate_results : std::vector<NodeId>()) {
    overflows = builder.bit_or(overflows, builder.outside(value, format));
  }
  builder.add_root(y);
  builder.add_root(overflows);
  return without_dead_state(builder.graph());
}

graph::Graph limit_cycle_graph(const Section& section, int steps) {
  Builder builder;
  const NodeId x = builder.input("x", section.input);
  Filter filter(builder, section, true);
  std::fill(filter.past_inputs.begin(), filter.past_inputs.end(), x);
  for (NodeId& word : filter.memory) {
    word = builder.input("state", section.input);
  }
  if (section.form == Form::kDirect1) {
    std::reverse(filter.memory.begin(), filter.memory.end());
  }
  std::vector<NodeId> outputs;
  for (int step = 0; step < steps; ++step) {
    outputs.push_back(filter.step(x));
    builder.add_root(outputs.back());
  }
  for (int period = 2; period <= steps / 2; ++period) {
    builder.add_root(repeats(builder, outputs, period));
  }
  return without_dead_nodes(builder.graph());
}

}  // namespace preflash::bench
