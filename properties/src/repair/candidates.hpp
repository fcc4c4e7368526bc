#pragma once

// The changes to a kernel's code with which a failed experiment comes out right.

#include "checks/task.hpp"
#include "preflash/firmware/edits.hpp"
#include "repair/live_code.hpp"

namespace preflash::properties {

struct Candidate {
  Edit edit;
  LiveCode live;  ///< After it.
};

/// Empty for a kernel whose code cannot be changed. The subject must outlive them.
std::vector<Candidate> find_candidates(const Subject& subject, const Options& options,
                                       const Counterexample& failure, const Retrial& retrial);

}  // namespace preflash::properties
