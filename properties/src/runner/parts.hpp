#pragma once

// Runs the checks' parts on threads.

#include "checks/task.hpp"

namespace preflash::properties {

struct PartsRun {
  std::vector<Part> parts;
  std::vector<Retrial> retrials;  ///< By part; empty where it has none.
  std::vector<std::string> caveats;
};

PartsRun run_parts(const Subject& subject, const Options& options);

/// One check as it finds a kernel, with no search for a repair.
CheckResult run_check(const Subject& subject, Options options, std::string_view name);

/// All checks of this design, so ordered that a faulty kernel fails soon.
std::vector<std::string_view> checks_cheapest_first(const design::Design& design);

}  // namespace preflash::properties
