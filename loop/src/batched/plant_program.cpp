#include "preflash/loop/plant_program.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace preflash::properties::batched {
namespace {

using reference::Formula;

/// Keeps each chain of operations in the accumulator, and stores only what is used twice.
class FormulaCompiler {
 public:
  FormulaCompiler(const Formula& formula, std::span<const SlotId> inputs, Program& program)
      : formula_(formula), program_(program), uses_(formula.nodes.size()), slots_(uses_.size()) {
    std::copy(inputs.begin(), inputs.end(), slots_.begin());
    for (const int result : formula.results) ++uses_[result];
    for (int node = static_cast<int>(uses_.size()) - 1; node >= 0; --node) {
      if (uses_[node] == 0 || is_leaf(node)) continue;
      for (const int operand : {at(node).a, at(node).b, at(node).c}) {
        if (operand >= 0) ++uses_[operand];
      }
    }
    for (int node = 0; node < std::ssize(uses_); ++node) {
      if (uses_[node] > 1 && !is_leaf(node)) slot_of(node);
    }
  }

  /// Into the accumulator. This is one use of the node.
  void evaluate(int node) {
    if (!is_ready(node)) return emit_operation(at(node));
    program_.load(slot_of(node));
    release(node);
  }

  /// Result i replaces input i, as soon as no other result needs that.
  void replace_inputs() {
    std::vector<std::pair<SlotId, SlotId>> waiting;
    for (std::size_t i = 0; i < formula_.results.size(); ++i) {
      evaluate(formula_.results[i]);
      if (uses_[i] > 0) waiting.emplace_back(spare_slot(), slots_[i]);
      program_.emit(Code::kStore, uses_[i] > 0 ? waiting.back().first : slots_[i]);
    }
    for (const auto& [from, to] : waiting) program_.copy(from, to);
  }

 private:
  using Op = Formula::Op;

  const Formula::Node& at(int node) const { return formula_.nodes[node]; }
  bool is_leaf(int node) const { return at(node).op == Op::kInput || at(node).op == Op::kConstant; }
  bool is_ready(int node) const { return slots_[node] != 0 || is_leaf(node); }
  bool is_pending_product(int node) const {
    return !is_ready(node) && at(node).op == Op::kMultiply;
  }

  SlotId spare_slot() {
    if (spare_.empty()) return program_.new_slot();
    const SlotId slot = spare_.back();
    spare_.pop_back();
    return slot;
  }

  SlotId slot_of(int node) {
    if (slots_[node] != 0) return slots_[node];
    if (at(node).op == Op::kConstant) {
      const std::vector<double>& values = formula_.constants[at(node).a];
      SlotId& slot = constants_[values];
      if (slot == 0) {
        slot = program_.new_slot(values.front());
        std::copy(values.begin(), values.end(), program_.slots[slot].begin());
      }
      return slots_[node] = slot;
    }
    emit_operation(at(node));
    program_.emit(Code::kStore, slots_[node] = spare_slot());
    return slots_[node];
  }

  void release(int node) {
    if (node >= 0 && --uses_[node] == 0 && !is_leaf(node)) spare_.push_back(slots_[node]);
  }

  /// An instruction on the accumulator, which `first` fills unless it is -1, and on slots.
  void emit(Code code, int first, int a, int b = -1) {
    const SlotId slot_a = slot_of(a);
    const SlotId slot_b = b >= 0 ? slot_of(b) : 0;
    if (first >= 0) evaluate(first);
    program_.emit(code, slot_a, slot_b);
    release(a);
    release(b);
  }

  void emit_commuting(Code code, const Formula::Node& node) {
    is_ready(node.a) ? emit(code, node.b, node.a) : emit(code, node.a, node.b);
  }

  void emit_operation(const Formula::Node& node) {
    switch (node.op) {
      case Op::kInput:
      case Op::kConstant:
        return;
      case Op::kAdd:
        if (is_pending_product(node.b))
          return emit(Code::kAddProduct, node.a, at(node.b).a, at(node.b).b);
        if (is_pending_product(node.a))
          return emit(Code::kAddProduct, node.b, at(node.a).a, at(node.a).b);
        return emit_commuting(Code::kAdd, node);
      case Op::kMultiply:
        if (is_ready(node.a) && is_ready(node.b)) return emit(Code::kProduct, -1, node.a, node.b);
        return emit_commuting(Code::kMultiply, node);
      case Op::kSubtract:
        return emit(Code::kSubtract, node.a, node.b);
      case Op::kDivide:
        return emit(Code::kOver, node.a, node.b);
      case Op::kMin:
        return emit(Code::kMin, node.a, node.b);
      case Op::kMax:
        return emit(Code::kMax, node.a, node.b);
      case Op::kLess:
        return emit(Code::kLess, node.a, node.b);
      case Op::kSelect:
        return emit(Code::kSelect, node.a, node.b, node.c);
    }
  }

  const Formula& formula_;
  Program& program_;
  std::vector<int> uses_;      ///< That are still to come, by node.
  std::vector<SlotId> slots_;  ///< By node; 0 until it is stored.
  std::vector<SlotId> spare_;
  std::map<std::vector<double>, SlotId> constants_;
};

}  // namespace

PlantProgram::PlantProgram(std::vector<reference::PlantSimulator> plants, Program& program)
    : plants_(std::move(plants)), order_(plants_.front().state().size()), ages_(formulas().ages) {
  for (std::size_t i = 0; i < order_ + formulas().actuators * ages_; ++i) {
    inputs_.push_back(program.new_slot());
    for (std::size_t lane = 0; i < order_ && lane < plants_.size(); ++lane)
      program.slots.back()[lane] = plants_[lane].state()[i];
  }
}

const reference::PlantFormulas& PlantProgram::formulas() {
  if (!formulas_) formulas_ = reference::record_formulas(plants_);
  return *formulas_;
}

void PlantProgram::set(std::size_t lane, double vin, double load) {
  plants_[lane].set_vin(vin);
  plants_[lane].set_load(load);
  formulas_.reset();
}

bool PlantProgram::is_finite(std::size_t lane, const Program& program) const {
  const auto states = std::span(inputs_).first(order_);
  return std::all_of(states.begin(), states.end(),
                     [&](SlotId slot) { return std::isfinite(program.slots[slot][lane]); });
}

void PlantProgram::emit_measurement(int index, Program& program) {
  const Formula& formula = formulas().measurements[index];
  FormulaCompiler(formula, inputs_, program).evaluate(formula.results.front());
}

void PlantProgram::emit_ageing(Program& program) const {
  for (std::size_t i = inputs_.size() - 1; i > order_; --i) {
    if ((i - order_) % ages_ != 0) program.copy(inputs_[i - 1], inputs_[i]);
  }
}

void PlantProgram::emit_step(Program& program) {
  program.emit(Code::kStore, new_duty(0));
  FormulaCompiler(formulas().step, inputs_, program).replace_inputs();
}

}  // namespace preflash::properties::batched
