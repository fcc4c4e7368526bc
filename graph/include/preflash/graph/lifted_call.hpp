// One call of a kernel, from machine code or from C: its graph, and what each root means.
#pragma once

#include <set>

#include "preflash/graph/graph.hpp"

namespace preflash::graph {

// What is left in the graph of the bits that a call loses. See Builder.
enum class Losses {
  kFolded,
  kKept,             // with the paths that only unbounded arithmetic would take
  kKeptOnRealPaths,  // for code in which those have no end
};

// Where the few values that a variable can take come from. A later one is the less to be relied on
// in deciding a branch, where losses are kept.
enum class Origin {
  kCounted,   // counts and flags, for which a mask is no loss
  kMeasured,  // an input
  kCut,       // they are few because bits were lost
};

struct LiftedCall {
  using Root = std::size_t;  // an index into graph.roots

  // A store to an output. Those that happen in a call do so in the order of the list.
  struct Write {
    std::size_t output = 0;  // an index into `outputs`
    Site site = kNoSite;
    Root happens = 0, value = 0;
    bool drives_hardware = false;  // the word acts even if the same call replaces it
  };

  enum class Overflow {
    kWraps,
    kWrapsIfSigned,  // integer machine code, which may mean its words as unsigned
    kSaturates,
    kUndefined,  // signed arithmetic in C; the graph lets it wrap
  };
  // An operation whose exact result may not fit. Loops give one for each pass, in order.
  struct Operation {
    Overflow overflow = Overflow::kWraps;
    Site site = kNoSite;
    int bits = 0;
    Root reached = 0;    // it runs
    Root exact = 0;      // its result before wrapping or saturation
    Root overflows = 0;  // it runs, and `exact` does not fit `bits` signed bits
  };

  // Once a trap happens the other roots mean nothing.
  struct Trap {
    Site site = kNoSite;
    std::string reason;
    Root happens = 0;
  };

  // Something of the caller's, which the call should leave as it found it.
  struct Preserved {
    std::string name;
    Root changed = 0;
  };

  // The call rests on chip behaviour that is not confirmed.
  struct Reliance {
    std::string sentence;
    Root happens = 0;
  };

  struct Cycles {
    Root total = 0;  // with the call or the interrupt's entry, and the return
    Root to_duty = 0;
  };

  // Its inputs are the kernel's signals, then whatever the application leaves unknown. Its state is
  // what one call changes and a later one depends on.
  Graph graph;
  std::size_t signal_count = 0;

  std::vector<Root> outputs;  // each as a signed word
  std::vector<Write> writes;
  std::optional<Cycles> cycles;  // none where a compiler decides them
  std::vector<Operation> operations;
  std::vector<Trap> traps;
  std::vector<Preserved> preserved;
  std::vector<Reliance> unconfirmed;
  // The operations that may mean a constant's word as signed or as unsigned. In machine code all
  // may, and there is no list.
  std::optional<std::set<Site>> signless;
  std::vector<Site> wrapped_constants;  // the compiler cut them down before any call
};

struct LiftResult {
  std::optional<LiftedCall> call;
  std::string reason;  // why there is no graph, with the place in the source
};

}  // namespace preflash::graph
