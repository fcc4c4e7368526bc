// Calls, and XC16's calling convention between C and assembly.
#include <fmt/core.h>

#include <algorithm>
#include <span>
#include "lower/lowering.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

constexpr int kStackPointer = 15;
constexpr std::int64_t kReturnAddressBytes = 4;

/// Where each argument lies: in a register, or this many bytes below the return address.
struct Passing {
  std::vector<int> registers;
  std::vector<std::int64_t> below;
  std::int64_t stack_bytes = 0;
};

/// From the last named argument of a variadic function on, all go on the stack.
Passing passing_of(std::span<const ir::Value> arguments, std::size_t most_in_registers) {
  std::vector<ArgumentSize> sizes;
  for (const ir::Value& each : arguments)
    sizes.push_back(
        {(each.by_value != nullptr ? each.by_value : each.type)->bytes, each.by_value == nullptr});
  Passing passing{argument_registers(sizes), {}};
  // They are pushed from right to left, and the stack grows upward.
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    if (i >= most_in_registers) passing.registers[i] = -1;
    if (passing.registers[i] < 0) passing.stack_bytes += sizes[i].bytes + sizes[i].bytes % 2;
    passing.below.push_back(passing.stack_bytes);
  }
  return passing;
}

std::size_t arguments_in_registers(const ir::Global& function) {
  return function.variadic && !function.parameters.empty() ? function.parameters.size() - 1
                                                           : SIZE_MAX;
}

const ir::Type& word_type() {
  static const ir::Type word{ir::Type::Kind::kInteger, 16, 2, 2};
  return word;
}

}  // namespace

Slot Lowering::register_pointer(int number) {
  return constant(pointer_to(kCoreRegisters, dspic::sfr::w(number)));
}

/// A byte fills its word.
void Lowering::put(Slot pointer, const Operand& value, const ir::Type& type) {
  const bool address = type.kind == ir::Type::Kind::kPointer;
  const Operand word =
      as_word(address ? Operand{value.slot, pointer_bits_, false, false, true} : value);
  emit({.op = Op::kStore,
        .bits = static_cast<std::uint8_t>(std::max(type.bits, 16)),
        .is_signed = word.fits_signed,
        .a = pointer,
        .b = word.slot},
       "the call");
}

Operand Lowering::get(Slot pointer, const ir::Type& type, bool is_signed) {
  is_signed = is_signed && type.kind == ir::Type::Kind::kInteger && type.bits > 1;
  Operand out = whole(emit({.op = Op::kLoad,
                            .bits = static_cast<std::uint8_t>(std::max(type.bits, 8)),
                            .is_signed = is_signed,
                            .a = pointer},
                           "the call"),
                      type.bits, is_signed);
  out.is_pattern = true;
  if (type.bits == 1) out.slot = emit({.op = Op::kAnd, .a = out.slot, .b = constant(1)});
  if (type.kind == ir::Type::Kind::kPointer) out.slot = emit({.op = Op::kPointer, .a = out.slot});
  return out;
}

Operand Lowering::call_machine(const ir::Instruction& in) {
  const std::string& name = in.operands[0].name;
  const std::span arguments = std::span(in.operands).subspan(1);
  const Passing passing = passing_of(arguments, arguments_in_registers(*unit_.module.find(name)));
  const auto move_stack = [&](std::int64_t bytes) {
    const Slot top = emit({.op = Op::kAdd,
                           .a = get(register_pointer(kStackPointer), word_type(), false).slot,
                           .b = constant(bytes)});
    put(register_pointer(kStackPointer), {top, 16, false, false, true}, word_type());
    return emit({.op = Op::kAdd, .a = top, .b = constant(pointer_to(kStack, 0))});
  };
  const Slot top = passing.stack_bytes > 0 ? move_stack(passing.stack_bytes) : 0;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const Slot to = passing.registers[i] >= 0
                        ? register_pointer(passing.registers[i])
                        : emit({.op = Op::kSub, .a = top, .b = constant(passing.below[i])});
    const Operand value = operand(arguments[i]);
    if (arguments[i].by_value == nullptr) {
      put(to, value, *arguments[i].type);
    } else {
      emit(
          {.op = Op::kCopy, .a = to, .b = value.slot, .c = constant(arguments[i].by_value->bytes)});
    }
  }
  emit({.op = Op::kMachine,
        .a = address(linker_.machine_function(name), 0, false),
        .extra = static_cast<std::uint32_t>(MachineCall::kFunction)},
       fmt::format("the call of `{}`", name));
  if (passing.stack_bytes > 0) move_stack(-passing.stack_bytes);
  if (in.type->bits == 0 || use_of(in.name).user == nullptr) return {};
  return get(register_pointer(0), *in.type, !is_used_as_unsigned(in.name));
}

Function Lowering::lower_assembly_entry() {
  const Passing passing = passing_of(global_.parameters, arguments_in_registers(global_));
  Call call{linker_.function_index({&unit_, &global_}, place_), {}};
  for (std::size_t i = 0; i < global_.parameters.size(); ++i) {
    const ir::Value& parameter = global_.parameters[i];
    const Slot from =
        passing.registers[i] >= 0
            ? register_pointer(passing.registers[i])
            : emit({.op = Op::kAdd,
                    .a = get(register_pointer(kStackPointer), word_type(), false).slot,
                    .b = constant(pointer_to(kStack, -kReturnAddressBytes - passing.below[i]))});
    const bool is_signed = signature_.parameters[i].kind == Type::Kind::kSigned;
    call.arguments.push_back(
        parameter.by_value != nullptr ? from : get(from, *parameter.type, is_signed).slot);
  }
  std::vector<Call>& calls = linker_.code().calls;
  calls.push_back(std::move(call));
  const Slot result = emit({.op = Op::kCall,
                            .check = Check::kNothing,
                            .extra = static_cast<std::uint32_t>(calls.size() - 1)},
                           "the call");
  if (global_.type->bits > 0)
    put(register_pointer(0), of_kind(result, signature_.result), *global_.type);
  emit({.op = Op::kReturn});
  return std::move(function_);
}

Operand Lowering::checked_result(const ir::Instruction& in, Operand result) {
  if (use_of(in.name).user != nullptr) {
    result.slot = emit({.op = Op::kRead,
                        .a = result.slot,
                        .extra = linker_.fault(
                            "the function ends without returning the value that is used here")});
  }
  return result;
}

Operand Lowering::call_c(const ir::Instruction& in, const Entity& function) {
  const Signature signature = signature_of(function);
  const std::string& name = function.global->name;
  Call call{linker_.function_index(function, place_), {}};
  if (in.operands.size() <= signature.parameters.size())
    refuse(fmt::format("`{}` takes {} arguments", name, signature.parameters.size()));
  // Without a prototype, the call and the definition can disagree.
  const auto differs = [&](const char* what) {
    refuse(
        fmt::format("the {} of this call differs from the definition of `{}`; declare it before "
                    "the call",
                    what, name));
  };
  for (std::size_t i = 0; i < signature.parameters.size(); ++i) {
    const Signature::Part& part = signature.parameters[i];
    const ir::Type& given = *in.operands[i + 1].type;
    Operand value = operand(in.operands[i + 1]);
    const bool address = given.kind == ir::Type::Kind::kPointer;
    if (given.kind == ir::Type::Kind::kReal && part.kind == Type::Kind::kReal &&
        given.bits != part.bits) {
      value.slot = real(RealOp::kResize, part.bits, value.slot);
    } else if (given.bits < part.bits || (given.bits > part.bits && given.bits != pointer_bits_)) {
      differs("type of an argument");
    } else if (address != (part.kind == Type::Kind::kPointer)) {
      value = {address ? value.slot : emit({.op = Op::kPointer, .a = as_exact(value)}), part.bits,
               false, false, true};
    } else if (given.bits > part.bits) {
      value = exact(as_exact(value), part.bits, "argument");
    }
    call.arguments.push_back(as_kind(value, part));
  }
  // The compiler has each function give back the accumulators that its caller is using.
  std::map<int, Slot> kept;
  for (const auto& [spelt, variable] : variables_) {
    if (variable.accumulator) kept[*variable.accumulator] = accumulator(*variable.accumulator).slot;
  }
  std::vector<Call>& calls = linker_.code().calls;
  calls.push_back(std::move(call));
  const Slot slot =
      emit({.op = Op::kCall, .extra = static_cast<std::uint32_t>(calls.size() - 1)}, "the call");
  note_status_call(function);
  for (const auto& [which, value] : kept) set_accumulator(which, value);
  if (use_of(in.name).user == nullptr) return {};
  const bool address = in.type->kind == ir::Type::Kind::kPointer;
  Operand result = checked_result(in, of_kind(slot, signature.result));
  if (in.type->bits == signature.result.bits &&
      address == (signature.result.kind == Type::Kind::kPointer))
    return result;
  if (signature.result.bits == 0 || in.type->kind != ir::Type::Kind::kInteger ||
      signature.result.kind == Type::Kind::kReal)
    differs("result");
  return exact(result.slot, in.type->bits, "result");
}

/// The interpreter converts each argument, once it knows the function.
Operand Lowering::call_pointer(const ir::Instruction& in) {
  linker_.note_call_through_pointer();
  Call call;
  for (const ir::Value& argument : std::span(in.operands).subspan(1)) {
    const Operand value = operand(argument);
    call.arguments.push_back(argument.type->kind == ir::Type::Kind::kInteger ? as_word(value).slot
                                                                             : value.slot);
  }
  const Slot pointer = operand(in.operands[0]).slot;
  std::vector<Call>& calls = linker_.code().calls;
  calls.push_back(std::move(call));
  const Slot slot = emit(
      {.op = Op::kCallPointer, .a = pointer, .extra = static_cast<std::uint32_t>(calls.size() - 1)},
      "the call");
  return checked_result(
      in, {slot, in.type->bits, false, in.type->kind != ir::Type::Kind::kInteger, true});
}

Operand Lowering::call_math(const ir::Instruction& in, RealOp op) {
  const bool two = (op >= RealOp::kFmod && op <= RealOp::kCopysign) || op >= RealOp::kPow;
  std::vector<Slot> arguments;
  for (const ir::Value& argument : std::span(in.operands).subspan(1)) {
    if (argument.type->kind != ir::Type::Kind::kReal) break;
    arguments.push_back(operand(argument).slot);
  }
  if (in.type->kind != ir::Type::Kind::kReal || arguments.size() != (two ? 2U : 1U) ||
      in.operands[1].type->bits != in.type->bits)
    refuse(fmt::format("`{}` needs #include <math.h>", in.operands[0].name));
  if (op >= RealOp::kSin) {
    linker_.assume(
        "The last bit of a function of math.h, such as sin(), may differ from that of "
        "Microchip's library.");
  }
  return whole(real(op, in.type->bits, arguments[0], arguments.back()), in.type->bits, false);
}

Operand Lowering::call_own(const ir::Instruction& in) {
  const std::string& name = in.operands[0].name;
  const auto argument = [&](std::size_t i) {
    if (i + 1 >= in.operands.size()) refuse(fmt::format("`{}` has too few arguments", name));
    return operand(in.operands[i + 1]);
  };
  const std::string_view plain =
      name.starts_with("llvm.") ? std::string_view(name).substr(5, name.find('.', 5) - 5) : name;
  if (is_one_of(plain, " memcpy memmove memset ")) {
    Operand to = argument(0);
    if (to.target != nullptr) linker_.note_write(*to.target);
    const bool fills = plain == "memset";
    emit({.op = fills ? Op::kFill : Op::kCopy,
          .a = to.slot,
          .b = fills ? as_exact(argument(1)) : argument(1).slot,
          .c = as(argument(2), false)},
         fills ? "the fill" : "the copy");
    return to;
  }
  if (is_one_of(plain, " var lifetime stacksave stackrestore va_end "))
    return whole(0, pointer_bits_, false);
  if (plain == "ptr" || plain == "expect") return argument(0);
  if (const auto op = math_function(plain)) return call_math(in, *op);
  if (name == kBrokenFunction) {
    throw SourceError(unit_.module.string_at(in.operands.at(1)),
                      static_cast<int>(in.operands.at(2).number),
                      unit_.module.string_at(in.operands.at(3)));
  }
  if (name == "__pf_stop" || plain == "trap") {
    fault(plain == "trap" ? "it called __builtin_trap()"
                          : unit_.module.string_at(in.operands.at(1)));
    return {};
  }
  if (name == "__pf_hold_interrupts") {
    emit({.op = Op::kHoldInterrupts, .a = as(argument(0), true, Check::kNothing)});
    return {};
  }
  if (name == "__pf_fetch") {
    return {emit({.op = Op::kLoad,
                  .bits = 16,
                  .is_signed = true,
                  .check = Check::kPrefetch,
                  .a = argument(0).slot},
                 "the prefetch"),
            in.type->bits, true};
  }
  if (auto result = accumulator_builtin(in)) return *std::move(result);
  refuse(plain.starts_with("va_") ? "a function with variable arguments is not supported"
                                  : fmt::format("the builtin `{}` is not supported", plain));
}

Operand Lowering::call(const ir::Instruction& in) {
  if (in.operands.at(0).kind == ir::Value::Kind::kConstant && linker_.is_stub(in.operands[0].name))
    return whole(constant(0), in.type->bits, true);
  const ir::Value& called = in.operands.at(0);
  const ir::Global* global =
      called.kind == ir::Value::Kind::kLocal ? nullptr : unit_.module.find(called.name);
  if (global == nullptr) return call_pointer(in);
  if (in.type->bits == 0 && in.type->kind != ir::Type::Kind::kVoid)
    refuse(fmt::format("the result of `{}` is not supported", called.name));
  const Callee callee = linker_.callee(unit_, called.name, place_);
  switch (callee.kind) {
    case Callee::Kind::kC:
      return call_c(in, callee.entity);
    case Callee::Kind::kMachine:
      return call_machine(in);
    case Callee::Kind::kOwn:
      return call_own(in);
    case Callee::Kind::kUndefined:
      break;
  }
  // The link will fail. Going on finds the other names that are missing.
  for (const ir::Value& argument : std::span(in.operands).subspan(1)) operand(argument);
  Operand nothing{0, in.type->bits, true, true};
  const Use use = use_of(in.name);
  if (use.user != nullptr && use.user->opcode == "store")
    nothing.accumulator = accumulator_behind(use.user->operands[1]);
  return nothing;
}

}  // namespace preflash::c_frontend
