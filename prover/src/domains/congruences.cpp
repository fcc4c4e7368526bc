// What a value is modulo a power of two, which sees through a wrap that a later one undoes. After
// P. Granger, "Static analysis of linear congruence equalities among variables of a program",
// TAPSOFT 1991, and Mueller-Olm and Seidl, "Analysis of modular arithmetic", ESOP 2005.
#include "domains/domain.hpp"

namespace preflash::prover {
namespace {

constexpr int kExactModulus = 1000;  // stands for "equal, not merely congruent"

void derive_congruence(Knowledge& known, NodeId id) {
  const Node& node = known.graph->nodes[id];
  const auto modulus = [&](NodeId of) {
    return known.values[of].modulus_bits == 0 ? kExactModulus : known.values[of].modulus_bits;
  };
  const auto unwrapped = [&](NodeId of) -> const LinearForm& {
    return known.values[of].modulus_bits == 0 ? known.values[of].form : known.values[of].unwrapped;
  };
  const Range second = known.ranges[node.b];
  int bits = std::min(modulus(node.a), modulus(node.b));
  std::optional<LinearForm> result;
  if (node.op == Op::kWrapSigned || node.op == Op::kWrapUnsigned) {
    if (wrap_offset(node.op, known.ranges[node.a], second.low) != 0) {
      // An operand that is only known to fewer bits has to be taken as it is.
      result = bits >= second.low ? unwrapped(node.a) : known.values[node.a].form;
      bits = static_cast<int>(second.low);
    } else if (bits != kExactModulus) {
      result = unwrapped(node.a);
    }
  } else if (bits == kExactModulus) {
    return;
  } else if (node.op == Op::kShiftRight && second.is_point() && bits > second.low) {
    result = known.shifted_right(id, unwrapped(node.a));
    bits -= static_cast<int>(second.low);
  } else {
    result = known.linear_result(node, unwrapped(node.a), unwrapped(node.b));
    if (node.op == Op::kShiftLeft) {
      bits = std::min(bits + static_cast<int>(second.low), 62);
    }
  }
  if (result) {
    known.values[id].unwrapped = std::move(*result);
    known.values[id].modulus_bits = bits;
  }
}

}  // namespace

// A range says nothing of a congruence.
const Domain kCongruences{derive_congruence, [](Knowledge&, NodeId, Range) {}};

}  // namespace preflash::prover
