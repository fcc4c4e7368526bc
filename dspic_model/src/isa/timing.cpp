#include "isa/form.hpp"

namespace preflash::dspic::isa {

// A figure is an estimate unless it was read in a Microchip document for that family.
Cycles cycles_of(Timing timing, Family family, bool /*secondary_core*/) {
  const bool enhanced = is_enhanced(family);
  switch (timing) {
    case Timing::kSingle:
      return {1};
    case Timing::kDouble:
      return {2};
    case Timing::kSkip:
      return {1};  // and one for each word skipped
    case Timing::kBranch:
      return enhanced ? Cycles{1, 3, family == Family::k33C} : Cycles{1, 1};
    case Timing::kJump:
      return enhanced ? Cycles{4, 0, true} : Cycles{2};
    case Timing::kReturn:
      return enhanced ? Cycles{6, 0, true} : Cycles{3};
    case Timing::kCompareBranch:
      return {1, 4, family == Family::k33C};
    case Timing::kTableRead:
      return enhanced ? Cycles{5, 0, true} : Cycles{2, 0, true};
    case Timing::kEstimatedDouble:
      return {2, 0, true};
    case Timing::kInterruptEntry:
      return enhanced ? Cycles{10, 0, true} : Cycles{4, 0, true};
    // These two come on top of the instruction's own cycles.
    case Timing::kProgramWindowRead:
      return enhanced ? Cycles{4, 0, true} : Cycles{1, 0, true};
    case Timing::kPeripheralRead:
      return enhanced ? Cycles{1, 0, true} : Cycles{0};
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
