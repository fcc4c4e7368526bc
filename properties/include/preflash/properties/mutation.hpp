#pragma once

// How tight a design's gate is: the share of small mistakes in its kernel that it would catch.

#include "preflash/properties/behaviour.hpp"
#include "preflash/properties/mutants.hpp"

namespace preflash::properties {

struct MutantResult {
  enum class Fate { unchanged, caught, survived };

  Mutant mutant;
  Fate fate = Fate::unchanged;  ///< `unchanged` where no run showed a difference.
  /// The check that caught it, and its summary. Of a survivor: one that newly warns or cannot
  /// decide, if any.
  std::string check, summary;
  Effect effect;  ///< Of a survivor.
};

struct MutationResult {
  std::vector<MutantResult> mutants;
  std::size_t possible = 0;  ///< Before the cap.
  std::size_t compared_calls = 0;
  std::vector<std::string> left_out;  ///< Checks that the original fails, or that are waived.

  int count(MutantResult::Fate fate) const;
};

/// Tries at most `most` mutants, drawn by the seed. Takes the seed, effort, jobs and progress of
/// `options`. Throws design::InputError for C, and KernelFault if the original traps.
MutationResult mutate(const Subject& subject, const Options& options, std::size_t most);

}  // namespace preflash::properties
