// Which narrowings of a kernel can reach an output or a later call with their bits still lost.
#pragma once

#include "preflash/graph/lifted_call.hpp"
#include "preflash/prover/rewrite.hpp"
#include "proofs/overflow/reading.hpp"

namespace preflash::properties::proof {

// What the design says of a kernel's words.
struct Meaning {
  std::vector<std::optional<Range>> legal;  // by output, for those that drive the plant
  std::vector<bool> wrapping;               // by signal
  std::vector<std::int64_t> rest;           // by signal: ordinary inputs
  bool wants_every_fault = false;
};

struct Ledger {
  // Something that has to come out as it would in unbounded arithmetic.
  struct Result {
    NodeId node = 0;
    std::optional<Sum> low_bits = {};  // where only those count, the node without its turns
    std::optional<NodeId> only_if = {};
  };
  // Of a state variable of `graph`: the prover's variables that it is made of, lowest first.
  struct Word {
    std::size_t variable = 0;
    int bits = 0;                 // 0 for the highest
    Op wrap = Op::kWrapUnsigned;  // signed, under a high word that is rounded
  };

  // The prover's graph, with the words of each wide variable joined. It has the call's roots.
  Graph graph;
  Facts facts;
  std::vector<std::vector<Word>> words;
  std::vector<std::optional<NodeId>> origins;  // by node: the prover's that it equals

  Atoms atoms;
  std::vector<Reading> nodes;
  std::vector<Narrowing> narrowings;
  std::set<AtomId> used_high_words;
  std::map<Sum, NodeId> node_with_sum;
  std::vector<bool> visible;  // by node: a result depends on it

  std::vector<Result> outputs;               // each as the number that it means
  std::vector<Result> effects;               // writes to hardware, and traps
  std::map<std::size_t, Result> next_state;  // of the variables that an output can see
  // The narrowings that reach any of these, and whether as a number.
  std::map<std::size_t, bool> obligations;
};

// `graph` has the roots of `call`, and the facts hold of it for all time. Throws GraphError.
Ledger make_ledger(const graph::LiftedCall& call, const Graph& graph, const Facts& facts,
                   const Meaning& meaning);

}  // namespace preflash::properties::proof
