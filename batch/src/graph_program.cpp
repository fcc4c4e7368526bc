#include "preflash/batch/graph_program.hpp"

#include <cmath>
#include <utility>

namespace preflash::batch {
namespace {

using graph::Graph;
using graph::Node;
using graph::NodeId;
using graph::Op;
using graph::Range;

// Until slots are shared out, each intermediate value has a number of its own, from here up.
constexpr SlotId kFirstTemporary = 1U << 30;

double magnitude(Range range) {
  return std::max(-static_cast<double>(range.low), static_cast<double>(range.high));
}

struct WeightedSum {
  std::vector<std::pair<NodeId, double>> terms;
  double constant = 0;
};

// A value that is used once is computed in the accumulator as its user needs it. Only one that is
// used more often, or that has to wait for another, goes to a slot.
class GraphCompiler {
 public:
  explicit GraphCompiler(const Graph& graph)
      : graph_(graph), uses_(graph.nodes.size()), homes_(graph.nodes.size()) {
    check_invariants(graph);
    for (std::size_t i = 0; i < graph.inputs.size(); ++i) result_.inputs.push_back(out_.new_slot());
    for (const auto& variable : graph.states) {
      states_.push_back(out_.new_slot(static_cast<double>(variable.initial)));
      uses_[variable.next] += 2;
    }
    for (const NodeId root : graph.roots) uses_[root] += 2;
    for (NodeId id = 0; id < graph.nodes.size(); ++id) {
      const Node& node = graph.nodes[id];
      if (magnitude(node.range) > kLargestExact)
        throw graph::GraphError("a value may need more than 52 bits");
      if (node.op == Op::kFloat) throw graph::GraphError("floating point is not compiled");
      if (node.op == Op::kInput) homes_[id] = result_.inputs[node.value];
      if (node.op == Op::kState) homes_[id] = states_[node.value];
      const NodeId operands[] = {node.a, node.b, node.c};
      for (int i = 0; i < operand_count(node.op); ++i) ++uses_[operands[i]];
    }
  }

  GraphProgram compile() {
    for (NodeId id = 0; id < graph_.nodes.size(); ++id) {
      if (uses_[id] > 1 && !known(id)) slot_of(id);
    }
    std::vector<Move> moves;
    for (const NodeId root : graph_.roots) {
      result_.roots.push_back(known(root) ? slot_of(root) : out_.new_slot());
      moves.push_back({slot_of(root), result_.roots.back()});
    }
    for (std::size_t i = 0; i < states_.size(); ++i)
      moves.push_back({slot_of(graph_.states[i].next), states_[i]});
    move_all_at_once(std::move(moves));
    share_out_slots();
    result_.program = std::move(out_);
    return std::move(result_);
  }

 private:
  struct Move {
    SlotId from, to;
  };

  const Node& node_at(NodeId id) const { return graph_.nodes[id]; }
  std::optional<double> known(NodeId id) const {
    const Range range = node_at(id).range;
    return range.is_point() ? std::optional(static_cast<double>(range.low)) : std::nullopt;
  }
  // Still to be computed, and for one user only.
  bool is_pending(NodeId id) const { return homes_[id] == 0 && !known(id); }

  SlotId slot_of(NodeId id) {
    if (homes_[id] != 0) return homes_[id];
    if (const auto value = known(id)) return homes_[id] = out_.new_slot(*value);
    compute(id);
    out_.emit(Code::kStore, next_temporary_);
    return homes_[id] = next_temporary_++;
  }

  void fetch(NodeId id) { is_pending(id) ? compute(id) : out_.load(slot_of(id)); }

  void compute(NodeId id) {
    const Node& node = node_at(id);
    if (const auto sum = one_level_sum(id)) return add_up(flattened(*sum));
    const auto second = known(node.b);
    const bool on_truths = Range{0, 1}.contains(hull(node_at(node.a).range, node_at(node.b).range));
    switch (node.op) {
      case Op::kShiftRight:
        if (!second) break;
        fetch(node.a);
        return round_down(std::exp2(-*second));
      case Op::kWrapSigned:
      case Op::kWrapUnsigned:
        fetch(node.a);
        return out_.emit_with(Code::kWrap, std::exp2(second.value()),
                              node.op == Op::kWrapSigned ? 0.5 : 0);
      case Op::kMin:
      case Op::kMax:
        if (second) return clamp(id);
        return binary(node, node.op == Op::kMin ? Code::kMin : Code::kMax);
      case Op::kMul:
        return binary(node, Code::kMultiply);
      case Op::kAnd:
        return binary(node, on_truths ? Code::kMin : Code::kAnd);
      case Op::kOr:
        return binary(node, on_truths ? Code::kMax : Code::kOr);
      case Op::kXor:
        return binary(node, Code::kXor);
      case Op::kLess:
        return binary(node, Code::kLess);
      case Op::kEqual:
        return binary(node, Code::kEqual);
      case Op::kSelect: {
        const SlotId if_true = slot_of(node.b);
        const SlotId if_false = slot_of(node.c);
        fetch(node.a);
        return out_.emit(Code::kSelect, if_true, if_false);
      }
      case Op::kConstant:
      case Op::kInput:
      case Op::kState:
      case Op::kAdd:
      case Op::kSub:
      case Op::kDivide:
      case Op::kShiftLeft:
      case Op::kBitLength:
      case Op::kFloat:
        break;
    }
    const SlotId operand = operand_count(node.op) > 1 ? slot_of(node.b) : 0;
    fetch(node.a);
    out_.emit_with(Code::kApply, static_cast<int>(node.op), 0, operand);
  }

  void binary(const Node& node, Code code) {
    const bool swapped = is_pending(node.b) && !is_pending(node.a);
    const SlotId operand = slot_of(swapped ? node.a : node.b);
    fetch(swapped ? node.b : node.a);
    out_.emit(swapped && code == Code::kLess ? Code::kGreater : code, operand);
  }

  // Takes in the rounding constant, where one was just added.
  void round_down(double factor) {
    double offset = 0;
    if (out_.code.back().code == Code::kScale) {
      offset = out_.code.back().c * factor;
      factor *= out_.code.back().k;
      out_.code.pop_back();
    }
    out_.emit_with(Code::kFloor, factor, offset);
  }

  // Limits that follow one another, such as a saturating store and the duty clamp, act as one.
  void clamp(NodeId id) {
    double low = -HUGE_VAL;
    double high = HUGE_VAL;
    do {
      const Node& node = node_at(id);
      (node.op == Op::kMax ? low : high) = std::clamp(known(node.b).value(), low, high);
      id = node.a;
    } while (is_pending(id) && (node_at(id).op == Op::kMin || node_at(id).op == Op::kMax) &&
             known(node_at(id).b));
    fetch(id);
    if (low > static_cast<double>(node_at(id).range.low)) out_.emit_with(Code::kAtLeast, low);
    if (high < static_cast<double>(node_at(id).range.high)) out_.emit_with(Code::kAtMost, high);
  }

  std::optional<WeightedSum> one_level_sum(NodeId id) const {
    const Node& node = node_at(id);
    const auto second = known(node.b);
    if (node.op == Op::kAdd) return WeightedSum{{{node.a, 1}, {node.b, 1}}};
    if (node.op == Op::kSub) return WeightedSum{{{node.a, 1}, {node.b, -1}}};
    if (node.op == Op::kMul && second) return WeightedSum{{{node.a, *second}}};
    if (node.op == Op::kShiftLeft && second) return WeightedSum{{{node.a, std::exp2(*second)}}};
    return std::nullopt;
  }

  // Opens the sums within a sum, as long as its terms can be added exactly in any order.
  WeightedSum flattened(WeightedSum open) const {
    const auto size_of = [&](const WeightedSum& sum) {
      double size = std::abs(sum.constant);
      for (const auto& [id, weight] : sum.terms)
        size += std::abs(weight) * magnitude(node_at(id).range);
      return size;
    };
    WeightedSum flat;
    while (!open.terms.empty()) {
      const auto [id, weight] = open.terms.back();
      open.terms.pop_back();
      const auto inner = is_pending(id) ? one_level_sum(id) : std::nullopt;
      if (const auto value = known(id)) {
        flat.constant += weight * *value;
      } else if (inner && size_of(flat) + size_of(open) + std::abs(weight) * size_of(*inner) <=
                              kLargestExact) {
        for (const auto& [part, factor] : inner->terms)
          open.terms.emplace_back(part, weight * factor);
      } else {
        flat.terms.emplace_back(id, weight);
      }
    }
    return flat;
  }

  void add_up(WeightedSum sum) {
    if (sum.terms.empty()) return out_.emit_with(Code::kLoadScaled, 0, sum.constant);
    std::stable_partition(sum.terms.begin(), sum.terms.end(),
                          [&](const auto& term) { return is_pending(term.first); });
    const auto [first, first_weight] = sum.terms.front();
    const auto rest = std::span(sum.terms).subspan(1);
    for (const auto& term : rest) slot_of(term.first);
    if (is_pending(first)) {
      compute(first);
      if (first_weight != 1) out_.emit_with(Code::kScale, first_weight);
    } else {
      out_.emit_with(Code::kLoadScaled, first_weight, std::exchange(sum.constant, 0),
                     slot_of(first));
    }
    for (const auto& [id, weight] : rest) out_.emit_with(Code::kAddScaled, weight, 0, slot_of(id));
    if (sum.constant != 0) out_.emit_with(Code::kScale, 1, sum.constant);
  }

  // Each destination gets the value that its source had before any of them changed.
  void move_all_at_once(std::vector<Move> moves) {
    std::erase_if(moves, [](Move move) { return move.from == move.to; });
    const auto redirect = [&](SlotId from, SlotId to) {
      for (Move& move : moves) move.from = move.from == from ? to : move.from;
    };
    while (!moves.empty()) {
      const auto ready = std::find_if(moves.begin(), moves.end(), [&](Move move) {
        return std::none_of(moves.begin(), moves.end(),
                            [&](Move other) { return other.from == move.to; });
      });
      if (ready == moves.end()) {  // They go round in a ring.
        out_.copy(moves.front().to, next_temporary_);
        redirect(moves.front().to, next_temporary_++);
        continue;
      }
      const Move move = *ready;
      moves.erase(ready);
      if (move.from >= kFirstTemporary && compute_in_place(move)) {
        redirect(move.from, move.to);
      } else {
        out_.copy(move.from, move.to);
      }
    }
  }

  // Saves the copy, if nothing needs the destination once the source has been computed.
  bool compute_in_place(Move move) {
    const auto mentions = [](SlotId slot) {
      return [slot](const Instruction& one) { return one.a == slot || one.b == slot; };
    };
    const auto birth = std::find_if(out_.code.begin(), out_.code.end(), mentions(move.from));
    if (std::any_of(birth, out_.code.end(), mentions(move.to))) return false;
    for (Instruction& one : out_.code) {
      for (SlotId* slot : {&one.a, &one.b}) *slot = *slot == move.from ? move.to : *slot;
    }
    return true;
  }

  // A slot is used again once its value is dead, which keeps a block of lanes in the first cache.
  void share_out_slots() {
    std::vector<const SlotId*> last_use(next_temporary_ - kFirstTemporary);
    for (const Instruction& one : out_.code) {
      for (const SlotId* slot : {&one.a, &one.b}) {
        if (*slot >= kFirstTemporary) last_use[*slot - kFirstTemporary] = slot;
      }
    }
    std::vector<SlotId> given(last_use.size());
    std::vector<SlotId> spare;
    for (Instruction& one : out_.code) {
      for (SlotId* slot : {&one.a, &one.b}) {
        if (*slot < kFirstTemporary) continue;
        const SlotId index = *slot - kFirstTemporary;
        if (given[index] == 0) {
          if (spare.empty()) spare.push_back(out_.new_slot());
          given[index] = spare.back();
          spare.pop_back();
        }
        *slot = given[index];
        if (last_use[index] == slot) spare.push_back(*slot);
      }
    }
  }

  const Graph& graph_;
  std::vector<int> uses_;
  std::vector<SlotId> homes_;  // By node; 0 while it has none.
  std::vector<SlotId> states_;
  SlotId next_temporary_ = kFirstTemporary;
  Program out_;
  GraphProgram result_;
};

}  // namespace

GraphProgram compile(const Graph& graph) { return GraphCompiler(graph).compile(); }

}  // namespace preflash::batch
