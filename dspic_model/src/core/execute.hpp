#pragma once

#include "core/accumulator_ops.hpp"
#include "core/flow_ops.hpp"

namespace preflash::dspic::core {

/// Why the word at `address` cannot run.
inline Stop refusal(const Program& program, std::uint32_t address) {
  if (!program.image().program.contains(address)) {
    return {Outcome::kNoCode, fmt::format("there is no code at 0x{:06X}", address)};
  }
  if (const auto instruction = program.instruction(address)) {
    return {Outcome::kNotModelled, fmt::format("'{}' is not modelled", disassemble(*instruction))};
  }
  return {Outcome::kTrap, fmt::format("illegal opcode 0x{:06X} on the {}", program.word(address),
                                      name(program.family()))};
}

/// An instruction runs as begin(), perform() and advance().
template <class M>
inline void begin(M& m, const Step& step) {
  m.control.next = m.control.pc + step.size;
  m.spend(step.cycles);
  if (step.estimate) m.rely_on(Unconfirmed::kTiming, 1);
}

/// Does what the instruction at control.pc says. A change of flow goes to control.next.
template <class M>
void perform(M& m, const Step& step) {
  using isa::Op;
  // clang-format off
  switch (step.op) {
    case Op::kMove: return move(m, step);
    case Op::kMoveAndTest: return write_tested(m, step, read(m, step.a, step.byte));
    case Op::kMoveDouble: return write_double(m, step.d, read_double(m, step.a));
    case Op::kExchange: return exchange_registers(m, step);
    case Op::kSwap: return swap_halves(m, step);
    case Op::kSignExtend: case Op::kZeroExtend: return extend(m, step);
    case Op::kTableReadLow: case Op::kTableReadHigh: return table_read(m, step);

    case Op::kAdd: case Op::kAddCarry:
    case Op::kSubtract: case Op::kSubtractBorrow: return add_or_subtract(m, step);
    case Op::kAnd: case Op::kOr: case Op::kXor: return logic(m, step);
    case Op::kDecimalAdjust: return decimal_adjust(m, step);
    case Op::kShiftLeft: case Op::kShiftRight: case Op::kShiftRightSigned:
    case Op::kRotateLeft: case Op::kRotateLeftCarry:
    case Op::kRotateRight: case Op::kRotateRightCarry: return shift_once(m, step);
    case Op::kShiftLeftBy: case Op::kShiftRightBy:
    case Op::kShiftRightSignedBy: return shift_by_count(m, step);
    case Op::kBitSet: case Op::kBitClear: case Op::kBitToggle:
    case Op::kBitTestC: case Op::kBitTestZ: case Op::kBitTestSetC: case Op::kBitTestSetZ:
    case Op::kBitWriteC: case Op::kBitWriteZ: return bit_operation(m, step);
    case Op::kFieldExtract: case Op::kFieldInsert: return bit_field(m, step);
    case Op::kFindChange: case Op::kFindLeft: case Op::kFindRight: return find_bit(m, step);
    case Op::kMultiply: case Op::kMultiplyWord: return multiply(m, step);
    case Op::kMultiplyFile: return multiply_file(m, step);
    case Op::kDivide: case Op::kDivideFraction: return divide(m, step);
    case Op::kLimit: return limit_word(m, step);

    case Op::kAccAdd: return add_accumulators(m, step);
    case Op::kAccSubtract: return subtract_accumulators(m, step);
    case Op::kAccNegate: return negate_accumulator(m, step);
    case Op::kAccLoad: return load_accumulator(m, step);
    case Op::kAccLoadDouble: return load_double(m, step);
    case Op::kAccAddWord: return add_word(m, step);
    case Op::kAccStore: case Op::kAccStoreRounded: return store_accumulator(m, step);
    case Op::kAccStoreDouble: return store_double(m, step);
    case Op::kAccShift: return shift_accumulator(m, step);
    case Op::kAccMax: case Op::kAccMin: case Op::kAccMinIfZero: return limit_accumulator(m, step);
    case Op::kAccNormalise: return normalise(m, step);
    case Op::kMac: return multiply_and_add(m, step);
    case Op::kMsc: return multiply_and_subtract(m, step);
    case Op::kMpy: return multiply_to_accumulator(m, step);
    case Op::kMpyNegated: return multiply_negated(m, step);
    case Op::kAccClear: return clear_accumulator(m, step);
    case Op::kMovsac: return prefetch_and_store(m, step);
    case Op::kEd: return square_distance(m, step);
    case Op::kEdac: return add_square_distance(m, step);

    case Op::kBranch: case Op::kSkipIfClear: case Op::kSkipIfSet:
    case Op::kIfEqual: case Op::kIfNotEqual:
    case Op::kIfGreater: case Op::kIfLess: return branch_if(m, step);
    case Op::kJump: case Op::kJumpRelative: case Op::kJumpLong:
    case Op::kCall: case Op::kCallRelative: case Op::kCallLong: return jump(m, step);
    case Op::kReturn: case Op::kReturnLiteral:
    case Op::kReturnFromInterrupt: return return_from(m, step);
    case Op::kRepeat: return start_repeat(m, step);
    case Op::kDo: return start_loop(m, step);
    case Op::kLink: return link_frame(m, step);
    case Op::kUnlink: return unlink_frame(m);
    case Op::kPushShadow: case Op::kPopShadow: return copy_shadows(m, step.op == Op::kPushShadow);
    case Op::kSwapContext: return swap_context(m, step);
    case Op::kNop: return;
    case Op::kNotModelled: throw refusal(*m.program, m.control.pc);
  }
  // clang-format on
}

/// Moves on from an instruction that has run. A stall is charged here, to the instruction that
/// causes it, so that paths which meet carry no pipeline state.
template <class M>
inline void advance(M& m, const Step& step) {
  Control& control = m.control;
  if (control.looping()) {
    continue_loops(m, step);
  } else if (control.next == control.pc + step.size) {
    m.spend(step.stall);
  }
  control.pc = control.next;
}

/// What a CALL or the interrupt hardware does on the way to `entry`, in the bank already chosen.
template <class M>
void enter(M& m, std::uint32_t entry, bool interrupt) {
  m.control.pc = entry;
  if (interrupt) m.spend_on(isa::Timing::kInterruptEntry);
  push_return(m, kOutsideAddress, interrupt ? low_status(m) : Value<M>(0));
}

}  // namespace preflash::dspic::core
