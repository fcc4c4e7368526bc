#include "preflash/c_frontend/program.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <span>
#include "link/linker.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

/// A part of an object, on the way down to a scalar.
struct Part {
  const Type* type = nullptr;
  std::int64_t first_bit = 0;
  int field_bits = 0;
};

std::optional<Part> member_of(const Part& whole, std::string_view name) {
  for (const Type::Member& member : whole.type->members) {
    const Part part{member.type, whole.first_bit + member.first_bit, member.field_bits};
    if (member.type == nullptr) continue;
    if (member.name == name) return part;
    if (const auto inner = member.name.empty() ? member_of(part, name) : std::nullopt) return inner;
  }
  return std::nullopt;
}

Part follow_path(const Type& type, std::string_view path) {
  Part part{&type};
  while (!(path = trimmed(path)).empty()) {
    if (path[0] == '[') {
      const std::size_t close = path.find(']');
      const std::int64_t index = leading_number(trimmed(path.substr(1))).value_or(-1);
      const Type* element = part.type->kind == Type::Kind::kArray ? part.type->element : nullptr;
      if (element == nullptr || close == std::string_view::npos || index < 0 || index > 0xFFFF ||
          index * element->bytes >= part.type->bytes)
        throw SourceError(fmt::format("it has no element `{}`", path.substr(0, close + 1)));
      part = {element, part.first_bit + 8 * index * element->bytes};
      path.remove_prefix(close + 1);
      continue;
    }
    const std::size_t end = std::min(path.find_first_of(".[", 1), path.size());
    const std::string_view name =
        path.substr(path[0] == '.' ? 1 : 0, end - (path[0] == '.' ? 1 : 0));
    const std::optional<Part> member =
        path[0] == '.' && !name.empty() ? member_of(part, name) : std::nullopt;
    if (!member) throw SourceError(fmt::format("it has no member `{}`", name));
    part = *member;
    path.remove_prefix(end);
  }
  return part;
}

/// A location's text in its parts: `name`, `.path[2]` and `+offset`.
struct Spelling {
  std::string name;
  std::string_view path;
  std::optional<std::int64_t> offset;
};

Spelling split_location(std::string_view text) {
  Spelling out;
  text = trimmed(text);
  const std::size_t colon = text.rfind(':'),
                    start = colon == std::string_view::npos ? 0 : colon + 1;
  if (const std::size_t plus = text.find('+', start); plus != std::string_view::npos) {
    const std::string_view digits = trimmed(text.substr(plus + 1));
    const bool hex = digits.starts_with("0x") || digits.starts_with("0X");
    const std::string_view rest = digits.substr(hex ? 2 : 0);
    out.offset = leading_number(rest, hex ? 16 : 10);
    if (!out.offset || *out.offset < 0 || *out.offset > 0xFFFF ||
        rest.find_first_not_of(hex ? "0123456789abcdefABCDEF" : "0123456789") != std::string::npos)
      throw SourceError(fmt::format("`{}`: a number of bytes must follow `+`", text));
    text = trimmed(text.substr(0, plus));
  }
  const std::size_t end = std::min(text.find_first_of(".[", start), text.size());
  out.name = text.substr(0, end);
  out.path = text.substr(end);
  return out;
}

/// The bits of the two core registers whose structures are supplied.
std::optional<Location> core_field(const Spelling& spelling) {
  struct Field {
    std::string_view name;
    int first, bits;
  };
  constexpr Field kFields[] = {
      {"CORCONbits.IF", 0, 1},    {"CORCONbits.RND", 1, 1},  {"CORCONbits.ACCSAT", 4, 1},
      {"CORCONbits.SATDW", 5, 1}, {"CORCONbits.SATB", 6, 1}, {"CORCONbits.SATA", 7, 1},
      {"CORCONbits.US", 12, 2},   {"SRbits.IPL", 5, 3},      {"SRbits.SB", 12, 1},
      {"SRbits.SA", 13, 1},       {"SRbits.OB", 14, 1},      {"SRbits.OA", 15, 1}};
  for (const Field& field : kFields) {
    if (field.name != spelling.name + std::string(spelling.path)) continue;
    return Location{spelling.name == "SRbits" ? dspic::sfr::kSr : dspic::sfr::kCorcon, 2,
                    field.first, field.bits};
  }
  return std::nullopt;
}

Code::Name find_name(const Code& code, Spelling& spelling, std::string_view whole) {
  if (spelling.name.ends_with("bits") && spelling.path.starts_with('.')) {
    const auto field =
        code.names.find(fmt::format("{}__{}", spelling.name, spelling.path.substr(1)));
    if (field != code.names.end()) {
      spelling.path = {};
      return field->second;
    }
  }
  if (const auto found = code.names.find(spelling.name); found != code.names.end())
    return found->second;
  if (const auto refusal = code.refusals.find(spelling.name); refusal != code.refusals.end())
    throw SourceError(refusal->second);
  if (const auto address = dspic::core_register(spelling.name, code.family);
      address && code.pointer_bits == 16)
    return {kCoreRegisters, *address};
  if (const dspic::Symbol* symbol = code.image.find(spelling.name)) {
    const auto address = static_cast<std::uint16_t>(symbol->address);
    // A label's size is only the distance to the next.
    return {symbol->space == dspic::Space::kProgram ? kNoObject : code.owners[address], address,
            nullptr, 0x10000 - address};
  }
  throw SourceError(fmt::format("the sources have no variable or register `{}`", whole));
}

Part find_part(const Code::Name& name, const Spelling& spelling, std::string_view whole) {
  Part part{name.type};
  try {
    if (name.type != nullptr) part = follow_path(*name.type, spelling.path);
    if (name.type == nullptr && !spelling.path.empty()) {
      const Type word{Type::Kind::kUnsigned, 2};
      part.first_bit =
          follow_path({Type::Kind::kArray, name.bytes, &word}, spelling.path).first_bit;
    }
  } catch (const SourceError& error) {
    throw SourceError(
        fmt::format("the sources have no variable or register `{}`: {}", whole, error.cause()));
  }
  part.first_bit += 8 * spelling.offset.value_or(0);
  if (part.first_bit / 8 >= name.bytes && name.object > kStack)
    throw SourceError(fmt::format("`{}` lies outside its variable", whole));
  return part;
}

Location location_of(Part part, std::int64_t base) {
  const bool in_aggregate = !part.type->is_scalar();
  while (!part.type->is_scalar()) {
    const Type::Member* first = part.type->members.empty() ? nullptr : part.type->members.data();
    part = first != nullptr
               ? Part{first->type, part.first_bit + first->first_bit, first->field_bits}
               : Part{part.type->element, part.first_bit};
    if (part.type == nullptr) throw SourceError("it holds nothing");
  }
  const std::int64_t first = 8 * base + part.first_bit;
  Location out{static_cast<std::uint16_t>(first / 8),
               static_cast<int>(part.type->bytes),
               0,
               0,
               part.type->kind,
               part.type};
  out.in_aggregate = in_aggregate;
  if (part.field_bits != 0) {
    // Whole words, as the code reads them.
    out.address = static_cast<std::uint16_t>(first / 16 * 2);
    out.first_bit = static_cast<int>(first % 16);
    out.field_bits = part.field_bits;
    out.bytes = (out.first_bit + out.field_bits + 15) / 16 * 2;
  }
  if (out.bytes > 8 || out.bytes < 1 || out.field_bits > 32)
    throw SourceError("it is too wide to bind");
  return out;
}

}  // namespace

Program::Program(const Build& build) : code_(std::make_unique<Code>()) {
  Linker(build, *code_).link();
}

Program::Program(std::shared_ptr<const Program> original, const std::function<void(Code&)>& change)
    : original_(std::move(original)), code_(std::make_unique<Code>(original_->code())) {
  change(*code_);
  code_->number_slots();
}

Program::~Program() = default;

const Callable& Program::function(std::string_view name) const {
  if (const auto found = code_->callables.find(name); found != code_->callables.end())
    return found->second;
  if (const auto refusal = code_->refusals.find(name); refusal != code_->refusals.end())
    throw SourceError(refusal->second);
  throw SourceError(fmt::format("the sources define no function `{}`", name));
}

Location Program::locate(std::string_view text) const {
  Spelling spelling = split_location(text);
  if (const auto field = core_field(spelling); field && code_->pointer_bits == 16) return *field;
  const Code::Name name = find_name(*code_, spelling, text);
  if (name.object == kNoObject) throw SourceError(fmt::format("`{}` is not a variable", text));
  const Part part = find_part(name, spelling, text);
  const Object& object = code_->objects[name.object];
  // An offset names one word, as it does in machine code.
  Location out{static_cast<std::uint16_t>(name.address + part.first_bit / 8),
               name.object > kStack && name.bytes - part.first_bit / 8 == 1 ? 1 : 2};
  if (part.type != nullptr && !spelling.offset) out = location_of(part, name.address);
  // What C only declares has no type that we know, but it has a size.
  const bool wide_register = object.peripheral && code_->pointer_bits == 32 && name.bytes >= 4;
  if (part.type == nullptr && !spelling.offset && spelling.path.empty() && wide_register)
    out.bytes = 4;
  out.constant = object.kind == Object::Kind::kConstant;
  out.peripheral = object.peripheral || name.object == kPeripherals;
  return out;
}

std::uint16_t Program::address_of(std::string_view text) const {
  Spelling spelling = split_location(text);
  const Code::Name name = find_name(*code_, spelling, text);
  return static_cast<std::uint16_t>(name.address + find_part(name, spelling, text).first_bit / 8);
}

Location Program::locate_within(const Type& type, std::uint16_t address,
                                std::string_view path) const {
  const Object& object = code_->object_of(code_->pointer_at(address));
  if (object.kind == Object::Kind::kNone) throw SourceError("the pointer points to no variable");
  const Type array{Type::Kind::kArray, object.end - address, &type};
  Location out = location_of(follow_path(path.starts_with('[') ? array : type, path), address);
  if (out.address + out.bytes > object.end + (out.field_bits != 0 ? 1 : 0)) {
    throw SourceError(fmt::format("it lies outside `{}`, which has {} bytes", object.name,
                                  object.end - object.begin));
  }
  out.constant = object.kind == Object::Kind::kConstant;
  out.peripheral = object.peripheral || object.kind == Object::Kind::kRegisters;
  return out;
}

std::optional<Site> Program::site(std::uint32_t id) const {
  if (id < kFirstSite) {
    const auto after = code_->inline_sites.upper_bound(id);
    if (after == code_->inline_sites.begin() || std::prev(after)->second == 0) return std::nullopt;
    id = std::prev(after)->second;
  }
  return id - kFirstSite < code_->sites.size() ? code_->sites[id - kFirstSite] : Site();
}

std::vector<Variable> Program::variables() const {
  std::vector<Variable> all;
  for (const Object& object : std::span(code_->objects).subspan(kStack + 1)) {
    if (object.begin == 0) continue;
    all.push_back({object.name, static_cast<std::uint16_t>(object.begin),
                   static_cast<int>(object.end - object.begin), object.kind == Object::Kind::kLocal,
                   object.peripheral, object.type, object.kind == Object::Kind::kConstant});
  }
  return all;
}

const std::vector<std::string>& Program::files() const { return code_->files; }
const std::vector<std::string>& Program::assumptions() const { return code_->assumptions; }
bool Program::has_machine_code() const { return code_->has_machine_code; }

}  // namespace preflash::c_frontend
