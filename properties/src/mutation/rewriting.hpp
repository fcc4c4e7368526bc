#pragma once

// One instruction of machine code, and how it might have been written otherwise.

#include "preflash/dspic_model/isa.hpp"
#include "preflash/properties/mutants.hpp"

namespace preflash::properties {

/// Either may be written for the other.
struct Confusion {
  MutationKind kind;
  std::string_view one, other;

  std::string_view partner(std::string_view name) const {
    return name == one ? other : name == other ? one : "";
  }
};

std::span<const Confusion> mnemonic_confusions();
std::span<const Confusion> condition_confusions();

using Operands = std::vector<dspic::Operand>;

struct WrittenInstruction {
  WrittenInstruction(std::uint32_t its_address, const dspic::Instruction& its_decoded);

  /// Nothing, if the core has no such instruction of the same length, or it is this one.
  std::optional<dspic::Instruction> rewritten(const dspic::Core& core, std::string_view other_name,
                                              const Operands& other_operands,
                                              MachineKernel::Changes& changes) const;
  MachineKernel::Changes left_out(const dspic::Core& core) const;
  /// Whether its literal counts bits or turns.
  bool takes_a_count() const;

  std::uint32_t address;
  dspic::Instruction decoded;
  std::string name;
  Operands operands;  ///< Those that are present.
};

bool is_among(std::string_view name, std::initializer_list<std::string_view> names);

}  // namespace preflash::properties
