// Which wraps and right shifts of one call cut the same number at the same bit.
//
// A 16-bit machine takes a wide value apart in many spellings: a product's two words, the carry of
// a sum beside its low word, a borrow as a comparison. As linear forms they come out the same.
#pragma once

#include "preflash/prover/path.hpp"

namespace preflash::prover {

struct WordSplit {
  int number = -1;       // equal for equal cuts; -1 for a node that cuts nothing off
  int bits = 0;          // below the cut, less those that are always 0
  bool negated = false;  // it cuts minus that number, as ~(~x >> n) does
};

// By node. A comparison of two unsigned words counts as the cut of their difference at bit 16.
std::vector<WordSplit> word_splits(const graph::Graph& graph, const Path& path);

// Whether the node only spreads or tests a sign, and so is a decision rather than a quotient.
bool is_sign_test(const graph::Graph& graph, const graph::Node& node);

}  // namespace preflash::prover
