#pragma once

// The small mistakes that could have been made in a kernel, one at a time.

#include "preflash/firmware/machine.hpp"

namespace preflash::properties {

enum class MutationKind { shift, sign, rounding, limit, corcon, coefficient, instruction };

std::string_view to_string(MutationKind kind);

struct Mutant {
  MutationKind kind = MutationKind::instruction;
  std::string change;  ///< Such as "`sac.r A, #0, w2` becomes `sac A, #0, w2`".
  Place place;         ///< Of the instruction, or of the first that reads the word.
  MachineKernel::Changes changes;
};

/// In address order, code before data. `constants` has each word of data that the kernel reads and
/// never writes, with an instruction that reads it. A coefficient changes by `share` of its value.
std::vector<Mutant> list_mutants(const MachineKernel& kernel,
                                 const std::map<std::uint16_t, std::uint32_t>& constants,
                                 double share);

}  // namespace preflash::properties
