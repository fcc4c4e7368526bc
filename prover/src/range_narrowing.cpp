// The backward direction of RangeAnalysis: what a result's range says about its operands.
#include "preflash/prover/range_analysis.hpp"

namespace preflash::prover {
namespace {

Range without_value(Range range, std::int64_t value) {
  return {range.low + (range.low == value ? 1 : 0), range.high - (range.high == value ? 1 : 0)};
}

// The integers whose product with `factor` lies in `product`.
Range exact_quotients(Range product, std::int64_t factor) {
  if (factor < 0) {
    return exact_quotients({-product.high, -product.low}, -factor);
  }
  return {product.low / factor + (product.low % factor > 0 ? 1 : 0),
          product.high / factor - (product.high % factor < 0 ? 1 : 0)};
}

}  // namespace

void RangeAnalysis::narrow(NodeId id, Range allowed) { ranges_[id] = meet(ranges_[id], allowed); }

void RangeAnalysis::backward_pass() {
  for (auto id = static_cast<NodeId>(values_.size()); id-- > 0;) {
    const Node& node = graph_->nodes[id];
    const Range result = ranges_[id];
    if (result.empty() || ranges_[node.a].empty() || ranges_[node.b].empty()) {
      return;
    }
    if (result != values_[id].from_operands && operand_count(node.op) > 0) {
      values_[id].form.constrain(result, ranges_);
      narrow_operands(node, result);
    }
  }
}

void RangeAnalysis::narrow_difference(NodeId a, NodeId b, Range allowed) {
  const Range first = ranges_[a];
  const Range second = ranges_[b];
  if (allowed.low > -kLargest) {
    narrow(a, {second.low + allowed.low, kLargest});
    narrow(b, {-kLargest, first.high - allowed.low});
  }
  if (allowed.high < kLargest) {
    narrow(a, {-kLargest, second.high + allowed.high});
    narrow(b, {first.low - allowed.high, kLargest});
  }
}

void RangeAnalysis::narrow_operands(const Node& node, Range result) {
  const Range a = ranges_[node.a];
  const Range b = ranges_[node.b];
  switch (node.op) {
    case Op::kAdd:
      narrow(node.a, {result.low - b.high, result.high - b.low});
      narrow(node.b, {result.low - a.high, result.high - a.low});
      break;
    case Op::kSub:
      narrow_difference(node.a, node.b, result);
      break;
    case Op::kMul:
    case Op::kShiftLeft:
      if (const std::int64_t factor = node.op == Op::kMul ? b.low : std::int64_t{1} << b.low;
          b.is_point() && factor != 0) {
        narrow(node.a, exact_quotients(result, factor));
      }
      break;
    case Op::kShiftRight:
      if (b.is_point() && Range{a.low >> b.low, a.high >> b.low}.contains(result)) {
        narrow(node.a, {result.low << b.low, ((result.high + 1) << b.low) - 1});
      }
      break;
    case Op::kWrapSigned:
    case Op::kWrapUnsigned:
      if (const auto offset = wrap_offset(node.op, a, b.low)) {
        narrow(node.a, {result.low - *offset, result.high - *offset});
      }
      break;
    case Op::kBitLength: {
      const std::int64_t outer = std::int64_t{1} << result.high;
      const std::int64_t inner = (std::int64_t{1} << result.low) / 2;
      narrow(node.a, {a.low >= -inner && inner > 0 ? inner : -outer,
                      a.high < inner && inner > 0 ? -inner - 1 : outer - 1});
      break;
    }
    case Op::kMin:
      narrow(node.a, {result.low, b.low > result.high ? result.high : kLargest});
      narrow(node.b, {result.low, a.low > result.high ? result.high : kLargest});
      break;
    case Op::kMax:
      narrow(node.a, {b.high < result.low ? result.low : -kLargest, result.high});
      narrow(node.b, {a.high < result.low ? result.low : -kLargest, result.high});
      break;
    case Op::kSelect:
      if (a.high == 0 || meet(b, result).empty()) {
        narrow(node.a, {0, 0});
        narrow(node.c, result);
      } else if (a.low == 1 || meet(ranges_[node.c], result).empty()) {
        narrow(node.a, {1, 1});
        narrow(node.b, result);
      }
      break;
    default:
      if (result.is_point()) {
        narrow_logic(node, result);
      }
  }
}

void RangeAnalysis::narrow_logic(const Node& node, Range result) {
  const Range a = ranges_[node.a];
  const Range b = ranges_[node.b];
  const bool holds = result.low != 0;
  if (node.op == Op::kLess) {
    narrow_difference(node.a, node.b, holds ? Range{-kLargest, -1} : Range{0, kLargest});
  } else if (node.op == Op::kEqual && holds) {
    narrow_difference(node.a, node.b, {0, 0});
  } else if (node.op == Op::kEqual) {
    narrow(node.a, b.is_point() ? without_value(a, b.low) : a);
    narrow(node.b, a.is_point() ? without_value(b, a.low) : b);
  } else if (Range{0, 1}.contains(hull(a, b))) {
    // Keep each value of an operand that some value of the other completes.
    for (const auto& [id, other] : {std::pair(node.a, b), std::pair(node.b, a)}) {
      for (const std::int64_t value : {0, 1}) {
        const Range mine{value, value};
        const Range outcome =
            id == node.a ? apply(node.op, mine, other, {}) : apply(node.op, other, mine, {});
        if (node.a != node.b && !outcome.contains(result.low)) {
          narrow(id, {1 - value, 1 - value});
        }
      }
    }
  }
}

}  // namespace preflash::prover
