#include "plant/symbol.hpp"

#include <algorithm>
#include <stdexcept>

namespace preflash::reference {
namespace {

using Op = Formula::Op;

int append_node(Formula& formula, Formula::Node node) {
  formula.nodes.push_back(node);
  return static_cast<int>(formula.nodes.size()) - 1;
}

/// While one plant is recorded, its constants are the only row of `constants`.
int node_of(Formula& formula, const Symbol& symbol) {
  if (symbol.formula != nullptr) return symbol.node;
  formula.constants[0].push_back(symbol.value);
  return append_node(formula, {Op::kConstant, static_cast<int>(formula.constants[0].size()) - 1});
}

Symbol combine(Op op, const Symbol& a, const Symbol& b, double if_constant) {
  Formula* const formula = a.formula != nullptr ? a.formula : b.formula;
  if (formula == nullptr) return if_constant;
  return {formula, append_node(*formula, {op, node_of(*formula, a), node_of(*formula, b)})};
}

/// Lets each use of x + 0, x - 0, x * 1 and x * 0 refer to x or to the 0.
void bypass_trivial_operations(Formula& formula) {
  const auto is = [&](int node, double wanted) {
    if (formula.nodes[node].op != Op::kConstant) return false;
    const std::vector<double>& values = formula.constants[formula.nodes[node].a];
    return std::all_of(values.begin(), values.end(), [&](double v) { return v == wanted; });
  };
  std::vector<int> same_as;
  for (Formula::Node& node : formula.nodes) {
    int same = static_cast<int>(same_as.size());
    if (node.op != Op::kInput && node.op != Op::kConstant) {
      for (int* operand : {&node.a, &node.b, &node.c}) {
        if (*operand >= 0) *operand = same_as[*operand];
      }
    }
    if ((node.op == Op::kAdd || node.op == Op::kSubtract) && is(node.b, 0)) same = node.a;
    if (node.op == Op::kAdd && is(node.a, 0)) same = node.b;
    if (node.op == Op::kMultiply && (is(node.a, 0) || is(node.b, 1))) same = node.a;
    if (node.op == Op::kMultiply && (is(node.b, 0) || is(node.a, 1))) same = node.b;
    same_as.push_back(same);
  }
  for (int& result : formula.results) result = same_as[result];
}

}  // namespace

Symbol operator+(const Symbol& a, const Symbol& b) {
  return combine(Op::kAdd, a, b, a.value + b.value);
}
Symbol operator-(const Symbol& a, const Symbol& b) {
  return combine(Op::kSubtract, a, b, a.value - b.value);
}
Symbol operator*(const Symbol& a, const Symbol& b) {
  return combine(Op::kMultiply, a, b, a.value * b.value);
}
Symbol operator/(const Symbol& a, const Symbol& b) {
  const bool constant = a.formula == nullptr && b.formula == nullptr;
  return combine(Op::kDivide, a, b, constant ? a.value / b.value : 0);
}
Symbol lesser(const Symbol& a, const Symbol& b) {
  return combine(Op::kMin, a, b, lesser(a.value, b.value));
}
Symbol greater(const Symbol& a, const Symbol& b) {
  return combine(Op::kMax, a, b, greater(a.value, b.value));
}
Symbol is_below(const Symbol& a, const Symbol& b) {
  return combine(Op::kLess, a, b, a.value < b.value ? 1 : 0);
}

Symbol choose(const Symbol& condition, const Symbol& yes, const Symbol& no) {
  // Even a constant condition may differ from plant to plant, so both ways are kept.
  for (Formula* const f : {condition.formula, yes.formula, no.formula}) {
    if (f == nullptr) continue;
    return {f, append_node(
                   *f, {Op::kSelect, node_of(*f, condition), node_of(*f, yes), node_of(*f, no)})};
  }
  return condition.value != 0 ? yes : no;
}

Formula record(std::size_t plants, int inputs, const Recording& work) {
  Formula all;
  Formula one{{}, {{}}, {}};
  std::vector<Symbol> symbols(inputs);
  for (std::size_t plant = 0; plant < plants; ++plant) {
    one.nodes.clear();
    one.constants[0].clear();
    one.results.clear();
    for (int i = 0; i < inputs; ++i) symbols[i] = {&one, append_node(one, {Op::kInput, i})};
    for (const Symbol& result : work(plant, symbols)) one.results.push_back(node_of(one, result));
    const std::vector<double>& values = one.constants[0];
    if (plant == 0) all = {one.nodes, {values.size(), std::vector<double>(plants)}, one.results};
    if (one.nodes.size() != all.nodes.size() || values.size() != all.constants.size())
      throw std::logic_error("a plant's equations branch on a value that differs in the batch");
    for (std::size_t i = 0; i < values.size(); ++i) all.constants[i][plant] = values[i];
  }
  bypass_trivial_operations(all);
  return all;
}

}  // namespace preflash::reference
