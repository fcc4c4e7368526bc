#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "preflash/dspic_model/isa.hpp"

namespace preflash::dspic {
namespace isa {

/// What an instruction does, to the operands a, b and d that its form's roles name.
// clang-format off
enum class Op : std::uint8_t {
  kMove, kMoveAndTest, kMoveDouble, kExchange, kSwap, kSignExtend, kZeroExtend,
  kAdd, kAddCarry, kSubtract, kSubtractBorrow, kAnd, kOr, kXor, kDecimalAdjust,
  kShiftLeft, kShiftRight, kShiftRightSigned, kShiftLeftBy, kShiftRightBy, kShiftRightSignedBy,
  kRotateLeft, kRotateLeftCarry, kRotateRight, kRotateRightCarry,
  kBitSet, kBitClear, kBitToggle, kBitTestC, kBitTestZ, kBitTestSetC, kBitTestSetZ, kBitWriteC,
  kBitWriteZ, kFieldExtract, kFieldInsert, kFindChange, kFindLeft, kFindRight,
  kMultiply, kMultiplyWord, kMultiplyFile, kDivide, kDivideFraction, kLimit,
  kAccAdd, kAccSubtract, kAccNegate, kAccLoad, kAccAddWord, kAccStore, kAccStoreRounded, kAccShift,
  kAccLoadDouble, kAccStoreDouble, kAccMax, kAccMin, kAccMinIfZero, kAccNormalise,
  kMac, kMsc, kMpy, kMpyNegated, kAccClear, kMovsac, kEd, kEdac,
  kBranch, kJump, kJumpRelative, kJumpLong, kCall, kCallRelative, kCallLong, kReturn,
  kReturnLiteral, kReturnFromInterrupt, kSkipIfClear, kSkipIfSet, kIfEqual, kIfNotEqual,
  kIfGreater, kIfLess, kRepeat, kDo, kLink, kUnlink, kPushShadow, kPopShadow, kSwapContext,
  kTableReadLow, kTableReadHigh, kNop, kNotModelled,
};
// clang-format on

/// Variants of an operation, in InstructionForm::variant.
inline constexpr std::uint8_t kSignedA = 1, kSignedB = 2;  // multiplies; divides use kSignedA
inline constexpr std::uint8_t kLongDividend = 4, kInPlace = 8;
inline constexpr std::uint8_t kExcess = 16;  // the .v forms

/// Branch conditions, numbered as the opcode numbers them.
// clang-format off
enum class Condition : std::uint8_t {
  kOv, kC, kZ, kN, kLe, kLt, kLeu, kAlways, kNov, kNc, kNz, kNn, kGt, kGe, kGtu, kOa = 16, kOb, kSa, kSb,
};
inline constexpr std::array<std::string_view, 20> kConditionNames = {
    "ov", "c", "z", "n", "le", "lt", "leu", "", "nov", "nc", "nz", "nn", "gt", "ge", "gtu", "",
    "oa", "ob", "sa", "sb"};
// clang-format on

enum class FieldKind : std::uint8_t {
  kEnd,
  kRegister,          ///< 4 bits
  kEvenRegister,      ///< The first of a pair.
  kWordProduct,       ///< MULW's destination: even, and encoded with bit 0 set.
  kRegisterAndNext,   ///< Wn, and Wn+1 at `other`.
  kPairAndNext,       ///< The same for an even Wn.
  kRegisterAndPrior,  ///< Wn, and Wn-1 at `other`.
  kMode,              ///< Wn or one of five indirect modes; the mode lies at `other`.
  kPairMode,          ///< The same, where a direct register must be even.
  kIndexedMode,       ///< kMode or [Wn+Wb]; Wb lies at `width`.
  kOffset,            ///< [Wn+k], with MOV's scattered 10 bits.
  kUnsigned,          ///< `width` bits
  kEitherSign,        ///< 16 or 8 bits, written signed or unsigned.
  kByteOrTen,         ///< 10 bits, or 8 in a byte form.
  kSplitEight,        ///< CP's 8 bits.
  kFrameSize,         ///< LNK's even 14 bits.
  kStoreShift,        ///< Optional, -8..7.
  kWideShift,         ///< SFTAC's -16..16.
  kBitNumber,         ///< 0..15, or 0..7 in a byte form.
  kBitCount,          ///< A bit field's width, encoded as its top bit.
  kNearFile,          ///< 13-bit data address
  kFarFile,           ///< Even 16-bit data address, without its low bit.
  kPage,              ///< DSRPAG, DSWPAG or TBLPAG
  kWreg,
  kRelative,  ///< Program address, `width` bits, counted from `other` addresses ahead.
  kAbsolute,  ///< 23-bit program address over two words
  kCondition,
  kAccCondition,
  kAccumulator,
  kProduct,
  kSquare,
  kPrefetch,  ///< Optional. Pointers are W`other` and the next.
  kNeededPrefetch,
  kPrefetchTarget,  ///< W4..W7; present when the operand before it is.
  kWriteBack,       ///< Optional.
  kIgnored,         ///< `width` bits that mean nothing; not an operand.
};

/// Where one operand lies in the 48 bits of `first word | second word << 24`.
struct Field {
  FieldKind kind = FieldKind::kEnd;
  std::uint8_t at = 0;
  std::uint8_t width = 0;
  std::uint8_t other = 0;
};

enum class Timing : std::uint8_t {
  kSingle,
  kDouble,
  kBranch,
  kJump,
  kLongJump,
  kReturn,
  kSkip,
  kCompareBranch,
  kTableRead,
  kDoubleAccumulator,
  kInterruptEntry,
  kWindowMove,  ///< MOV and MOV.D from flash, through the PSV window.
  kWindowRead,  ///< Any other instruction, or any under REPEAT.
  kPeripheralRead,
};

struct Cycles {
  std::uint8_t base = 1;
  std::uint8_t taken = 0;  ///< Added when a branch is taken.
  bool estimate = false;
};

Cycles cycles_of(Timing timing, Family family, bool secondary_core);

inline constexpr std::uint8_t kCoresF = 1, kCoresE = 2, kCoresC = 4;
constexpr std::uint8_t core_bit(Family family) {
  return family == Family::k33C ? kCoresC : family == Family::k33E ? kCoresE : kCoresF;
}

}  // namespace isa

/// One row of the instruction table.
struct InstructionForm {
  std::string_view mnemonic;
  std::uint32_t bits = 0;  ///< The first word with every field zero.
  isa::Op op = isa::Op::kNotModelled;
  /// Where the operation's a, b and d come from: a digit is a written operand, and the rest are
  /// implied: w is W0, z is #0, i is #1, t is #2, m is #-1, + is [W15++], - is [--W15], . is none.
  std::string_view roles;
  std::array<isa::Field, 7> fields{};
  std::uint8_t byte_bit = 0;  ///< The bit that makes the .b form; 0 when there is none.
  bool always_byte = false;
  std::uint8_t cores = isa::kCoresF | isa::kCoresE | isa::kCoresC;
  isa::Timing timing = isa::Timing::kSingle;
  std::uint8_t variant = 0;
  std::uint8_t words = 1;
  std::uint32_t fixed = 0;  ///< The bits of the first word that no field uses.
};

namespace isa {

/// Where two rows match the same word or the same text, the first wins.
std::span<const InstructionForm> instruction_table();

/// An instruction's bits while its fields are read or written.
struct Pattern {
  std::uint64_t bits = 0;
  bool byte = false;
  std::uint32_t address = 0;
};

std::uint64_t field_mask(Field field);
/// Empty when the bits are no legal operand.
std::optional<Operand> read_field(Field field, const Pattern& pattern);
/// Whether the operand is of a kind that the field takes, whatever its value.
bool field_takes(Field field, const Operand& operand);
/// Returns the cause when the operand's value does not fit; an absent operand is kNone.
std::string write_field(Field field, const Operand& operand, Pattern& pattern);
std::string operand_text(const Operand& operand);

}  // namespace isa
}  // namespace preflash::dspic
