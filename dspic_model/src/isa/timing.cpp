#include "isa/form.hpp"

namespace preflash::dspic::isa {

// The figures are those of the programmer's reference manual, DS70000157G, pages 41 to 52.
Cycles cycles_of(Timing timing, Family family, bool secondary_core) {
  const bool enhanced = is_enhanced(family);
  // The 33E and 33C wait for flash after a jump. A secondary core runs from RAM, and does not.
  const bool waits = enhanced && !secondary_core;
  switch (timing) {
    case Timing::kSingle:
      return {1};
    case Timing::kDouble:
      return {2};
    case Timing::kSkip:
      return {1};  // and one for each word skipped
    case Timing::kBranch:
      return waits ? Cycles{1, 3} : Cycles{1, 1};
    case Timing::kJump:
      return waits ? Cycles{4} : Cycles{2};
    case Timing::kLongJump:
      return {4};
    case Timing::kReturn:
      return waits ? Cycles{6} : Cycles{3};
    case Timing::kCompareBranch:
      return waits ? Cycles{1, 4} : Cycles{1, 1};
    case Timing::kTableRead:
      return waits ? Cycles{5} : Cycles{2};
    case Timing::kDoubleAccumulator:
      return {2, 0, true};  // The instructions' pages say 2, and the summary 1.
    case Timing::kInterruptEntry:
      return enhanced ? Cycles{10, 0, true} : Cycles{4, 0, true};
    // These come on top of the instruction's own cycles. For the window the manual does not name
    // the 33C, and leaves the 30F and 33F to their data sheets, of which we follow DS70000591F.
    case Timing::kWindowMove:
      return enhanced ? Cycles{4, 0, family == Family::k33C} : Cycles{1, 0, family == Family::k30F};
    case Timing::kWindowRead:
      return enhanced ? Cycles{4, 0, family == Family::k33C} : Cycles{2, 0, family == Family::k30F};
    case Timing::kPeripheralRead:
      return enhanced ? Cycles{1} : Cycles{0};
  }
  return {};
}

}  // namespace preflash::dspic::isa

namespace preflash::dspic {

InstructionCycles instruction_cycles(const Instruction& instruction, Family family,
                                     bool secondary_core) {
  const isa::Timing timing = instruction.form->timing;
  const isa::Cycles cycles = isa::cycles_of(timing, family, secondary_core);
  return {cycles.base, cycles.base + (timing == isa::Timing::kSkip ? 1 : cycles.taken),
          cycles.estimate};
}

}  // namespace preflash::dspic
