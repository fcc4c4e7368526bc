// Each node is a signed bit-vector just wide enough for its range, which keeps the circuits small.
#include "smt.hpp"

#include <z3++.h>

#include <limits>

namespace preflash::prover {
namespace {

unsigned signed_width(Range range) {
  return static_cast<unsigned>(apply(Op::kBitLength, range, {}, {}).high) + 1;
}

z3::expr resized(const z3::expr& value, unsigned width) {
  const unsigned now = value.get_sort().bv_size();
  if (now == width) {
    return value;
  }
  return now < width ? z3::sext(value, width - now) : value.extract(width - 1, 0);
}

class Encoding {
 public:
  Encoding(const Graph& graph, const Facts& facts, std::vector<NodeId> first_equal, NodeId goal)
      : graph_(&graph),
        facts_(&facts),
        first_equal_(std::move(first_equal)),
        solver_(context_, "QF_BV") {
    std::vector<bool> needed(graph.nodes.size());
    needed[goal] = true;
    for (auto id = static_cast<NodeId>(graph.nodes.size()); id-- > 0;) {
      const Node& node = graph.nodes[id];
      if (operand_count(node.op) == 0) {
        continue;
      }
      // A fact that its operands' ranges do not imply is a constraint, wherever it stands.
      const Range possible = from_operands(node);
      needed[id] = needed[id] || !facts[id].contains(possible);
      if (needed[id] && first_equal_[id] != id) {
        needed[first_equal_[id]] = true;
      } else if (needed[id] && !possible.is_point()) {
        needed[node.a] = needed[node.b] = needed[node.c] = true;
      }
    }
    for (NodeId id = 0; id < graph.nodes.size(); ++id) {
      values_.push_back(needed[id] ? encode(id) : context_.bv_val(0, 1));
    }
    solver_.add(values_[goal] != 0);
  }

  Solution solve(std::int64_t& steps_left, const SmtLog& log) {
    if (log) log(solver_.to_smt2());
    z3::params limits(context_);
    limits.set("rlimit", static_cast<unsigned>(
                             std::min<std::int64_t>(steps_left, std::numeric_limits<int>::max())));
    solver_.set(limits);
    const z3::check_result result = solver_.check();
    steps_left -= result == z3::unknown ? steps_left : steps_used();
    if (result != z3::sat) {
      return {result == z3::unsat ? Answer::kImpossible : Answer::kUndecided, {}};
    }
    Solution solution{Answer::kPossible, {}};
    for (const graph::Input& input : graph_->inputs) {
      solution.inputs.push_back(std::clamp<std::int64_t>(0, input.range.low, input.range.high));
    }
    const z3::model model = solver_.get_model();
    for (NodeId id = 0; id < graph_->nodes.size(); ++id) {
      const Node& node = graph_->nodes[id];
      if (node.op == Op::kInput) {
        const std::uint64_t bits = model.eval(resized(values_[id], 64), true).get_numeral_uint64();
        // An input that the goal does not need was left at 0.
        solution.inputs[node.value] =
            std::clamp(static_cast<std::int64_t>(bits), (*facts_)[id].low, (*facts_)[id].high);
      }
    }
    return solution;
  }

 private:
  [[nodiscard]] Range from_operands(const Node& node) const {
    return apply(node.op, (*facts_)[node.a], (*facts_)[node.b], (*facts_)[node.c]);
  }

  std::int64_t steps_used() {
    const z3::stats statistics = solver_.statistics();
    for (unsigned i = 0; i < statistics.size(); ++i) {
      if (statistics.key(i) == "rlimit count" && statistics.is_uint(i)) {
        return statistics.uint_value(i);
      }
    }
    return 0;
  }

  z3::expr encode(NodeId id) {
    const Node& node = graph_->nodes[id];
    const Range known = (*facts_)[id];
    const bool is_leaf = operand_count(node.op) == 0;
    const NodeId same = first_equal_[id];
    const Range possible = is_leaf ? known : same != id ? (*facts_)[same] : from_operands(node);
    const unsigned width = signed_width(hull(possible, known));
    z3::expr value = context_.bv_val(possible.low, width);
    if (is_leaf && !possible.is_point()) {
      value = context_.constant(context_.int_symbol(static_cast<int>(id)), context_.bv_sort(width));
    } else if (!possible.is_point()) {
      value = resized(same != id ? values_[same] : operation(node, width), width);
    }
    if (is_leaf || known.low > possible.low) {
      solver_.add(value >= context_.bv_val(known.low, width));
    }
    if (is_leaf || known.high < possible.high) {
      solver_.add(value <= context_.bv_val(known.high, width));
    }
    if (known.is_point()) {
      return context_.bv_val(known.low, signed_width(known));
    }
    const unsigned needed = signed_width(known);
    return known.low >= 0 ? z3::zext(resized(value, needed - 1), 1) : resized(value, needed);
  }

  z3::expr operation(const Node& node, unsigned result_width) {
    const Range second = (*facts_)[node.b];
    // The low bits of a sum or a product depend only on the low bits of the operands.
    const bool is_modular = node.op == Op::kAdd || node.op == Op::kSub || node.op == Op::kMul;
    const unsigned width =
        is_modular
            ? result_width
            : std::max({result_width, signed_width((*facts_)[node.a]), signed_width(second)});
    const z3::expr a = resized(values_[node.a], width);
    const z3::expr b = resized(values_[node.b], width);
    const auto truth = [&](const z3::expr& test) {
      return z3::ite(test, context_.bv_val(1, 2), context_.bv_val(0, 2));
    };
    switch (node.op) {
      case Op::kAdd:
        return a + b;
      case Op::kSub:
        return a - b;
      case Op::kMul:
        // A small negative constant is nearly all ones, and each one costs an adder.
        return second.high < 0 ? -(a * -b) : a * b;
      case Op::kDivide:
        return z3::ite(b == 0, b, a / b);
      case Op::kShiftLeft:
        return z3::shl(a, b);
      case Op::kShiftRight:
        return z3::ashr(a, b);
      case Op::kAnd:
        return a & b;
      case Op::kOr:
        return a | b;
      case Op::kXor:
        return a ^ b;
      case Op::kLess:
        return truth(a < b);
      case Op::kEqual:
        return truth(a == b);
      case Op::kMin:
        return z3::ite(a < b, a, b);
      case Op::kMax:
        return z3::ite(a < b, b, a);
      case Op::kWrapSigned:
        return resized(a, static_cast<unsigned>(second.low));
      case Op::kWrapUnsigned:
        return z3::zext(resized(a, static_cast<unsigned>(second.low)), 1);
      case Op::kBitLength:
        return bit_length(a, width);
      case Op::kSelect:
        return z3::ite(a != 0, b, resized(values_[node.c], width));
      case Op::kConstant:
      case Op::kInput:
      case Op::kState:
      case Op::kFloat:
        break;
    }
    throw GraphError("Z3 has no translation of this operation");
  }

  z3::expr bit_length(const z3::expr& value, unsigned width) {
    z3::expr length = context_.bv_val(0, 8);
    for (unsigned bit = 0; bit + 1 < width; ++bit) {
      length = z3::ite(value.extract(bit, bit) != value.extract(width - 1, width - 1),
                       context_.bv_val(bit + 1, 8), length);
    }
    return length;
  }

  const Graph* graph_;
  const Facts* facts_;
  std::vector<NodeId> first_equal_;  // shown by linear forms, which Z3 would find hard
  z3::context context_;
  z3::solver solver_;
  std::vector<z3::expr> values_;
};

}  // namespace

Solution solve_with_z3(const Graph& graph, const Facts& facts, NodeId goal,
                       std::int64_t& steps_left, const SmtLog& log) {
  check_invariants(graph);
  if (steps_left <= 0) {
    return {};
  }
  RangeAnalysis analysis(graph);
  if (!analysis.forward(facts)) {
    return {Answer::kImpossible, {}};
  }
  try {
    return Encoding(graph, facts, analysis.first_equal_nodes(), goal).solve(steps_left, log);
  } catch (const z3::exception&) {
    // Some of Z3's stages report the limit by throwing.
    steps_left = 0;
    return {};
  }
}

}  // namespace preflash::prover
