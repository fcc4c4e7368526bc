// From the narrowings that no proof covers to the one finding that is reported.
#pragma once

#include "preflash/properties/kernel_proofs.hpp"
#include "preflash/prover/simulation.hpp"
#include "proofs/overflow/ledger.hpp"

namespace preflash::properties::proof {

struct OpenQuestions {
  std::set<std::size_t> narrowings;
  std::vector<InputSequence> witnesses;
  // Operations of C that overflow where that is undefined, by index, each with a run that shows it.
  std::map<std::size_t, InputSequence> undefined;
};

// Sets `harms` and `trace`.
void diagnose(const graph::LiftedCall& call, const Ledger& ledger, const Meaning& meaning,
              const OpenQuestions& open, Proof& proof);

}  // namespace preflash::properties::proof
