#include "core/program.hpp"

#include <algorithm>

#include "core/interpreter.hpp"
#include "engine/value.hpp"

namespace preflash::dspic::core {
namespace {

using isa::Op;

Operand operand_in_role(const Instruction& instruction, char role) {
  using Kind = OperandKind;
  switch (role) {
    case '.':
      return {};
    case 'w':
      return {Kind::kRegister, 0};
    case 'z':
      return {Kind::kLiteral, 0, 0, 0};
    case 'i':
      return {Kind::kLiteral, 0, 0, 1};
    case 't':
      return {Kind::kLiteral, 0, 0, 2};
    case 'm':
      return {Kind::kLiteral, 0, 0, -1};
    case '+':
      return {Kind::kPostIncrement, 15};
    case '-':
      return {Kind::kPreDecrement, 15};
    default:
      break;
  }
  Operand operand = instruction.operands[role - '0'];
  if (operand.kind == Kind::kLiteral) {
    operand.value = static_cast<std::int32_t>(wrap_to(operand.value, instruction.byte ? 8 : 16));
  }
  return operand;
}

bool is_mac_class(Op op) { return op >= Op::kMac && op <= Op::kEdac; }
bool changes_in_place(Op op) {
  return op >= Op::kBitSet && op <= Op::kBitWriteZ && op != Op::kBitTestC && op != Op::kBitTestZ;
}

std::uint16_t register_bit(int n) { return static_cast<std::uint16_t>(1U << n); }

std::uint16_t address_registers(const Operand& operand) {
  if (operand.kind == OperandKind::kRegister || operand.kind > OperandKind::kStep) return 0;
  return register_bit(operand.reg) |
         (operand.kind == OperandKind::kIndexed ? register_bit(operand.second) : 0);
}

std::uint16_t registers_set(const Operand& destination) {
  const OperandKind kind = destination.kind;
  const bool sets = kind == OperandKind::kStep ||
                    (kind <= OperandKind::kPreIncrement && kind != OperandKind::kIndirect);
  return sets ? register_bit(destination.reg) : 0;
}

void take_mac_operands(const Instruction& instruction, Step& step) {
  bool after_y = false;
  for (std::size_t i = 0; i < instruction.operands.size(); ++i) {
    const Operand& operand = instruction.operands[i];
    if (operand.kind == OperandKind::kNone) continue;
    const isa::FieldKind field = instruction.form->fields[i].kind;
    if (operand.kind == OperandKind::kAccumulator) {
      step.mac.acc = operand.reg;
    } else if (operand.kind == OperandKind::kProduct) {
      step.mac.left = operand.reg;
      step.mac.right = operand.second;
    } else if (field == isa::FieldKind::kWriteBack) {
      step.d = operand;
    } else if (field == isa::FieldKind::kPrefetchTarget) {
      (after_y ? step.mac.y_target : step.mac.x_target) = operand.reg;
      step.sets |= register_bit(operand.reg);
    } else {
      after_y = operand.reg >= 10;
      (after_y ? step.b : step.a) = operand;
    }
  }
}

void find_hazards(Step& step) {
  step.addresses_with = address_registers(step.a) | address_registers(step.b);
  step.sets |= registers_set(step.d);
  const bool pair =
      step.op == Op::kMoveDouble || step.op == Op::kMultiply || step.op == Op::kAccStoreDouble;
  if (pair && step.d.kind == OperandKind::kRegister) step.sets |= register_bit(step.d.reg + 1);
  if (changes_in_place(step.op) || step.op == Op::kLimit) step.sets |= registers_set(step.a);
  if (step.op == Op::kExchange) step.sets = registers_set(step.a) | registers_set(step.b);
  if (step.op == Op::kMultiplyFile) step.sets = step.byte ? 0b0100 : 0b1100;
  if (step.op == Op::kLink || step.op == Op::kUnlink)
    step.sets = register_bit(14) | register_bit(15);
}

bool may_be_repeated(const InstructionForm& form) {
  const Op op = form.op;
  return form.words == 1 && !steers(op) && op != Op::kLink && op != Op::kUnlink &&
         op != Op::kMoveDouble && op != Op::kAccLoadDouble && op != Op::kAccStoreDouble &&
         form.mnemonic != "disi";
}

Step make_step(const Instruction& instruction, isa::Cycles cycles) {
  const InstructionForm& form = *instruction.form;
  Step step;
  step.op = form.op;
  step.byte = instruction.byte;
  step.variant = form.variant;
  step.size = static_cast<std::uint8_t>(2 * form.words);
  step.cycles = cycles.base;
  step.taken_cycles = cycles.taken;
  step.estimate = cycles.estimate;
  step.skips = form.timing == isa::Timing::kSkip;
  step.repeatable = may_be_repeated(form);
  if (is_mac_class(form.op)) {
    take_mac_operands(instruction, step);
  } else if (!form.roles.empty()) {
    step.a = operand_in_role(instruction, form.roles[0]);
    step.b = operand_in_role(instruction, form.roles[1]);
    step.d = operand_in_role(instruction, form.roles[2]);
  }
  if (form.op == Op::kBranch) step.target = step.a.value;
  if (form.timing == isa::Timing::kCompareBranch) step.target = step.d.value;
  if (form.op == Op::kFieldExtract || form.op == Op::kFieldInsert) {
    // Role b is the field: its lowest bit and its width.
    step.b = {OperandKind::kLiteral, static_cast<std::uint8_t>(instruction.operands[0].value), 0,
              instruction.operands[1].value};
  }
  if (form.always_byte && step.a.kind == OperandKind::kAddress) {
    // A bit of a file byte is a bit of its word, which is simpler to reason about.
    step.b.value += 8 * (step.a.value & 1);
    step.a.value &= ~1;
    step.byte = false;
  }
  find_hazards(step);
  step.routine = routine_for(step);
  return step;
}

bool is_straight(const Step& step) {
  return !steers(step.op) && step.op != Op::kNotModelled && step.size == 2 && !step.estimate;
}

bool takes_carry(Op op) {
  return op == Op::kAddCarry || op == Op::kSubtractBorrow || op == Op::kRotateLeftCarry;
}

}  // namespace

Program::Program(Image image, Family family)
    : image_(std::move(image)),
      family_(family),
      first_plain_address_(is_enhanced(family) || !image_.multiplexers.empty() ? kPeripheralsEnd
                                                                               : sfr::kEnd),
      pages_(kAddressMask / 2 / kPageWords + 1),
      steps_(kPageWords) {
  image_.family = family;
  // Configuration words lie above the code.
  const auto code_end = image_.program.upper_bound(kAddressMask);
  for (auto it = image_.program.begin(); it != code_end; ++it) {
    const std::uint32_t address = it->first;
    std::uint32_t& page = pages_[address / 2 / kPageWords];
    if (page == 0) {
      page = static_cast<std::uint32_t>(steps_.size());
      steps_.resize(steps_.size() + kPageWords);
    }
    if (const auto decoded = instruction(address))
      steps_[index_of(address)] = make_step(*decoded, cycles_of(decoded->form->timing));
  }
  for (auto it = image_.program.begin(); it != code_end; ++it) {
    Step& step = steps_[index_of(it->first)];
    const Step& next = at(it->first + step.size);
    step.stall = static_cast<std::uint8_t>(stall_between(step, next));
    step.low_half = takes_carry(next.op);
    if (step.skips) {
      step.target = it->first + step.size + next.size;
      step.taken_cycles = next.size / 2;
    }
  }
  for (std::size_t i = steps_.size(); i-- > 0;) {
    if (i % kPageWords != kPageWords - 1 && is_straight(steps_[i])) {
      steps_[i].straight = static_cast<std::uint8_t>(steps_[i + 1].straight + 1);
    }
  }
}

std::uint32_t Program::word(std::uint32_t address) const {
  const auto found = image_.program.find(address & ~1U);
  return found == image_.program.end() ? 0xFFFFFF : found->second;
}

std::optional<Instruction> Program::instruction(std::uint32_t address) const {
  if (!image_.program.contains(address)) return std::nullopt;
  return decode(word(address), word(address + 2), family_, address);
}

}  // namespace preflash::dspic::core
