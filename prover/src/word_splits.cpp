#include "word_splits.hpp"

#include <bit>
#include <map>

namespace preflash::prover {
namespace {

using graph::Op;

// Constants are left out, since they move a cut and do not make it another. Weights are modulo
// 2^64. A key is a node, or from `first_quotient_` up a quotient.
using SplitForm = std::map<std::size_t, std::uint64_t>;

void add_scaled(SplitForm& sum, const SplitForm& form, std::uint64_t factor) {
  for (const auto& [key, weight] : form) {
    sum[key] += weight * factor;
    if (sum[key] == 0) sum.erase(key);
  }
}

SplitForm sum_of(SplitForm a, const SplitForm& b, std::int64_t factor) {
  add_scaled(a, b, static_cast<std::uint64_t>(factor));
  return a;
}

class Splitter {
 public:
  Splitter(const graph::Graph& graph, const Path& path)
      : graph_(graph), path_(path), first_quotient_(graph.nodes.size()), splits_(first_quotient_) {
    forms_.reserve(graph.nodes.size());
    for (graph::NodeId id = 0; id < graph.nodes.size(); ++id) forms_.push_back(form_of(id));
  }

  std::vector<WordSplit> splits() && { return std::move(splits_); }

 private:
  using Quotient = std::pair<SplitForm, int>;

  // floor(form / 2^bits)
  SplitForm quotient(const SplitForm& form, int bits, graph::NodeId id) {
    constexpr int kWidest = 63;
    SplitForm whole, rest;
    int zeros = bits;
    for (const auto& [key, weight] : form) {
      if (std::countr_zero(weight) >= bits) {
        whole[key] = static_cast<std::uint64_t>(static_cast<std::int64_t>(weight) >> bits);
      } else {
        rest[key] = weight;
        zeros = std::min(zeros, std::countr_zero(weight));
      }
    }
    if (rest.empty()) return whole;
    const std::int64_t sign = static_cast<std::int64_t>(rest.begin()->second) < 0 ? -1 : 1;
    splits_[id].negated = sign < 0;
    for (auto& [key, weight] : rest)
      weight = static_cast<std::uint64_t>(static_cast<std::int64_t>(weight) >> zeros) * sign;
    Quotient cut{rest, bits - zeros};
    splits_[id].bits = cut.second;
    if (rest.size() == 1 && rest.begin()->second == 1 && rest.begin()->first >= first_quotient_) {
      const Quotient& earlier = quotients_[rest.begin()->first - first_quotient_];
      cut = {earlier.first, std::min(kWidest, earlier.second + cut.second)};
    }
    const auto found = std::find(quotients_.begin(), quotients_.end(), cut);
    splits_[id].number = static_cast<int>(found - quotients_.begin());
    if (found == quotients_.end()) quotients_.push_back(std::move(cut));
    return sum_of(whole, {{first_quotient_ + splits_[id].number, 1}}, sign);
  }

  SplitForm form_of(graph::NodeId id) {
    constexpr graph::Range kWordAndBorrow{0, 1 << 16};
    const graph::Node& node = graph_.nodes[id];
    if (node.op == Op::kConstant || is_sign_test(graph_, node)) return {};
    if (operand_count(node.op) == 0) return {{id, 1}};
    const SplitForm &a = forms_[node.a], &b = forms_[node.b];
    const std::int64_t second = path_.values[node.b];
    switch (node.op) {
      case Op::kAdd:
        return sum_of(a, b, 1);
      case Op::kSub:
        return sum_of(a, b, -1);
      case Op::kMul:
        if (a.empty()) return sum_of({}, b, path_.values[node.a]);
        if (b.empty()) return sum_of({}, a, second);
        break;
      case Op::kShiftLeft:
        return sum_of({}, a, std::int64_t{1} << second);
      case Op::kShiftRight:
        return quotient(a, static_cast<int>(second), id);
      case Op::kWrapSigned:
      case Op::kWrapUnsigned:
        return sum_of(a, quotient(a, static_cast<int>(second), id), -(std::int64_t{1} << second));
      case Op::kLess:
        if (!kWordAndBorrow.contains(hull(graph_.nodes[node.a].range, graph_.nodes[node.b].range)))
          return {};
        return sum_of({}, quotient(sum_of(a, b, -1), 16, id), -1);
      case Op::kXor:
        if (b.empty() && second == 1 && graph::Range{0, 1}.contains(node.range))
          return sum_of({}, a, -1);
        // Turning a word's sign bit over moves it by half a turn: offset binary.
        if (b.empty() && second % (1 << 15) == 0) return a;
        break;
      case Op::kMin:
      case Op::kMax:
      case Op::kSelect:
        return forms_[arm(node, path_.first_arm[id])];
      case Op::kEqual:
      case Op::kBitLength:
        return {};
      case Op::kConstant:
      case Op::kInput:
      case Op::kState:
      case Op::kDivide:
      case Op::kAnd:
      case Op::kOr:
      case Op::kFloat:
        break;
    }
    return {{id, 1}};
  }

  const graph::Graph& graph_;
  const Path& path_;
  std::size_t first_quotient_;
  std::vector<WordSplit> splits_;
  std::vector<SplitForm> forms_;
  std::vector<Quotient> quotients_;
};

}  // namespace

bool is_sign_test(const graph::Graph& graph, const graph::Node& node) {
  if (node.op == Op::kShiftRight) return node.range == graph::Range{-1, 0};
  // One bit of a shifted word. The lowest bit of a word can be the remainder of a halving.
  return (node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned) &&
         graph.nodes[node.b].value == 1 && graph.nodes[node.a].op == Op::kShiftRight;
}

std::vector<WordSplit> word_splits(const graph::Graph& graph, const Path& path) {
  return Splitter(graph, path).splits();
}

}  // namespace preflash::prover
