// Globals and instructions.
#include <fmt/core.h>

#include <algorithm>
#include "ir/reader.hpp"
#include "words.hpp"

namespace preflash::c_frontend::ir {
namespace {

constexpr std::string_view kCasts =
    " trunc zext sext fptrunc fpext fptoui fptosi uitofp sitofp ptrtoint inttoptr bitcast ";
constexpr std::string_view kBinaryOperations =
    " add sub mul udiv sdiv urem srem shl lshr ashr and or xor fadd fsub fmul fdiv icmp fcmp ";
constexpr std::string_view kConstantWords =
    " null undef poison zeroinitializer false true getelementptr bitcast inttoptr ptrtoint trunc "
    "zext sext add sub mul shl lshr and or xor icmp select ";

}  // namespace

Node Reader::trailer(std::int64_t& alignment, bool* in_register_section) {
  Node debug = kNoNode;
  while (!token_.empty()) {
    const std::string_view word = token_;
    advance();
    if (word == "align") alignment = number();
    if (word == "!dbg") debug = static_cast<Node>(leading_number(token_.substr(1)).value_or(-1));
    if (word == "section" && in_register_section != nullptr)
      *in_register_section = token_ == "\"sfr\"";
  }
  return debug;
}

Linkage Reader::linkage() {
  if (take("external") || take("extern_weak")) return Linkage::kDeclared;
  if (take("internal") || take("private") || take("appending")) return Linkage::kInternal;
  if (take("common")) return Linkage::kCommon;
  return take("weak") || take("available_externally") ? Linkage::kWeak : Linkage::kStrong;
}

Global Reader::variable() {
  Global out;
  out.name = name();
  expect("=");
  out.linkage = linkage();
  while (!token_.empty() && !is_one_of(token_, " global constant alias ")) advance();
  const bool alias = token_ == "alias";
  out.constant = token_ == "constant";
  advance();
  out.type = type();
  if (alias) {
    expect(",");
    out.alias_of = (at_type() ? typed_value() : value(out.type)).name;
    return out;
  }
  out.text = {token_.data(), token_.size() + rest_.size()};
  // A table is read only if it is linked.
  const std::size_t end = std::min(out.text.rfind(", section \"sfr\""), out.text.rfind(", align "));
  if (end != std::string_view::npos)
    out.debug =
        Reader(module_, out.text.substr(end)).trailer(out.alignment, &out.in_register_section);
  return out;
}

/// Also a parameter, which in a declaration has no name.
Value Reader::argument() {
  const Type* const own = type();
  const Type* by_value = nullptr;
  bool holds_result = false;
  while (!token_.empty() && is_small_letter(token_[0]) && !is_one_of(token_, kConstantWords)) {
    const std::string_view attribute = token_;
    advance();
    if (attribute == "align") advance();
    holds_result = holds_result || attribute == "sret";
    if (attribute == "byval") {
      expect("(");
      by_value = type();
      expect(")");
    } else if (token_ == "(") {
      skip_group();
    }
  }
  Value out = token_ == "," || token_ == ")" ? Value{Value::Kind::kLocal, own} : value(own);
  out.by_value = by_value;
  out.holds_result = holds_result;
  return out;
}

Global Reader::function() {
  Global out;
  out.is_function = true;
  const bool declared = token_ == "declare";
  advance();
  out.linkage = linkage();
  if (declared) out.linkage = Linkage::kDeclared;
  while (!token_.empty() && !at_type()) advance();
  out.type = type();
  out.name = name();
  expect("(");
  for (; !take(")"); take(",")) {
    if (take("...")) {
      out.variadic = true;
    } else {
      out.parameters.push_back(argument());
    }
  }
  out.debug = trailer(out.alignment);
  return out;
}

void Reader::call(Instruction& out) {
  out.type = type();
  if (take("asm")) {
    out.opcode = "asm";
    while (!token_.empty() && token_[0] != '"') advance();
    out.assembly = unquoted(token_);
    advance();
    expect(",");
    out.constraints = unquoted(token_);
    advance();
  } else {
    out.operands.push_back(value(Reader(module_, "ptr").type()));
    if (out.operands[0].name == "llvm.dbg.declare") {
      out.opcode = "declare";
      out.operands.clear();
      expect("(");
      return operands(out);
    }
  }
  expect("(");
  for (; !take(")"); take(",")) out.operands.push_back(argument());
}

void Reader::operands(Instruction& out) {
  const std::string_view opcode = out.opcode;
  if (opcode == "declare") {
    const auto node = [&] {
      expect(",");
      take("metadata");
      const auto id = static_cast<Node>(leading_number(token_.substr(1)).value_or(-1));
      advance();
      if (token_ == "(") skip_group();
      return id;
    };
    take("metadata");
    out.operands.push_back(typed_value());
    out.variable = node();
    node();
    if (token_ == ",") out.location = node();
  } else if (opcode == "call") {
    call(out);
  } else if (is_one_of(opcode, kBinaryOperations)) {
    out.operands.push_back(typed_value());
    expect(",");
    out.operands.push_back(value(out.operands[0].type));
    out.type = opcode.ends_with("cmp") ? Reader(module_, "i1").type() : out.operands[0].type;
  } else if (is_one_of(opcode, kCasts)) {
    out.operands.push_back(typed_value());
    expect("to");
    out.type = type();
  } else if (opcode == "phi") {
    for (out.type = type(); take("["); take(",")) {
      out.operands.push_back(value(out.type));
      expect(",");
      out.labels.push_back(name());
      expect("]");
    }
  } else if (is_one_of(opcode,
                       " alloca load getelementptr store br switch select ret fneg "
                       "extractvalue unreachable ")) {
    if (is_one_of(opcode, " alloca load getelementptr ")) out.type = out.element = type();
    if (take("void")) return;
    while (take(",") || take("[") || token_ == "label" || at_type()) {
      if (take("label")) {
        out.labels.push_back(name());
      } else if (at_type()) {
        out.operands.push_back(typed_value());
      } else if (!token_.empty() && is_digit(token_[0])) {
        out.operands.push_back({Value::Kind::kConstant, nullptr, {}, number()});
      }
    }
    if (opcode == "select" || opcode == "fneg") out.type = out.operands.back().type;
  } else {
    throw Unreadable(fmt::format("LLVM's `{}`", opcode));
  }
}

Instruction Reader::instruction() {
  Instruction out;
  if (token_.starts_with('%')) {
    out.name = name();
    expect("=");
  }
  take("tail");
  out.opcode = token_ == "#dbg_declare" ? "declare" : token_;
  advance();
  if (out.opcode == "declare") expect("(");
  while (!token_.empty() && is_small_letter(token_[0]) && !at_type() && token_ != "label") {
    out.no_signed_wrap = out.no_signed_wrap || token_ == "nsw";
    out.predicate = token_;
    advance();
  }
  operands(out);
  const Node location = trailer(out.alignment);
  if (location != kNoNode) out.location = location;
  return out;
}

}  // namespace preflash::c_frontend::ir
