#include "requirements/assertion_graph.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "preflash/design/expression.hpp"
#include "requirements/local_proof.hpp"

namespace preflash::properties {
namespace {

class AssertionBuilder {
 public:
  using NodeId = graph::NodeId;

  /// `outputs` are words, with or without a sign.
  AssertionBuilder(graph::Builder& builder, const Model& model, const KernelInfo& kernel,
                   std::span<const NodeId> signals, std::span<const NodeId> outputs)
      : b_(builder) {
    for (std::size_t i = 0; i < model.signals.size(); ++i) named_[model.signals[i]] = signals[i];
    for (std::size_t i = 0; i < outputs.size(); ++i) {
      const bool is_signed = model.design.has_table("pwm") &&
                             std::ranges::any_of(model.actuators, [&](const Actuator& actuator) {
                               return actuator.is_signed() && actuator.name == kernel.outputs[i];
                             });
      named_[kernel.outputs[i]] =
          is_signed ? b_.wrap_signed(outputs[i], 16) : b_.wrap_unsigned(outputs[i], 16);
    }
  }

  struct Built {
    NodeId broken = 0;
    NodeId undefined = 0;
  };

  Built build(const design::Assertion& assertion) {
    place_ = assertion.place;
    for (const design::Expression::Term& term : assertion.holds->terms) {
      undefined_.push_back(undefined(term));
      values_.push_back(value(term));
    }
    return {b_.bit_or(b_.logical_not(values_.back()), undefined_.back()), undefined_.back()};
  }

  /// Each name and prev(name) that it reads.
  const std::map<std::string, NodeId>& read() const { return read_; }

 private:
  using Op = design::Expression::Op;

  NodeId truth(NodeId node) { return b_.logical_not(b_.logical_not(node)); }

  NodeId present(const std::string& name) {
    const auto found = named_.find(name);
    if (found == named_.end())
      throw design::InputError(place_, fmt::format("this kernel has no output `{}`", name));
    return read_[name] = found->second;
  }

  NodeId previous(const std::string& name) {
    const std::string spelt = fmt::format("prev({})", name);
    if (read_.contains(spelt)) return read_[spelt];
    if (!started_) {
      started_ = b_.state("a call was made", {0, 1}, 0);
      b_.set_next(*started_, b_.constant(1));
    }
    const NodeId now = present(name);
    const NodeId before = b_.state(spelt, b_.range(now), b_.range(now).low);
    b_.set_next(before, now);
    return read_[spelt] = b_.select(*started_, before, now);
  }

  NodeId value(const design::Expression::Term& term) {
    const auto operand = [&](std::size_t index) {
      return index < values_.size() ? values_[index] : 0;
    };
    const NodeId a = operand(term.a), b = operand(term.b);
    // clang-format off
    switch (term.op) {
      case Op::number: return b_.constant(term.number);
      case Op::name: return present(term.name);
      case Op::previous: return previous(term.name);
      case Op::negate: return b_.negate(a);
      case Op::complement: return b_.sub(b_.constant(-1), a);
      case Op::logical_not: return b_.logical_not(a);
      case Op::abs: return b_.max(a, b_.negate(a));
      case Op::as_signed: return b_.wrap_signed(a, 16);
      case Op::multiply: return b_.mul(a, b);
      case Op::divide: return b_.divide(a, b);
      case Op::remainder: return b_.sub(a, b_.mul(b_.divide(a, b), b));
      case Op::add: return b_.add(a, b);
      case Op::subtract: return b_.sub(a, b);
      case Op::shift_left: return b_.shift_left_by(a, b);
      case Op::shift_right: return b_.shift_right_by(a, b);
      case Op::less: return b_.less(a, b);
      case Op::less_or_equal: return b_.logical_not(b_.less(b, a));
      case Op::greater: return b_.less(b, a);
      case Op::greater_or_equal: return b_.logical_not(b_.less(a, b));
      case Op::equal: return b_.equal(a, b);
      case Op::not_equal: return b_.logical_not(b_.equal(a, b));
      case Op::bit_and: return b_.bit_and(a, b);
      case Op::bit_xor: return b_.bit_xor(a, b);
      case Op::bit_or: return b_.bit_or(a, b);
      case Op::logical_and: return b_.bit_and(truth(a), truth(b));
      case Op::logical_or: return b_.bit_or(truth(a), truth(b));
      case Op::min: return b_.min(a, b);
      case Op::max: return b_.max(a, b);
      case Op::choose: return b_.select(a, b, operand(term.c));
    }
    // clang-format on
    throw std::logic_error("an expression has an operation that does not exist");
  }

  // As in C, only the operands that are evaluated count.
  NodeId undefined(const design::Expression::Term& term) {
    const NodeId zero = b_.constant(0);
    if (term.op <= Op::previous) return zero;
    if (term.op <= Op::as_signed) return undefined_[term.a];
    const NodeId a = values_[term.a], b = values_[term.b];
    NodeId rest = undefined_[term.b];
    if (term.op == Op::logical_and) rest = b_.select(a, rest, zero);
    if (term.op == Op::logical_or) rest = b_.select(a, zero, rest);
    if (term.op == Op::choose) rest = b_.select(a, rest, undefined_[term.c]);
    if (term.op == Op::divide || term.op == Op::remainder)
      rest = b_.bit_or(rest, b_.logical_not(b));
    if (term.op == Op::shift_left || term.op == Op::shift_right)
      rest = b_.bit_or(rest, b_.less(b, zero));
    return b_.bit_or(undefined_[term.a], rest);
  }

  graph::Builder& b_;
  Place place_;
  std::map<std::string, NodeId> named_, read_;
  std::optional<NodeId> started_;
  std::vector<NodeId> values_, undefined_;
};

// A watch's roots: these two, then the values that it shows.
constexpr std::size_t kBrokenRoot = 0, kUndefinedRoot = 1, kFirstShownRoot = 2;

graph::Graph watch_graph(const design::Assertion& assertion, const Model& model,
                         const KernelInfo& kernel, std::vector<std::string>& shown) {
  graph::Builder builder;
  std::vector<graph::NodeId> signals, outputs;
  for (std::size_t i = 0; i < model.signals.size(); ++i)
    signals.push_back(builder.input(model.signals[i], {model.ranges[i].min, model.ranges[i].max}));
  outputs.reserve(kernel.outputs.size());
  for (const std::string& name : kernel.outputs)
    outputs.push_back(builder.input(name, graph::unsigned_range(16)));
  try {
    AssertionBuilder terms(builder, model, kernel, signals, outputs);
    const AssertionBuilder::Built built = terms.build(assertion);
    builder.add_root(built.broken);
    builder.add_root(built.undefined);
    for (const auto& [name, node] : terms.read()) {
      shown.push_back(name);
      builder.add_root(node);
    }
  } catch (const graph::GraphError&) {
    throw design::InputError(
        assertion.place,
        "assert.holds: with its signals and outputs at the ends of their ranges, a "
        "part of it could pass the limit of 2^62");
  }
  return without_dead_nodes(builder.graph());
}

graph::Graph kernel_with_assertion(const design::Assertion& assertion, const Model& model,
                                   const KernelInfo& kernel, const graph::LiftedCall& call) {
  graph::Builder builder;
  const auto [inputs, copied] = copy_with_state(call.graph, call.graph.states, builder);
  std::vector<graph::NodeId> outputs;
  outputs.reserve(call.outputs.size());
  for (const std::size_t root : call.outputs) outputs.push_back(copied[call.graph.roots[root]]);
  graph::NodeId broken =
      AssertionBuilder(builder, model, kernel, inputs, outputs).build(assertion).broken;
  for (const graph::LiftedCall::Trap& trap : call.traps)
    broken = builder.select(copied[call.graph.roots[trap.happens]], builder.constant(1), broken);
  builder.add_root(broken);
  return builder.graph();
}

}  // namespace

AssertionWatch::AssertionWatch(const design::Assertion& assertion, const Model& model,
                               const KernelInfo& kernel)
    : graph_(watch_graph(assertion, model, kernel, shown_)), evaluator_(graph_) {}

bool AssertionWatch::holds(std::span<const Counts> signals, std::span<const Ticks> outputs) {
  inputs_.assign(signals.begin(), signals.end());
  inputs_.insert(inputs_.end(), outputs.begin(), outputs.end());
  evaluator_.step(inputs_);
  return evaluator_.root(kBrokenRoot) == 0;
}

bool AssertionWatch::is_undefined() const { return evaluator_.root(kUndefinedRoot) != 0; }

std::string AssertionWatch::values() const {
  std::string text;
  for (std::size_t i = 0; i < shown_.size(); ++i)
    text += fmt::format("{}{} = {}", i == 0 ? "" : ", ", shown_[i],
                        evaluator_.root(kFirstShownRoot + i));
  return text;
}

Proof prove_assertion(const design::Assertion& assertion, const Model& model,
                      const KernelInfo& kernel, const graph::LiftedCall& call, Effort effort) {
  constexpr std::int64_t kWork[] = {1, 4, 40};
  const std::int64_t work = kWork[static_cast<int>(effort)];
  Proof proof;
  try {
    const prover::Verdict verdict =
        prove_never(kernel_with_assertion(assertion, model, kernel, call),
                    {.solver_steps = 500'000 * work, .simulated_calls = 20'000 * work});
    proof.proved = verdict.outcome == prover::Outcome::kProved;
    proof.how = verdict.reason;
    if (verdict.outcome != prover::Outcome::kRefuted) return proof;
    proof.how = "the graph has a run that breaks it, which the code did not repeat";
    Samples& samples = proof.candidates.emplace_back();
    for (const std::vector<std::int64_t>& row : verdict.inputs) {
      samples.emplace_back(call.signal_count);
      for (std::size_t i = 0; i < call.signal_count; ++i)
        samples.back()[i] = static_cast<Counts>(row[i]);
    }
  } catch (const graph::GraphError& error) {
    proof.how = error.what();
  }
  return proof;
}

}  // namespace preflash::properties
