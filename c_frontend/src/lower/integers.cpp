// Arithmetic, comparisons and conversions.
#include <fmt/core.h>

#include <bit>

#include <algorithm>
#include <array>
#include <utility>
#include "lower/lowering.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

constexpr std::string_view kConversion = "conversion";

std::uint8_t width(int bits) { return static_cast<std::uint8_t>(bits); }
bool only_unsigned(const Operand& value) { return value.fits_unsigned && !value.fits_signed; }
bool is_field_step(const ir::Instruction& in) { return in.name.starts_with("bf."); }

}  // namespace

Operand Lowering::whole(Slot slot, int bits, bool is_signed) {
  return {slot, bits, is_signed, !is_signed};
}

Operand Lowering::of_kind(Slot slot, const Signature::Part& part) {
  Operand out = whole(slot, part.bits, part.kind == Type::Kind::kSigned);
  out.is_pattern = part.type == nullptr;
  if (part.type != nullptr && part.type->kind == Type::Kind::kPointer)
    out.pointee = part.type->element;
  return out;
}

Operand Lowering::exact(Slot slot, int bits, std::string_view what) const {
  Operand out{slot, bits};
  out.made_at = place_;
  out.made_by = what;
  return out;
}

Slot Lowering::as(const Operand& value, bool is_signed, Check check) {
  if (value.accumulator) {
    refuse(
        "an accumulator's value can go only to an accumulator variable, as in `register int a "
        "asm(\"A\")`, or to a builtin");
  }
  if (value.constant) return constant(narrowed(*value.constant, value.bits, is_signed));
  if (is_signed ? value.fits_signed : value.fits_unsigned) return value.slot;
  if (value.cut_from_pattern && check == Check::kAll) check = Check::kEitherSign;
  const char* sign = is_signed ? "signed" : "unsigned";
  const bool made = value.is_exact() && !value.made_by.empty();
  const SourceLine here = place_;
  if (made) place_ = value.made_at;
  const Slot slot = emit({.op = Op::kNarrow,
                          .bits = width(value.bits),
                          .is_signed = is_signed,
                          .check = value.is_pattern || value.bits == 1 ? Check::kNothing : check,
                          .a = value.slot},
                         made && value.made_by != kConversion
                             ? fmt::format("the {} {}-bit {}", sign, value.bits, value.made_by)
                             : fmt::format("the conversion to {} {} bits", sign, value.bits));
  place_ = here;
  return slot;
}

// In unsigned arithmetic 0xFFFF stands for -1, as in `--count`, but 0x8000 stands for itself.
Slot Lowering::as_exact(const Operand& value) {
  if (value.accumulator) return as(value, true);
  if (!value.constant) return value.slot;
  return as(value, value.bits > 1 && *value.constant >= -(std::int64_t{1} << (value.bits - 2)));
}

Slot Lowering::as_kind(const Operand& value, const Signature::Part& part) {
  if (part.kind == Type::Kind::kPointer || part.kind == Type::Kind::kReal) return value.slot;
  return as(value, part.kind == Type::Kind::kSigned,
            part.type != nullptr ? Check::kAll : Check::kEitherSign);
}

Operand Lowering::as_word(const Operand& value) {
  const bool is_signed = !only_unsigned(value);
  return whole(as(value, is_signed, Check::kEitherSign), value.bits, is_signed);
}

/// What is known of any one of these. Their constants get slots, in the sign of the others.
Operand Lowering::joined(std::vector<Operand>& values) {
  const bool any_unsigned = std::any_of(values.begin(), values.end(), only_unsigned);
  Operand out = exact(0, values[0].bits, kConversion);
  out.fits_signed = out.fits_unsigned = out.is_pattern = true;
  out.accumulator = values[0].accumulator;
  for (Operand& value : values) {
    if (value.constant) {
      const bool fits_both = value.fits_signed;
      value = whole(as(value, !any_unsigned && value.bits > 1), value.bits,
                    !any_unsigned && value.bits > 1);
      value.is_pattern = true;
      if (fits_both) value.fits_signed = value.fits_unsigned = true;
    }
    if (value.accumulator.has_value() != out.accumulator.has_value())
      as(out.accumulator ? out : value, true);
    out.fits_signed = out.fits_signed && value.fits_signed;
    out.fits_unsigned = out.fits_unsigned && value.fits_unsigned;
    out.is_pattern = out.is_pattern && value.is_pattern;
    if (value.is_exact()) out.made_by = value.made_by;
    if (value.pointee != nullptr) {
      out.pointee = value.pointee;
      out.offset = value.offset;
    }
  }
  return out;
}

bool Lowering::is_used_as_unsigned(const std::string& name) const {
  const ir::Instruction* user = use_of(name).user;
  if (user == nullptr) return false;
  if (user->opcode == "store") {
    const auto variable = variables_.find(user->operands[1].name);
    return variable != variables_.end() && variable->second.type != nullptr &&
           variable->second.type->kind == Type::Kind::kUnsigned;
  }
  return is_one_of(user->opcode, " zext udiv urem lshr uitofp ") ||
         (user->opcode == "icmp" && user->predicate.starts_with('u')) ||
         (is_one_of(user->opcode, " add sub mul ") && !user->no_signed_wrap);
}

/// As in `(long)high << 16 | (unsigned)low`, where the low word has no sign to lose.
bool Lowering::is_low_word(const ir::Instruction& widening) const {
  const Use use = use_of(widening.name);
  if (use.user == nullptr || !is_one_of(use.user->opcode, " add or ")) return false;
  const ir::Value& other = use.user->operands[1 - use.operand];
  const auto high = std::find_if(body_.begin(), body_.end(), [&](const ir::Instruction& each) {
    return other.kind == ir::Value::Kind::kLocal && each.name == other.name;
  });
  if (high == body_.end() || !is_one_of(high->opcode, " shl mul ")) return false;
  const int bits = widening.operands[0].type->bits;
  return std::any_of(high->operands.begin(), high->operands.end(), [&](const ir::Value& by) {
    return by.kind == ir::Value::Kind::kConstant &&
           by.number == (high->opcode == "shl" ? bits : std::int64_t{1} << bits);
  });
}

/// As in `while (n--)` for a local `n`, which wraps only as the loop ends.
bool Lowering::ends_countdown(const ir::Instruction& sum) const {
  const ir::Instruction* store = use_of(sum.name).user;
  if (!sum.name.starts_with("dec") || store == nullptr || store->opcode != "store") return false;
  const auto variable = variables_.find(store->operands[1].name);
  const ir::Instruction& test = store[1];  // A store never ends a function.
  return variable != variables_.end() && variable->second.in_slot && test.opcode == "icmp" &&
         test.operands[0].name == sum.operands[0].name &&
         test.operands[1].kind == ir::Value::Kind::kConstant && test.operands[1].number == 0;
}

Operand Lowering::arithmetic(const ir::Instruction& in) {
  const Operand a = operand(in.operands[0]), b = operand(in.operands[1]);
  const std::uint8_t bits = width(a.bits);
  const std::string_view opcode = in.opcode;
  if (is_one_of(opcode, " add sub mul ")) {
    const int which = opcode == "add" ? 0 : opcode == "sub" ? 1 : 2;
    const std::string_view what = std::array{"sum", "difference", "product"}[which];
    if (in.no_signed_wrap) {
      const Op op = std::array{Op::kSignedAdd, Op::kSignedSub, Op::kSignedMul}[which];
      return whole(emit({.op = op, .bits = bits, .a = as(a, true), .b = as(b, true)},
                        fmt::format("the signed {}-bit {}", a.bits, what)),
                   bits, true);
    }
    const Op op = std::array{Op::kAdd, Op::kSub, Op::kMul}[which];
    Operand out = exact(emit({.op = op, .bits = bits, .a = as_exact(a), .b = as_exact(b)},
                             fmt::format("the {}-bit {}", a.bits, what)),
                        bits, what);
    out.is_pattern = ends_countdown(in);
    return out;
  }
  if (opcode == "shl") {
    Operand out = exact(emit({.op = Op::kShiftLeft,
                              .bits = bits,
                              .a = as_exact(a),
                              .b = as(b, !b.fits_unsigned, Check::kNothing)},
                             "the left shift"),
                        bits, "left shift");
    out.is_pattern = is_field_step(in);
    return out;
  }
  const bool is_signed = is_one_of(opcode, " sdiv srem ashr "), shift = opcode.ends_with("shr");
  const Op op = shift ? Op::kShiftRight : opcode.ends_with("div") ? Op::kDivide : Op::kRemainder;
  const Slot left = as(a, is_signed);
  const Slot right = shift ? as(b, !b.fits_unsigned, Check::kNothing) : as(b, is_signed);
  Operand out = whole(emit({.op = op, .bits = bits, .is_signed = is_signed, .a = left, .b = right},
                           shift ? "the right shift" : fmt::format("the {}-bit division", a.bits)),
                      bits, is_signed);
  if (opcode == "lshr" && b.constant > 0) out.fits_signed = true;
  return out;
}

Operand Lowering::bitwise(const ir::Instruction& in) {
  std::vector<Operand> both = {operand(in.operands[0]), operand(in.operands[1])};
  if (in.name.starts_with("bf.value") && both[1].constant > 0 && !both[0].constant) {
    // A value on its way into a bit field.
    Operand field = exact(
        both[0].slot, std::popcount(static_cast<std::uint64_t>(*both[1].constant)), kConversion);
    field.is_pattern = both[0].is_pattern;
    return {as(field, false, Check::kEitherSign), both[0].bits, true, true};
  }
  // To offset binary and back, as in `(unsigned)x ^ 0x8000`.
  if (in.opcode == "xor" && both[0].bits == 16 && both[1].constant == INT16_MIN &&
      both[0].is_exact())
    both[0] = whole(as(both[0], false, Check::kNothing), 16, false);
  const bool inverts = in.opcode == "xor" && both[1].constant < 0;
  const bool loses = std::any_of(both.begin(), both.end(), [](const Operand& each) {
    return each.is_exact() && !each.is_pattern;
  });
  Operand out = joined(both);
  if (out.accumulator) as(out, true);
  if (in.opcode == "and") {
    for (const Operand& mask : both) {
      out.fits_unsigned = out.fits_unsigned || mask.fits_unsigned;
      out.fits_signed = out.fits_signed || (mask.fits_unsigned && mask.fits_signed);
    }
  }
  out.is_pattern = inverts || !loses || !out.is_exact();
  const Op op = in.opcode == "and" ? Op::kAnd : in.opcode == "or" ? Op::kOr : Op::kXor;
  out.slot = emit({.op = op, .a = both[0].slot, .b = both[1].slot},
                  op == Op::kAnd ? "the mask" : "this line");
  return out;
}

Slot Lowering::equality(const Operand& a, const Operand& b) {
  const bool is_signed = a.bits > 1 && !only_unsigned(a) && !only_unsigned(b);
  return emit({.op = Op::kEqual,
               .a = as(a, is_signed, Check::kEitherSign),
               .b = as(b, is_signed, Check::kEitherSign)},
              "the comparison");
}

Operand Lowering::comparison(const ir::Instruction& in) {
  Operand a = operand(in.operands[0]), b = operand(in.operands[1]);
  if (in.operands[0].type->kind == ir::Type::Kind::kPointer) {
    for (Operand* pointer : {&a, &b}) *pointer = {pointer->slot, pointer_bits_, false, false, true};
    a = whole(as(a, false), pointer_bits_, false);
  }
  const std::string_view test = in.predicate;
  Slot result = 0;
  if (test == "eq" || test == "ne") {
    result = equality(a, b);
  } else {
    const bool is_signed = test[0] == 's';
    Slot left = as(a, is_signed), right = as(b, is_signed);
    if (test.ends_with("gt") || test.ends_with("le")) std::swap(left, right);
    result = emit(
        {.op = Op::kLess, .bits = width(a.bits), .is_signed = is_signed, .a = left, .b = right},
        "the comparison");
  }
  if (test.ends_with('e'))
    result = emit({.op = Op::kXor, .a = result, .b = constant(1)}, "the comparison");
  return whole(result, 1, false);
}

Slot Lowering::real(RealOp op, int bits, Slot a, Slot b) {
  return emit({.op = Op::kReal,
               .bits = width(bits),
               .a = a,
               .b = b,
               .extra = static_cast<std::uint32_t>(op)},
              "the floating-point arithmetic");
}

Operand Lowering::conversion(const ir::Instruction& in) {
  Operand value = operand(in.operands.at(0));
  const std::string_view opcode = in.opcode;
  const int bits = in.type->bits;
  if (opcode == "trunc") {
    Operand out = exact(as_exact(value), bits, kConversion);
    out.is_pattern = is_field_step(in);
    out.cut_from_pattern = value.is_pattern;
    return out;
  }
  if (opcode == "zext" || opcode == "sext") {
    if (opcode == "zext" && is_low_word(in)) value.is_pattern = true;
    const bool never_negative = opcode == "zext" || (value.fits_signed && value.fits_unsigned);
    return {as(value, opcode == "sext"), bits, true, never_negative};
  }
  if (opcode == "ptrtoint") {
    Operand out = whole(as({value.slot, std::min(bits, pointer_bits_), false, false, true}, false),
                        bits, false);
    out.is_pattern = true;
    return out;
  }
  if (opcode == "inttoptr") return {emit({.op = Op::kPointer, .a = as_exact(value)}), bits};
  if (opcode == "bitcast") return value;
  if (opcode == "fptosi" || opcode == "fptoui") {
    const bool is_signed = opcode == "fptosi";
    return whole(emit({.op = Op::kRealToWhole,
                       .bits = width(bits),
                       .is_signed = is_signed,
                       .a = value.slot,
                       .extra = static_cast<std::uint32_t>(value.bits)},
                      fmt::format("the conversion from floating point to {} {} bits",
                                  is_signed ? "signed" : "unsigned", bits)),
                 bits, is_signed);
  }
  if (opcode == "sitofp")
    return whole(real(RealOp::kFromSigned, bits, as(value, true)), bits, false);
  if (opcode == "uitofp")
    return whole(real(RealOp::kFromUnsigned, bits, as(value, false)), bits, false);
  return whole(real(RealOp::kResize, bits, value.slot), bits, false);
}

Operand Lowering::real_arithmetic(const ir::Instruction& in) {
  const int bits = in.operands[0].type->bits;
  Slot a = operand(in.operands[0]).slot, b = operand(in.operands.back()).slot;
  if (in.opcode != "fcmp") {
    const RealOp op = in.opcode == "fadd"   ? RealOp::kAdd
                      : in.opcode == "fsub" ? RealOp::kSub
                      : in.opcode == "fmul" ? RealOp::kMul
                      : in.opcode == "fdiv" ? RealOp::kDivide
                                            : RealOp::kNegate;
    return whole(real(op, bits, a, b), bits, false);
  }
  const std::string_view test = in.predicate;
  if (!is_one_of(test, " oeq une olt ole ogt oge uno ord "))
    refuse("this comparison of floating-point numbers is not supported");
  if (test == "ogt" || test == "oge") std::swap(a, b);
  const RealOp op = test == "oeq" || test == "une"   ? RealOp::kEqual
                    : test == "uno" || test == "ord" ? RealOp::kUnordered
                    : test.ends_with('t')            ? RealOp::kLess
                                                     : RealOp::kLessOrEqual;
  Slot result = real(op, bits, a, b);
  if (test == "une" || test == "ord")
    result = emit({.op = Op::kXor, .a = result, .b = constant(1)});
  return whole(result, 1, false);
}

}  // namespace preflash::c_frontend
