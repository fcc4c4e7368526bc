#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "preflash/dspic_model/family.hpp"

namespace preflash::dspic {

enum class OperandKind : std::uint8_t {
  kRegister,       ///< w3
  kIndirect,       ///< [w3]
  kPostDecrement,  ///< [w3--]
  kPostIncrement,  ///< [w3++]
  kPreDecrement,   ///< [--w3]
  kPreIncrement,   ///< [++w3]
  kIndexed,        ///< [w3+w4]: `reg` and `second`
  kOffset,         ///< [w3+6]: `reg` and `value` in bytes
  kStep,           ///< [w8]+=2, [w8]-=4: `reg` and signed `value`
  kLiteral,        ///< #5
  kAddress,        ///< A bare number: a file register, DSRPAG and its like, or an absolute target.
  kWreg,           ///< WREG
  kAccumulator,    ///< A or B: `reg` is 0 or 1
  kProduct,        ///< w4*w5: `reg` and `second`
  kCondition,      ///< `value` from parse_condition()
  kNone,
};

struct Operand {
  OperandKind kind = OperandKind::kNone;
  std::uint8_t reg = 0;
  std::uint8_t second = 0;
  std::int32_t value = 0;

  bool operator==(const Operand&) const = default;
};

/// A branch condition such as "z", "GEU" or "oa", as an operand.
std::optional<Operand> parse_condition(std::string_view text);

struct InstructionForm;

/// A decoded instruction. `operands` follow the form's syntax; absent ones are kNone.
struct Instruction {
  const InstructionForm* form = nullptr;
  bool byte = false;       ///< The .b form.
  std::uint8_t words = 1;  ///< 1 or 2; each takes two program addresses.
  std::array<Operand, 7> operands{};

  /// Lower case, with ".b" for a byte form and no ".w".
  std::string mnemonic() const;
};

/// Decodes the instruction at `address`; `second` is the word after it, if any. Empty for an
/// opcode that the family lacks.
std::optional<Instruction> decode(std::uint32_t first, std::uint32_t second, Family family,
                                  std::uint32_t address = 0);

struct Encoding {
  std::vector<std::uint32_t> words;  ///< Empty on error.
  std::string error;                 ///< The cause, such as "#1024 is outside 0..1023".
};

/// Encodes an instruction that will lie at `address`. The mnemonic may have any letter case and a
/// ".b" or ".w" suffix. Operands are as written: optional ones may be left out.
Encoding encode(std::string_view mnemonic, std::span<const Operand> operands, Family family,
                std::uint32_t address = 0);

/// Whether any family has this instruction.
bool is_mnemonic(std::string_view mnemonic);

/// The number of words that encode() will give. It depends on the operands' kinds, never on their
/// values, so a first pass can lay out code before it knows the symbols.
int encoded_words(std::string_view mnemonic, std::span<const Operand> operands);

/// The instruction's own cycles, without stalls; `most` is with a branch taken or a word skipped.
struct InstructionCycles {
  int least = 1;
  int most = 1;
  bool estimate = false;
};
InstructionCycles instruction_cycles(const Instruction& instruction, Family family,
                                     bool secondary_core = false);

/// Text that assembles back to the same instruction.
std::string disassemble(const Instruction& instruction);

}  // namespace preflash::dspic
