// Variables, loads, stores and pointer arithmetic.
#include <fmt/core.h>

#include <algorithm>
#include "lower/lowering.hpp"

namespace preflash::c_frontend {
namespace {

/// The room for an array whose length is a variable. A dsPIC's stack has little more to spare.
constexpr std::int64_t kMostVariableArrayBytes = 1024;
constexpr std::int64_t kLargestLocal = 0x4000;

/// The C type of what is moved through this pointer, if that is certain.
const Type* scalar_behind(const Operand& pointer, const ir::Type& moved) {
  if (pointer.pointee == nullptr) return nullptr;
  const std::int64_t size = pointer.pointee->bytes;
  const std::int64_t offset = size > 0 ? (pointer.offset % size + size) % size : pointer.offset;
  const Type* found = nullptr;
  for (const Scalar& scalar : scalars_at(*pointer.pointee, offset)) {
    const Type::Kind kind = scalar.type->kind;
    if (scalar.offset != offset || scalar.type->bytes != moved.bytes ||
        (kind == Type::Kind::kPointer) != (moved.kind == ir::Type::Kind::kPointer) ||
        (kind == Type::Kind::kReal) != (moved.kind == ir::Type::Kind::kReal))
      continue;
    if (found != nullptr && (found->kind != kind || found->element != scalar.type->element))
      return nullptr;
    found = scalar.type;
  }
  return found;
}

Signature::Part part_moved(const ir::Type& moved, const Type* declared, bool else_unsigned) {
  if (moved.kind == ir::Type::Kind::kPointer) return {moved.bits, Type::Kind::kPointer, declared};
  if (moved.kind == ir::Type::Kind::kReal) return {moved.bits, Type::Kind::kReal, declared};
  const bool is_unsigned =
      moved.bits == 1 ||
      (declared != nullptr ? declared->kind != Type::Kind::kSigned : else_unsigned);
  return {moved.bits, is_unsigned ? Type::Kind::kUnsigned : Type::Kind::kSigned, declared};
}

bool is_register(const Operand& pointer) {
  return pointer.target != nullptr && pointer.target->peripheral;
}

std::uint8_t stored_bits(const ir::Type& type) {
  return static_cast<std::uint8_t>((type.bits + 7) / 8 * 8);
}

}  // namespace

Operand Lowering::new_object(std::string name, const Type* type, std::int64_t bytes,
                             std::int64_t alignment) {
  if (bytes > kLargestLocal) refuse(fmt::format("`{}` is too large for the stack", name));
  const Target& target = linker_.local(std::move(name), type, bytes, alignment);
  function_.objects.push_back(target.object);
  Operand pointer{address(target, 0, true), pointer_bits_};
  pointer.pointee = type;
  return pointer;
}

void Lowering::allocate(const ir::Instruction& in) {
  Variable& variable = variables_.at(in.name);
  if (variable.accumulator) return;
  if (in.name == "retval") variable.type = signature_.result.type;
  if (variable.in_slot) {
    variable.held = of_kind(new_slot(), part_moved(*in.element, variable.type, false));
    if (!variable.always_set) emit({.op = Op::kForget, .to = variable.held.slot});
    return;
  }
  std::int64_t bytes = in.element->bytes;
  if (!in.operands.empty()) {
    const std::int64_t most = kMostVariableArrayBytes / std::max<std::int64_t>(bytes, 1);
    emit({.op = Op::kIndex,
          .a = as(operand(in.operands[0]), false, Check::kNothing),
          .b = constant(most + 1),
          .extra = linker_.fault(kStackCause)});
    bytes = kMostVariableArrayBytes;
  }
  values_[in.name] = new_object(variable.name.empty() ? "a temporary" : variable.name,
                                variable.type, bytes, in.alignment);
}

/// A variable in a loop's body is new in each turn.
void Lowering::declare(const ir::Instruction& in) {
  const auto found = variables_.find(in.operands.at(0).name);
  if (found == variables_.end()) return;
  const Variable& variable = found->second;
  if (variable.in_slot && !variable.always_set && !variable.accumulator && labels_.size() > 1)
    emit({.op = Op::kForget, .to = variable.held.slot});
}

std::optional<int> Lowering::accumulator_behind(const ir::Value& pointer) const {
  if (pointer.kind == ir::Value::Kind::kLocal) {
    const auto found = variables_.find(pointer.name);
    return found == variables_.end() ? std::nullopt : found->second.accumulator;
  }
  const ir::Global* global = unit_.module.find(pointer.name);
  if (global != nullptr && global->annotations.contains("in a")) return 0;
  if (global != nullptr && global->annotations.contains("in b")) return 1;
  return std::nullopt;
}

Operand Lowering::load(const ir::Instruction& in) {
  const ir::Value& from = in.operands.at(0);
  if (const auto which = accumulator_behind(from)) return accumulator(*which);
  if (in.type->bits == 0) refuse("a structure or a complex number as a value is not supported");
  const auto local =
      from.kind == ir::Value::Kind::kLocal ? variables_.find(from.name) : variables_.end();
  if (local != variables_.end() && local->second.in_slot) {
    const Variable& variable = local->second;
    Operand out = variable.held;
    // A function may end without a value, as long as its caller uses none.
    out.slot = variable.always_set || variable.name.empty()
                   ? emit({.op = Op::kMove, .a = out.slot})
                   : emit({.op = Op::kRead,
                           .a = out.slot,
                           .extra = linker_.fault(unset_cause("`" + variable.name + "`"))});
    out.pinned = variable.pinned;
    return out;
  }
  const Operand pointer = operand(from, true);
  const bool field = in.name.starts_with("bf.load");
  const Signature::Part part = part_moved(
      *in.type, field || is_register(pointer) ? nullptr : scalar_behind(pointer, *in.type),
      field || is_register(pointer) || is_used_as_unsigned(in.name));
  // Setting one bit field reads its neighbours, which need not be set.
  const ir::Instruction* user = use_of(in.name).user;
  const bool rewrites = field && user != nullptr && user->opcode == "and" &&
                        use_of(user->name).user != nullptr &&
                        use_of(user->name).user->name.starts_with("bf.set");
  Slot slot = emit({.op = Op::kLoad,
                    .bits = stored_bits(*in.type),
                    .is_signed = part.kind == Type::Kind::kSigned,
                    .check = rewrites            ? Check::kNothing
                             : in.alignment == 1 ? Check::kUnaligned
                                                 : Check::kAll,
                    .a = pointer.slot},
                   "the read");
  if (is_register(pointer)) slot = read_register(*pointer.target, slot);
  if (part.kind == Type::Kind::kPointer) slot = emit({.op = Op::kPointer, .a = slot});
  return of_kind(slot, part);
}

void Lowering::store(const ir::Instruction& in) {
  Operand value = operand(in.operands.at(0));
  const ir::Type& type = *in.operands[0].type;
  const ir::Value& to = in.operands.at(1);
  if (const auto which = accumulator_behind(to))
    return set_accumulator(*which, accumulator_value(value));
  const auto local =
      to.kind == ir::Value::Kind::kLocal ? variables_.find(to.name) : variables_.end();
  if (local != variables_.end() && local->second.in_slot) {
    Variable& variable = local->second;
    if (to.name.starts_with("tmp") && variable.name.empty() && !value.constant) {
      // The value of a statement expression, which is stored once and passes through as it is.
      const Slot slot = variable.held.slot;
      emit({.op = Op::kMove, .to = slot, .a = value.slot});
      variable.held = value;
      variable.held.slot = slot;
      return;
    }
    emit({.op = Op::kMove,
          .to = variable.held.slot,
          .a = as_kind(value, part_moved(type, variable.type, false))});
    return;
  }
  const Operand pointer = operand(to, true);
  if (pointer.target != nullptr) linker_.note_write(*pointer.target);
  // A register is a word, with no sign of its own.
  const Signature::Part part = part_moved(
      type, is_register(pointer) ? nullptr : scalar_behind(pointer, type),
      (value.fits_unsigned && !value.fits_signed) || in.operands[0].name.starts_with("bf."));
  Slot slot = as_kind(value, part);
  if (part.kind == Type::Kind::kPointer)
    slot = as({slot, pointer_bits_, false, false, true}, false);
  emit({.op = Op::kStore,
        .bits = stored_bits(type),
        .is_signed = part.kind == Type::Kind::kSigned,
        .check = in.alignment == 1 ? Check::kUnaligned : Check::kAll,
        .a = pointer.slot,
        .b = slot},
       "the write");
}

Operand Lowering::element_address(const ir::Instruction& in) {
  Operand pointer = operand(in.operands.at(0));
  const ir::Type* element = in.element;
  std::int64_t fixed = 0;
  for (std::size_t i = 1; i < in.operands.size(); ++i) {
    const Operand index = operand(in.operands[i]);
    if (i > 1 && element->kind == ir::Type::Kind::kStruct) {
      fixed += element->offsets.at(index.constant.value_or(0));
      element = element->parts.at(index.constant.value_or(0));
      continue;
    }
    // An array of one may be the start of a longer one, in the old idiom.
    const std::int64_t count = i > 1 && element->count > 1 ? element->count : 0;
    if (i > 1) element = element->parts.at(0);
    if (index.constant && (count == 0 || (*index.constant >= 0 && *index.constant < count))) {
      fixed += narrowed(*index.constant, 32, true) * element->bytes;
      continue;
    }
    Slot slot = as(index, !index.fits_unsigned || count == 0, Check::kNothing);
    if (count > 0) {
      // The address just past the end may be taken, but not used.
      const Use use = use_of(in.name);
      const bool used = use.user != nullptr && (use.user->opcode == "load" ||
                                                (use.user->opcode == "store" && use.operand == 1));
      slot = emit({.op = Op::kIndex,
                   .a = slot,
                   .b = constant(used ? count : count + 1),
                   .extra = linker_.fault(
                       fmt::format("an array index is out of bounds, outside 0 to {}", count - 1))},
                  "the index");
    }
    if (element->bytes != 1)
      slot = emit({.op = Op::kMul, .a = slot, .b = constant(element->bytes)}, "the index");
    pointer.slot = emit({.op = Op::kAdd, .a = pointer.slot, .b = slot}, "the index");
  }
  if (fixed != 0) pointer.slot = emit({.op = Op::kAdd, .a = pointer.slot, .b = constant(fixed)});
  pointer.offset += fixed;
  return pointer;
}

}  // namespace preflash::c_frontend
