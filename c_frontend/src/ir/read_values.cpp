// Tokens, types and constants.
#include <fmt/core.h>

#include <bit>

#include <algorithm>
#include "ir/reader.hpp"
#include "words.hpp"

namespace preflash::c_frontend::ir {
namespace {

/// Nothing larger fits any dsPIC, and sizes below it cannot overflow when multiplied.
constexpr std::int64_t kLargestType = std::int64_t{1} << 30;
constexpr int kDeepestType = 200;

std::int64_t rounded_up(std::int64_t size, std::int64_t alignment) {
  return (size + alignment - 1) / alignment * alignment;
}

std::int64_t bits_of_real(std::string_view text, int bits) {
  double real = 0;
  if (text.starts_with("0x")) {
    std::uint64_t pattern = 0;
    std::from_chars(text.data() + 2, text.data() + text.size(), pattern, 16);
    real = std::bit_cast<double>(pattern);
  } else {
    std::from_chars(text.data(), text.data() + text.size(), real);
  }
  return bits == 32 ? std::int64_t{std::bit_cast<std::uint32_t>(static_cast<float>(real))}
                    : std::bit_cast<std::int64_t>(real);
}

}  // namespace

std::string unquoted(std::string_view text) {
  if (!text.starts_with('"')) return std::string(text);
  std::string out;
  for (std::size_t i = 1; i + 1 < text.size(); ++i) {
    const bool escaped = text[i] == '\\';
    if (escaped) ++i;
    if (!escaped || text[i] == '\\') {
      out += text[i];
    } else {
      out += static_cast<char>(leading_number(text.substr(i++, 2), 16).value_or(0));
    }
  }
  return out;
}

void Reader::advance() {
  rest_.remove_prefix(std::min(rest_.find_first_not_of(" \n"), rest_.size()));
  const auto in_word = [](char c) {
    return is_name_character(c) || std::string_view(".-+%@!#").find(c) != std::string::npos;
  };
  std::size_t end = 0;
  while (end < rest_.size() && in_word(rest_[end])) ++end;
  if (end < rest_.size() && rest_[end] == '"')
    end = std::min(rest_.find('"', end + 1), rest_.size() - 1) + 1;
  token_ = rest_.substr(0, std::max<std::size_t>(end, 1));
  rest_.remove_prefix(token_.size());
}

bool Reader::take(std::string_view token) {
  if (token_ != token) return false;
  advance();
  return true;
}

void Reader::expect(std::string_view token) {
  if (!take(token)) throw Unreadable(fmt::format("`{}`", token_));
}

std::string Reader::name() {
  if (token_.empty()) throw Unreadable("a missing name");
  std::string text = unquoted(token_.substr(1));
  advance();
  return text;
}

std::int64_t Reader::number() {
  const auto read = leading_number(token_);
  if (!read) throw Unreadable(fmt::format("`{}`", token_));
  advance();
  return *read;
}

void Reader::skip_group() {
  int open = 0;
  do {
    open += token_ == "(" ? 1 : token_ == ")" ? -1 : 0;
    advance();
  } while (open > 0 && !token_.empty());
}

bool Reader::at_type() const {
  return token_.starts_with('%') || is_one_of(token_, " void ptr float double metadata [ { < ") ||
         (token_.size() > 1 && token_[0] == 'i' && is_digit(token_[1]));
}

const Type* Reader::keep(Type type) {
  if (type.bytes > kLargestType) throw Unreadable("an object of this size");
  return &module_.types_.emplace_back(std::move(type));
}

const Type* Reader::structure(bool packed) {
  Type type{Type::Kind::kStruct};
  while (!take("}")) {
    const Type* member = this->type();
    const std::int64_t alignment = packed ? 1 : member->alignment;
    type.parts.push_back(member);
    type.offsets.push_back(rounded_up(type.bytes, alignment));
    type.bytes = type.offsets.back() + member->bytes;
    type.alignment = std::max(type.alignment, alignment);
    take(",");
  }
  if (packed) expect(">");
  type.bytes = rounded_up(type.bytes, type.alignment);
  return keep(std::move(type));
}

const Type* Reader::base_type() {
  if (take("{")) return structure(false);
  if (take("<")) {
    if (!take("{")) throw Unreadable("a vector");
    return structure(true);
  }
  if (take("[")) {
    const std::int64_t count = number();
    if (count > kLargestType) throw Unreadable("an object of this size");
    expect("x");
    const Type* element = type();
    expect("]");
    return keep(
        {Type::Kind::kArray, 0, count * element->bytes, element->alignment, count, {element}});
  }
  const std::string_view word = token_;
  if (!at_type() && word != "opaque") throw Unreadable(fmt::format("the type `{}`", word));
  advance();
  if (const auto known = module_.known_types_.find(word); known != module_.known_types_.end())
    return known->second;
  Type scalar;
  if (word[0] == '%') {
    // A structure may point to itself, and before clang 15 a pointer's type says so.
    if (token_ == "*") return keep({});
    Reader definition(module_, module_.type_definitions_[std::string(word)]);
    definition.depth_ = depth_;
    module_.known_types_[word] = keep({});
    return module_.known_types_[word] = definition.type();
  }
  if (word == "ptr") scalar = {Type::Kind::kPointer, 8 * module_.word_bytes_};
  if (word == "float" || word == "double") scalar = {Type::Kind::kReal, word == "float" ? 32 : 64};
  if (word[0] == 'i')
    scalar = {Type::Kind::kInteger, static_cast<int>(leading_number(word.substr(1)).value_or(0))};
  if (scalar.bits > 64) throw Unreadable(fmt::format("an integer of {} bits", scalar.bits));
  const std::int64_t stored = (scalar.bits + 7) / 8;
  scalar.alignment = std::min<std::int64_t>(
      static_cast<std::int64_t>(std::bit_ceil(static_cast<std::uint64_t>(stored))),
      module_.word_bytes_);
  scalar.bytes = rounded_up(stored, scalar.alignment);
  return module_.known_types_[word] = keep(scalar);
}

/// A function's type reads as its result's.
const Type* Reader::type() {
  if (++depth_ > kDeepestType) throw Unreadable("a type nested so deeply");
  const Type* found = base_type();
  // A parenthesis after a type opens a function's parameters.
  while (token_ == "*" || token_ == "(") {
    if (take("*")) {
      found = Reader(module_, "ptr").type();
    } else {
      skip_group();
    }
  }
  --depth_;
  return found;
}

/// An address, or a number, with an offset. Nothing else can be linked.
Value Reader::constant_expression(const Type* result) {
  const std::string_view opcode = token_;
  while (token_ != "(" && !token_.empty()) advance();
  expect("(");
  Value out;
  if (opcode == "getelementptr") {
    const Type* element = type();
    expect(",");
    out = typed_value();
    for (bool first = true; take(","); first = false) {
      const std::int64_t index = std::clamp(typed_value().number, -kLargestType, kLargestType);
      const bool member = !first && element->kind == Type::Kind::kStruct;
      if (member) out.number += element->offsets.at(index);
      if (!first) element = element->parts.at(member ? index : 0);
      if (!member) out.number += index * element->bytes;
    }
  } else if (is_one_of(opcode, " bitcast inttoptr ptrtoint trunc zext ")) {
    out = typed_value();
    expect("to");
    type();
  } else if (opcode == "add" || opcode == "sub") {
    out = typed_value();
    expect(",");
    const Value other = typed_value();
    if (!other.name.empty() && (opcode == "add" || other.name != out.name))
      throw Unreadable("arithmetic on two addresses");
    if (!other.name.empty()) out.name.clear();
    const auto amount = static_cast<std::uint64_t>(other.number);
    out.number = static_cast<std::int64_t>(out.number + (opcode == "add" ? amount : 0 - amount));
  } else {
    throw Unreadable(fmt::format("the constant `{}`", opcode));
  }
  expect(")");
  out.type = result;
  return out;
}

Value Reader::value(const Type* type) {
  Value out{Value::Kind::kConstant, type};
  if (token_.empty()) throw Unreadable("a missing value");
  if (token_[0] == '%' || token_[0] == '@') {
    if (token_[0] == '%') out.kind = Value::Kind::kLocal;
    out.name = name();
  } else if (token_.starts_with("c\"")) {
    out.kind = Value::Kind::kBytes;
    out.name = name();
  } else if (is_one_of(token_, " [ { < ")) {
    out.kind = Value::Kind::kAggregate;
    const bool packed = take("<");
    advance();
    for (; !take("]") && !take("}"); take(",")) out.parts.push_back(typed_value());
    if (packed) expect(">");
  } else if (is_one_of(token_, " null undef poison zeroinitializer false true ")) {
    if (!type->parts.empty()) out.kind = Value::Kind::kAggregate;
    out.number = token_ == "true" ? 1 : 0;
    advance();
  } else if (!is_digit(token_[0]) && token_[0] != '-') {
    return constant_expression(type);
  } else if (type->kind == Type::Kind::kReal) {
    out.number = bits_of_real(token_, type->bits);
    advance();
  } else {
    out.number = number();
  }
  return out;
}

}  // namespace preflash::c_frontend::ir
