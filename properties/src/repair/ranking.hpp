#pragma once

// Of the changes that end one failed experiment, those that pass the checks and are likeliest.

#include <set>

#include "repair/candidates.hpp"

namespace preflash::properties {

inline bool is_open_failure(const CheckResult& check) {
  return check.status == Status::failed && check.waiver.empty();
}

struct Repair {
  Candidate candidate;
  std::set<std::string> ends;     ///< The failed checks that then pass.
  bool leaves_a_failure = false;  ///< One of the design's.
  int warnings = 0;
  int idle_code = 0;
};

/// One for each line, in the order of the code. `checks` are the original's, and `target` has to
/// pass.
std::vector<Repair> likeliest_repairs(const Subject& subject, const Options& options,
                                      const std::vector<CheckResult>& checks,
                                      const CheckResult& target, std::vector<Candidate> candidates);

}  // namespace preflash::properties
