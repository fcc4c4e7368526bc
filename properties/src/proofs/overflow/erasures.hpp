// The builder folds what ranges decide, such as a 16-bit product shifted right by 16. The narrowing
// then leaves no node to make an obligation of, and this looks for it by other means.
#pragma once

#include <functional>

#include "proofs/overflow/ledger.hpp"

namespace preflash::properties::proof {

// An operation that may lose bits which an output would have needed, and that the ledger lacks.
std::optional<graph::Site> erased_at(
    const graph::LiftedCall& call, const Ledger& ledger,
    const std::function<graph::LiftResult()>& lift_with_exact_switch);

}  // namespace preflash::properties::proof
