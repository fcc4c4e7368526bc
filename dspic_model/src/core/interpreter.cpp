#include "core/interpreter.hpp"

#include "core/execute.hpp"

namespace preflash::dspic::core {
namespace {

using Interpreted = Cpu<Numbers>;
using Routine = void (*)(Interpreted&, const Step&);

/// A common word-sized form of an instruction. Its routine is the general one, compiled with the
/// operation and the addressing modes known.
struct Shape {
  isa::Op op = isa::Op::kNotModelled;
  OperandKind a = OperandKind::kNone, b = OperandKind::kNone, d = OperandKind::kNone;
};

template <Routine general, Shape shape>
[[gnu::flatten]] void specialised(Interpreted& m, const Step& step) {
  Step known = step;
  known.op = shape.op;
  known.byte = false;
  known.a.kind = shape.a;
  known.b.kind = shape.b;
  known.d.kind = shape.d;
  general(m, known);
}

struct Form {
  Shape shape;
  Routine routine;
};

template <Routine general, isa::Op op, OperandKind a, OperandKind b, OperandKind d>
constexpr Form form() {
  return {{op, a, b, d}, specialised<general, Shape{op, a, b, d}>};
}

constexpr auto make_forms() {
  using enum isa::Op;
  using enum OperandKind;
  using M = Interpreted;
  return std::array{
      Form{{}, perform<M>},
      form<move<M>, kMove, kRegister, kNone, kRegister>(),
      form<move<M>, kMove, kLiteral, kNone, kRegister>(),
      form<move<M>, kMove, kIndirect, kNone, kRegister>(),
      form<move<M>, kMove, kOffset, kNone, kRegister>(),
      form<move<M>, kMove, kAddress, kNone, kRegister>(),
      form<move<M>, kMove, kPostIncrement, kNone, kRegister>(),
      form<move<M>, kMove, kPreDecrement, kNone, kRegister>(),
      form<move<M>, kMove, kRegister, kNone, kIndirect>(),
      form<move<M>, kMove, kRegister, kNone, kOffset>(),
      form<move<M>, kMove, kRegister, kNone, kAddress>(),
      form<move<M>, kMove, kRegister, kNone, kPostIncrement>(),
      form<move<M>, kMove, kAddress, kNone, kPostIncrement>(),
      form<move<M>, kMove, kPreDecrement, kNone, kAddress>(),
      form<add_or_subtract<M>, kAdd, kRegister, kRegister, kRegister>(),
      form<add_or_subtract<M>, kAdd, kRegister, kLiteral, kRegister>(),
      form<add_or_subtract<M>, kSubtract, kRegister, kRegister, kRegister>(),
      form<add_or_subtract<M>, kSubtract, kIndirect, kRegister, kRegister>(),
      form<add_or_subtract<M>, kSubtract, kLiteral, kRegister, kRegister>(),
      form<add_or_subtract<M>, kSubtract, kRegister, kRegister, kNone>(),
      form<shift_by_count<M>, kShiftLeftBy, kRegister, kRegister, kRegister>(),
      form<shift_by_count<M>, kShiftLeftBy, kRegister, kLiteral, kRegister>(),
      form<multiply_and_add<M>, kMac, kStep, kStep, kNone>(),
      form<multiply_and_add<M>, kMac, kNone, kNone, kNone>(),
      form<multiply_to_accumulator<M>, kMpy, kStep, kStep, kNone>(),
      form<multiply_to_accumulator<M>, kMpy, kNone, kNone, kNone>(),
      form<clear_accumulator<M>, kAccClear, kStep, kStep, kNone>(),
      form<add_accumulators<M>, kAccAdd, kNone, kNone, kAccumulator>(),
      form<load_accumulator<M>, kAccLoad, kRegister, kLiteral, kAccumulator>(),
      form<shift_accumulator<M>, kAccShift, kRegister, kNone, kAccumulator>(),
      form<shift_accumulator<M>, kAccShift, kLiteral, kNone, kAccumulator>(),
      form<store_accumulator<M>, kAccStoreRounded, kAccumulator, kLiteral, kRegister>(),
      form<branch_if<M>, kBranch, kAddress, kCondition, kNone>(),
      form<branch_if<M>, kIfGreater, kRegister, kRegister, kNone>(),
      form<branch_if<M>, kIfLess, kRegister, kRegister, kNone>(),
      form<return_from<M>, kReturn, kNone, kNone, kNone>(),
  };
}
constexpr auto kForms = make_forms();

/// Runs the instructions that cannot change the flow, without asking after each where to go.
/// Returns the one after them.
const Step* run_straight(Interpreted& m, const Step* step) {
  std::uint32_t address = m.control.pc;
  int stall = 0;
  for (const Step* end = step + step->straight; step != end; ++step, address += 2) {
    m.control.pc = address;
    m.spend(stall + step->cycles);
    kForms[step->routine].routine(m, *step);
    stall = step->stall;
  }
  m.spend(stall);
  m.control.pc = address;
  return step;
}

}  // namespace

std::uint8_t routine_for(const Step& step) {
  for (std::size_t i = 1; i < kForms.size() && !step.byte; ++i) {
    const Shape& shape = kForms[i].shape;
    if (shape.op == step.op && shape.a == step.a.kind && shape.b == step.b.kind &&
        shape.d == step.d.kind) {
      return static_cast<std::uint8_t>(i);
    }
  }
  return 0;
}

void interpret(Interpreted& m, std::uint64_t limit) {
  const Program& program = *m.program;
  CallResult& result = m.result;
  Control& control = m.control;
  std::uint64_t left = limit;
  std::uint32_t start = control.pc;
  result.outcome = Outcome::kReturned;
  try {
    while (control.pc != kOutsideAddress) {
      start = control.pc;
      const Step* step = &program.at(start);
      if (step->straight < left && !control.looping()) {
        const std::uint64_t count = step->straight;
        step = run_straight(m, step);
        left -= count;
        start = control.pc;
        if (count > 0) result.address = start - 2;
      } else if (left == 0) {
        result.outcome = Outcome::kStepLimit;
        break;
      }
      begin(m, *step);
      kForms[step->routine].routine(m, *step);
      --left;
      result.address = control.pc;
      advance(m, *step);
    }
  } catch (Stop& stop) {
    left -= (control.pc - start) / 2;  // the part of a straight run that was done
    result.outcome = stop.outcome;
    result.reason = std::move(stop.reason);
    // Where there is no code, the instruction that led there is the one to name.
    if (stop.outcome != Outcome::kNoCode) result.address = control.pc;
  }
  result.instructions += limit - left;
}

}  // namespace preflash::dspic::core
