#include "lower/lowering.hpp"

#include <fmt/core.h>

#include "words.hpp"

namespace preflash::c_frontend {

Lowering::Lowering(Linker& linker, const Entity& function, std::uint32_t index,
                   std::optional<SourceLine> blamed)
    : linker_(linker),
      unit_(*function.unit),
      global_(*function.global),
      index_(index),
      blamed_(std::move(blamed)),
      signature_(signature_of(function)),
      pointer_bits_(linker.code().pointer_bits),
      place_(blamed_ ? *blamed_ : unit_.debug.place(global_.debug)) {
  function_.name = global_.name;
}

void Lowering::refuse(const std::string& cause) const {
  throw SourceError(place_.file, place_.line, cause);
}

Slot Lowering::new_slot() {
  function_.slots.push_back(0);
  return static_cast<Slot>(function_.slots.size() - 1);
}

Slot Lowering::constant(std::int64_t value) {
  const auto [entry, is_new] = constants_.try_emplace(value, 0);
  if (is_new && value != 0) {
    entry->second = new_slot();
    function_.slots.back() = value;
  }
  return entry->second;
}

Slot Lowering::address(const Target& target, std::int64_t offset, bool as_pointer) {
  const Slot slot = new_slot();
  function_.slots[slot] = narrowed(offset, 32, true);
  linker_.relocate(index_, slot, target, as_pointer);
  return slot;
}

Slot Lowering::emit(Instruction instruction, std::string_view what) {
  if (instruction.to == 0) instruction.to = new_slot();
  if (instruction.site == 0) {
    const bool named = unit_.is_library && !global_.name.starts_with("__pf_");
    instruction.site = linker_.site(
        place_, named ? fmt::format("{} in `{}`", what, global_.name) : std::string(what));
  }
  function_.instructions.push_back(instruction);
  return instruction.to;
}

void Lowering::fault(std::string cause) {
  emit({.op = Op::kFault, .extra = linker_.fault(std::move(cause))});
}

Operand Lowering::operand(const ir::Value& value, bool accessed) {
  const int bits = value.type->bits;
  if (value.kind == ir::Value::Kind::kLocal) {
    const auto found = values_.find(value.name);
    if (found == values_.end()) refuse("the address of a register variable is not supported");
    return found->second;
  }
  if (value.kind != ir::Value::Kind::kConstant || bits == 0)
    refuse("a structure or a complex number as a value is not supported");
  const bool pointer = value.type->kind == ir::Type::Kind::kPointer;
  if (!value.name.empty()) {
    const Target& target = linker_.target(unit_, value.name, place_);
    if (!accessed || value.number != 0) linker_.note_address_taken(target);
    Operand out{address(target, value.number, pointer), bits};
    out.is_pattern = true;
    out.pointee = target.type;
    out.offset = value.number;
    out.target = &target;
    return out;
  }
  if (pointer && value.number != 0)
    return {emit({.op = Op::kPointer, .a = constant(value.number)}), bits};
  if (value.type->kind != ir::Type::Kind::kInteger)
    return whole(constant(value.number), bits, false);
  Operand out{0, bits};
  out.constant = narrowed(value.number, bits, bits > 1);
  out.fits_signed = out.fits_unsigned = *out.constant >= 0 && bits > 1;
  return out;
}

Lowering::Use Lowering::use_of(const std::string& name) const {
  const auto found = uses_.find(name);
  return found == uses_.end() ? Use{} : found->second;
}

void Lowering::survey() {
  // Before clang 15 a pointer has a type, and a cast of it is an instruction.
  std::map<std::string, ir::Value> same;
  for (ir::Instruction& in : body_) {
    for (ir::Value& value : in.operands) {
      const auto found = value.kind == ir::Value::Kind::kLocal ? same.find(value.name) : same.end();
      if (found != same.end()) value.name = found->second.name;
    }
    if (in.opcode == "bitcast" && in.operands[0].kind == ir::Value::Kind::kLocal)
      same[in.name] = in.operands[0];
  }
  std::erase_if(body_, [&](auto& in) { return in.opcode == "bitcast" && same.contains(in.name); });
  for (const ir::Instruction& in : body_) {
    for (std::size_t i = 0; i < in.operands.size(); ++i) {
      if (in.operands[i].kind == ir::Value::Kind::kLocal && in.opcode != "declare")
        uses_.try_emplace(in.operands[i].name, Use{&in, i});
      if (in.opcode == "phi") phi_inputs_.emplace(in.labels.at(i), Use{&in, i});
    }
  }
  survey_variables();
}

void Lowering::survey_variables() {
  for (const ir::Instruction& in : body_) {
    if (in.opcode == "alloca")
      variables_[in.name] = {&in, in.element->bits > 0 && in.operands.empty()};
    for (std::size_t i = 0; i < in.operands.size(); ++i) {
      const auto found = variables_.find(in.operands[i].name);
      if (found == variables_.end() || in.operands[i].kind != ir::Value::Kind::kLocal) continue;
      Variable& variable = found->second;
      if (in.opcode == "declare") {
        variable.name = unit_.debug.name(in.variable);
        variable.type = unit_.debug.type_of(in.variable);
        variable.always_set = unit_.debug.parameter_number(in.variable) > 0;
      } else if (in.opcode == "call" && in.operands[0].name.starts_with("llvm.var.annotation")) {
        const std::string text = unit_.module.string_at(in.operands.at(2));
        if (text == "in a" || text == "in b") variable.accumulator = text.back() - 'a';
        if (text.starts_with("in w"))
          variable.pinned = leading_number(text.substr(4)).value_or(0) & 15;
      } else {
        const ir::Type* moved = in.opcode == "load"              ? in.type
                                : in.opcode == "store" && i == 1 ? in.operands[0].type
                                                                 : nullptr;
        const ir::Type& own = *variable.allocation->element;
        if (moved == nullptr || moved->kind != own.kind || moved->bits != own.bits)
          variable.in_slot = false;
      }
    }
  }
}

void Lowering::take_parameters() {
  for (std::size_t i = 0; i < global_.parameters.size(); ++i) {
    const ir::Value& parameter = global_.parameters[i];
    const Signature::Part& part = signature_.parameters[i];
    Operand held = of_kind(new_slot(), part);
    function_.parameters.push_back({held.slot, part.bits, part.kind});
    if (parameter.holds_result) held.pointee = signature_.result.type;
    if (parameter.by_value != nullptr) {
      const Slot callers = held.slot;
      held = new_object(parameter.name, part.type, parameter.by_value->bytes, 2);
      emit({.op = Op::kCopy,
            .a = held.slot,
            .b = callers,
            .c = constant(parameter.by_value->bytes)});
    }
    values_[parameter.name.empty() ? std::to_string(i) : parameter.name] = held;
  }
}

void Lowering::jump(Op op, Slot condition, const std::string& label) {
  jumps_.emplace_back(function_.instructions.size(), label);
  emit({.op = op, .a = condition}, "the branch");
}

void Lowering::lower_branch(const ir::Instruction& in) {
  const auto [first, end] = phi_inputs_.equal_range(block_);
  for (auto input = first; input != end; ++input) {
    const ir::Instruction& phi = *input->second.user;
    Operand& result = values_[phi.name];
    if (result.slot == 0) result.slot = new_slot();
    const Operand value = operand(phi.operands[input->second.operand]);
    phi_moves_[phi.name].emplace_back(function_.instructions.size(), value);
    emit({.op = Op::kMove, .to = result.slot, .a = value.slot});
  }
  if (in.opcode == "switch") {
    Operand value = operand(in.operands[0]);
    if (value.is_exact()) value = as_word(value);
    for (std::size_t i = 1; i < in.operands.size(); ++i) {
      const Slot equal = equality(value, operand(in.operands[i]));
      jump(Op::kJumpUnless, emit({.op = Op::kXor, .a = equal, .b = constant(1)}), in.labels.at(i));
    }
  } else if (!in.operands.empty()) {
    jump(Op::kJumpUnless, as(operand(in.operands[0]), false), in.labels.at(1));
  }
  if (in.labels.at(0) != next_block_) jump(Op::kJump, 0, in.labels[0]);
}

void Lowering::lower_phi(const ir::Instruction& in) {
  const auto& moves = phi_moves_[in.name];
  // Only the loop that fills the rest of an array jumps back to one, and it carries a pointer.
  if (moves.empty() ||
      (moves.size() != in.operands.size() && in.type->kind != ir::Type::Kind::kPointer))
    refuse("a jump into an expression is not supported");
  std::vector<Operand> values;
  for (const auto& move : moves) values.push_back(move.second);
  Operand result = joined(values);
  for (std::size_t i = 0; i < moves.size(); ++i)
    function_.instructions[moves[i].first].a = values[i].slot;
  result.slot = values_[in.name].slot;
  values_[in.name] = result;
}

void Lowering::lower_instruction(const ir::Instruction& in) {
  const std::string_view opcode = in.opcode;
  if (opcode == "alloca") return allocate(in);
  if (opcode == "declare") return declare(in);
  if (opcode == "store") return store(in);
  if (opcode == "br" || opcode == "switch") return lower_branch(in);
  if (opcode == "phi") return lower_phi(in);
  if (opcode == "unreachable") return fault("it reached a place that is declared unreachable");
  if (opcode == "ret") {
    const Slot value =
        in.operands.empty() ? 0 : as_kind(operand(in.operands[0]), signature_.result);
    emit({.op = Op::kReturn, .a = value}, "the return");
    return;
  }
  Operand result;
  if (opcode == "load") {
    result = load(in);
  } else if (opcode == "getelementptr") {
    result = element_address(in);
  } else if (opcode == "call") {
    result = call(in);
  } else if (opcode == "asm") {
    result = inline_assembly(in);
  } else if (opcode == "extractvalue") {
    const std::vector<Operand> parts = operand(in.operands[0]).parts;
    if (in.operands.at(1).number >= std::ssize(parts)) refuse("a complex number is not supported");
    result = parts[in.operands[1].number];
  } else if (opcode == "select") {
    std::vector<Operand> arms = {operand(in.operands[1]), operand(in.operands[2])};
    result = joined(arms);
    result.slot = emit({.op = Op::kSelect,
                        .a = as(operand(in.operands[0]), false),
                        .b = arms[0].slot,
                        .c = arms[1].slot},
                       "the branch");
  } else if (opcode == "icmp") {
    result = comparison(in);
  } else if (is_one_of(opcode, " fadd fsub fmul fdiv fneg fcmp ")) {
    result = real_arithmetic(in);
  } else if (is_one_of(opcode, " and or xor ")) {
    result = bitwise(in);
  } else {
    result = in.operands.size() == 2 ? arithmetic(in) : conversion(in);
  }
  if (!in.name.empty()) values_[in.name] = std::move(result);
}

Function Lowering::lower(std::vector<ir::Instruction> body) {
  body_ = std::move(body);
  survey();
  take_parameters();
  for (std::size_t i = 0; i < body_.size(); ++i) {
    const ir::Instruction& in = body_[i];
    if (in.opcode == "label") {
      labels_[block_ = in.name] = static_cast<std::uint32_t>(function_.instructions.size());
      continue;
    }
    next_block_ = i + 1 < body_.size() && body_[i + 1].opcode == "label" ? body_[i + 1].name : "";
    if (SourceLine place = unit_.debug.place(in.location); place.line > 0 && !blamed_)
      place_ = std::move(place);
    lower_instruction(in);
  }
  for (const auto& [at, label] : jumps_) function_.instructions[at].extra = labels_.at(label);
  settle_loops();
  return std::move(function_);
}

Function Lowering::lower_body() {
  if (linker_.is_stub(global_.name)) {
    take_parameters();
    emit({.op = Op::kReturn}, "the return");
    return std::move(function_);
  }
  try {
    return lower(unit_.module.body(global_));
  } catch (const ir::Unreadable& unknown) {
    refuse(fmt::format("`{}` uses {}, which is not supported", global_.name, unknown.what()));
  }
}

Function Lowering::lower_forwarder() {
  std::vector<ir::Instruction> body(2);
  body[0].opcode = "call";
  body[0].name = "result";
  body[0].type = global_.type;
  body[0].operands = {{ir::Value::Kind::kConstant, nullptr, global_.name}};
  for (std::size_t i = 0; i < global_.parameters.size(); ++i) {
    body[0].operands.push_back(global_.parameters[i]);
    body[0].operands.back().name = std::to_string(i);
  }
  body[1].opcode = "ret";
  if (global_.type->bits > 0)
    body[1].operands = {{ir::Value::Kind::kLocal, global_.type, "result"}};
  return lower(std::move(body));
}

}  // namespace preflash::c_frontend
