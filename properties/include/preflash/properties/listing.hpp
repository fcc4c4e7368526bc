#pragma once

// The instructions that a call of a kernel can reach.

#include "preflash/dspic_model/isa.hpp"
#include "preflash/properties/subject.hpp"

namespace preflash::properties {

struct ListedInstruction {
  std::uint32_t address = 0;
  std::vector<std::uint32_t> words;
  std::string label;
  std::string text;
  dspic::InstructionCycles cycles;
  Place place;
  std::optional<OperationRange> range;  ///< Proved, of its exact result.
};

/// In address order; empty for C. Calls through a pointer are followed only as far as
/// `ranges` shows them.
std::vector<ListedInstruction> list_instructions(const Kernel& kernel,
                                                 const std::vector<OperationRange>& ranges);

}  // namespace preflash::properties
