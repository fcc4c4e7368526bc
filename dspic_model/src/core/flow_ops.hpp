#pragma once

#include <bit>

#include "core/integer_ops.hpp"

// Branches, calls, hardware loops, frames and shadow registers.
namespace preflash::dspic::core {

template <class M>
Value<M> holds(M& m, isa::Condition condition) {
  using isa::Condition;
  // clang-format off
  switch (condition) {
    case Condition::kOv: return m.get(kOv);
    case Condition::kNov: return is_not(m.get(kOv));
    case Condition::kC: return m.get(kC);
    case Condition::kNc: return is_not(m.get(kC));
    case Condition::kZ: return m.get(kZ);
    case Condition::kNz: return is_not(m.get(kZ));
    case Condition::kN: return m.get(kN);
    case Condition::kNn: return is_not(m.get(kN));
    case Condition::kLe: return m.get(kZ) | m.get(kLess);
    case Condition::kGt: return is_not(m.get(kZ) | m.get(kLess));
    case Condition::kLt: return m.get(kLess);
    case Condition::kGe: return is_not(m.get(kLess));
    case Condition::kLeu: return m.get(kZ) | is_not(m.get(kC));
    case Condition::kGtu: return is_not(m.get(kZ) | is_not(m.get(kC)));
    case Condition::kOa: return m.get(kOa);
    case Condition::kOb: return m.get(kOb);
    case Condition::kSa: return m.get(kSa);
    case Condition::kSb: return m.get(kSb);
    case Condition::kAlways: break;
  }
  // clang-format on
  return 1;
}

/// BRA cc, BTSC, BTSS, CPSxx, CPBxx
template <class M>
void branch_if(M& m, const Step& step) {
  using isa::Op;
  Value<M> taken = 0;
  if (step.op == Op::kBranch) {
    taken = holds(m, static_cast<isa::Condition>(step.b.value));
  } else if (step.op == Op::kSkipIfClear || step.op == Op::kSkipIfSet) {
    taken = bit_of(read(m, step.a), step.b.value) ^ (step.op == Op::kSkipIfClear ? 1 : 0);
  } else {
    const auto [a, b] = read_both(m, step);
    taken = step.op == Op::kIfGreater ? is_less(b, a)
            : step.op == Op::kIfLess  ? is_less(a, b)
                                      : is_equal(a, b) ^ (step.op == Op::kIfNotEqual ? 1 : 0);
  }
  m.branch(taken, step.target, step.taken_cycles);
}

/// Stacks a return address, with SFA in its lowest bit. An interrupt puts SR's low byte beside its
/// upper bits.
template <class M>
void push_return(M& m, std::uint32_t address, Value<M> status) {
  push(m, wrap_to(address | (m.control.frame_active ? 1U : 0U), 16));
  m.control.frame_active = false;
  push(m, wrap_to(status << 8 | address >> 16, 16));
  ++m.control.call_depth;
}

/// BRA, GOTO, CALL, RCALL and their computed forms
template <class M>
void jump(M& m, const Step& step) {
  using isa::Op;
  std::int64_t target = step.a.value;
  if (step.a.kind == OperandKind::kRegister) {
    target = m.known(m.get(step.a.reg), "a jump's target");
    if (step.op == Op::kJumpRelative || step.op == Op::kCallRelative) {
      target = m.control.next + 2 * target;
    } else {
      target &= 0xFFFF;
    }
    if (step.op == Op::kJumpLong || step.op == Op::kCallLong) {
      target |= (m.known(m.get(step.a.reg + 1), "a jump's target") & 0x7F) << 16;
    }
  }
  if (step.op >= Op::kCall) push_return(m, m.control.next, Value<M>(0));
  m.control.next = static_cast<std::uint32_t>(target) & Program::kAddressMask;
}

/// RETURN, RETLW, RETFIE
template <class M>
void return_from(M& m, const Step& step) {
  if (step.op == isa::Op::kReturnLiteral) write(m, step.d, Value<M>(step.a.value), step.byte);
  const Value<M> high = pop(m);
  const std::int64_t low = m.known(pop(m), "the return address") & 0xFFFF;
  m.control.frame_active = m.enhanced() && low % 2 != 0;
  if (step.op == isa::Op::kReturnFromInterrupt) set_low_status(m, high >> 8);
  m.control.next =
      static_cast<std::uint32_t>(m.known(high & 0x7F, "the return address") << 16 | (low & ~1));
  --m.control.call_depth;
}

template <class M>
int loop_count(M& m, const Step& step) {
  return static_cast<int>(m.known(read(m, step.a), "a loop's count") &
                          (m.enhanced() ? 0xFFFF : 0x3FFF));
}

/// REPEAT
template <class M>
void start_repeat(M& m, const Step& step) {
  if (!m.program->at(m.control.next).repeatable) {
    stop_undefined(
        "REPEAT of a two-word or flow-control instruction, DISI, LNK, ULNK or a "
        "double-word move");
  }
  m.control.repeats_left = loop_count(m, step);
  m.control.first_repeat = true;
  // What the loop leaves there. An interrupted REPEAT would resume with it.
  m.store(sfr::kRcount, Value<M>(0), kBothBytes);
}

/// The 30F and 33F hold two loops. A deeper one needs the program to have saved an outer one.
template <class M>
void require_room_for_loop(M& m) {
  constexpr int kLoopsInOlderCores = 2;
  const Control& control = m.control;
  if (control.loop_depth == static_cast<int>(control.loops.size())) {
    if (m.enhanced()) trap("DO stack overflow: more than four nested loops");
    throw Stop{Outcome::kNotModelled, "more than four nested DO loops are not modelled"};
  }
  if (m.enhanced() || control.loop_depth < kLoopsInOlderCores) return;
  if (control.loop_depth - std::popcount(control.saved_loops) >= kLoopsInOlderCores) {
    throw Stop{Outcome::kNotModelled,
               fmt::format("the {} holds two nested DO loops; for more, save and restore DCOUNT, "
                           "DOSTART and DOEND",
                           name(m.program->family()))};
  }
  m.rely_on(Unconfirmed::kIrregularLoop, 1);
}

/// The manual's rules for the end of a DO loop. It does not say whether a skip changes the flow,
/// or whether two loops may end together.
template <class M>
void require_sound_loop_end(M& m, std::uint32_t first, std::uint32_t last) {
  const Control& control = m.control;
  if (last >= control.pc && last <= first)
    stop_undefined("a DO loop of fewer than two instructions");
  const Step& final_step = m.program->at(last);
  const Step& two_words_back = m.program->at(last - 4);
  const Step& before = two_words_back.size == 4 ? two_words_back : m.program->at(last - 2);
  if (steers(final_step.op) || (steers(before.op) && !before.skips))
    stop_undefined(
        "a DO loop with a branch, call, return, DO or REPEAT in its last two instructions");
  if (before.skips ||
      (control.loop_depth > 0 && control.loops[control.loop_depth - 1].last == last))
    m.rely_on(Unconfirmed::kIrregularLoop, 1);
}

/// DO
template <class M>
void start_loop(M& m, const Step& step) {
  Control& control = m.control;
  const auto last = static_cast<std::uint32_t>(step.b.value);
  require_room_for_loop(m);
  require_sound_loop_end(m, control.next, last);
  const int count = loop_count(m, step);
  control.loops[control.loop_depth++] = {control.next, last, count};
}

/// LNK
template <class M>
void link_frame(M& m, const Step& step) {
  push(m, m.get(kFramePointer));
  m.set(kFramePointer, m.get(kStackPointer));
  m.control.frame_active = m.enhanced();
  m.set(kStackPointer, wrap_to(m.get(kStackPointer) + step.a.value, 16));
}

/// ULNK
template <class M>
void unlink_frame(M& m) {
  set_register(m, kStackPointer, m.get(kFramePointer));
  m.set(kFramePointer, pop(m));
  m.control.frame_active = false;
}

/// PUSH.S and POP.S
template <class M>
void copy_shadows(M& m, bool save) {
  for (int i = 0; i < kBanks - kShadowW; ++i) {
    const int live = i < 4 ? i : kC + i - 4, shadow = kShadowW + i;
    m.set(save ? shadow : live, m.get(save ? live : shadow));
  }
}

/// CTXTSWP. To a bank that does not exist it is a NOP.
template <class M>
void swap_context(M& m, const Step& step) {
  const auto bank = static_cast<int>(m.known(read(m, step.a) & 7, "the register bank"));
  if (bank < kRegisterBanks) switch_bank(m, bank);
}

/// Sends execution round again at the end of a REPEAT or DO body.
template <class M>
[[gnu::noinline]] void continue_loops(M& m, const Step& step) {
  Control& control = m.control;
  const bool repeating = control.repeats_left >= 0 && step.op != isa::Op::kRepeat;
  if (repeating) control.first_repeat = false;
  if (repeating && control.repeats_left-- > 0) {
    control.next = control.pc;
    return m.spend(stall_between(step, step));
  }
  const bool in_sequence = control.next == control.pc + step.size;
  while (control.loop_depth > 0 && (in_sequence || step.skips)) {
    Control::Loop& loop = control.loops[control.loop_depth - 1];
    if (control.pc > loop.last || control.next <= loop.last) break;
    if (loop.passes_left-- > 0) {
      control.next = loop.first;
      return m.spend(stall_between(step, m.program->at(loop.first)));
    }
    loop = {};
    --control.loop_depth;
    control.saved_loops &= ~(1U << control.loop_depth);
  }
  if (in_sequence) m.spend(step.stall);
}

}  // namespace preflash::dspic::core
