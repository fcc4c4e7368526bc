// Addresses. The assembler lays out C's variables along with the assembly's, from a source that is
// written here, so that both see one memory with its X and Y spaces.
#include <fmt/format.h>

#include <algorithm>
#include <utility>
#include "link/linker.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

constexpr const char* kDataFile = "<C variables>";
constexpr const char* kCodeFile = "<C functions>";
constexpr std::int64_t kEndOfPeripherals = 0x1000, kWindow = 0x8000, kEndOfMemory = 0x10000;
/// Of the assembler's 24 KiB, C takes at most this. Its largest variables then go above 0x8000.
constexpr std::int64_t kMostLowBytes = 18 << 10;
/// After each variable, so that a pointer just past it is not taken for one to the next.
constexpr std::int64_t kGap = 2;

std::int64_t room_for(std::int64_t bytes) { return bytes + bytes % 2 + kGap; }

}  // namespace

dspic::AssemblyRequest Linker::assembly_request() const {
  dspic::AssemblyRequest request;
  request.family = code_.family;
  request.include_dirs = build_.include_dirs;
  request.defines = build_.defines;
  return request;
}

std::string Linker::data_source() {
  std::vector<Storage*> by_size;
  by_size.reserve(storage_.size());
  for (Storage& each : storage_) by_size.push_back(&each);
  // What assembly names comes first, within reach of the instructions that take an address.
  std::stable_sort(by_size.begin(), by_size.end(), [](const Storage* a, const Storage* b) {
    return std::pair(a->exported.empty(), a->bytes) < std::pair(b->exported.empty(), b->bytes);
  });
  std::string text;
  std::int64_t low = 0, high = kWindow;
  for (Storage* each : by_size) {
    const std::int64_t alignment = std::max<std::int64_t>(each->alignment, 2);
    low += room_for(each->bytes);
    if (low > kMostLowBytes && each->exported.empty() && each->space.empty()) {
      each->target->symbol.clear();
      each->target->address = (high + alignment - 1) / alignment * alignment;
      high = each->target->address + room_for(each->bytes);
      if (high > kEndOfMemory) {
        throw SourceError(fmt::format("`{}` does not fit: the model has 50 KiB for C's variables",
                                      code_.objects[each->target->object].name));
      }
      continue;
    }
    const bool near = !each->exported.empty();
    text +=
        fmt::format(".section .c_{}{}, bss{}{}{}\n.align {}\n", each->space, near ? "_near" : "",
                    each->space.empty() ? "" : ", ", each->space, near ? ", near" : "", alignment);
    for (const std::string& symbol : each->exported)
      text += fmt::format(".global {0}\n{0}:\n", symbol);
    text += fmt::format("{}: .space {}\n", each->target->symbol, room_for(each->bytes));
  }
  return text;
}

std::string Linker::code_source(std::map<int, std::uint32_t>& site_by_line) const {
  std::string text = ".include \"xc.inc\"\n.text\n";
  for (const Pointed& each : pointed_) {
    if (each.callee.kind == Callee::Kind::kMachine) continue;
    if (each.exported)
      text += fmt::format(".global _{0}\n_{0}:\n", each.callee.entity.global->name);
    // The NOP is taken out afterwards. Where the core finds no code, it calls back.
    text += fmt::format("{}: nop\nreturn\n", each.target->symbol);
  }
  for (const std::string& symbol : stand_ins_)
    text += fmt::format(".global {0}\n{0}: nop\nreturn\n", symbol);
  int line = 1;
  std::size_t counted = 0;
  for (const Inline& each : inlines_) {
    line += static_cast<int>(
        std::count(text.begin() + std::exchange(counted, text.size()), text.end(), '\n'));
    site_by_line[line] = each.site;
    text += fmt::format("{}:\n{}\nreturn\n", each.target->symbol, each.text);
  }
  return text + "__pf_end:\n";
}

std::int64_t Linker::address_of(const Target& target) const {
  if (target.symbol.empty()) return target.address;
  const dspic::Symbol* symbol = code_.image.find(target.symbol);
  if (symbol == nullptr) throw SourceError(fmt::format("`{}` has no address", target.symbol));
  return symbol->address;
}

void Linker::initialise(Unit& unit, const ir::Value& value, std::int64_t address) {
  const auto put = [&](std::int64_t offset, std::int64_t byte) {
    code_.image.data[static_cast<std::uint16_t>(address + offset)] =
        static_cast<std::uint8_t>(byte);
  };
  if (value.kind == ir::Value::Kind::kBytes) {
    for (std::int64_t i = 0; i < std::ssize(value.name); ++i) put(i, value.name[i]);
  } else if (value.kind == ir::Value::Kind::kConstant) {
    const std::int64_t number =
        value.number + (value.name.empty() ? 0 : address_of(target(unit, value.name, {})));
    for (int i = 0; 8 * i < value.type->bits; ++i) put(i, number >> (8 * i));
  }
  const bool array = value.type->kind == ir::Type::Kind::kArray;
  for (std::int64_t i = 0; i < std::ssize(value.parts); ++i) {
    initialise(unit, value.parts[i],
               address + (array ? i * value.type->parts[0]->bytes : value.type->offsets.at(i)));
  }
}

void Linker::place_objects() {
  std::vector<Object>& objects = code_.objects;
  const dspic::Image& image = code_.image;
  objects[kCoreRegisters] = {Object::Kind::kRegisters, 0, kEndOfPeripherals,
                             "the core's registers"};
  // C has no business in the working registers, so an address among them is a null pointer.
  objects[kPeripherals] = {Object::Kind::kRegisters, dspic::sfr::kSplim, kEndOfPeripherals,
                           "the peripheral registers"};
  objects[kStack] = {Object::Kind::kVariable, image.stack_pointer.value_or(0),
                     image.stack_limit.value_or(0), "the stack"};
  for (const Target& each : targets_) {
    if (each.object <= kStack) continue;
    Object& object = objects[each.object];
    object.begin = address_of(each);
    // Of the assembly's variable we know the distance to its next label, and C's declaration.
    if (each.symbol.starts_with('_') && !each.symbol.starts_with("__pf_"))
      object.end = std::max<std::int64_t>(object.end, image.find(each.symbol)->size);
    object.end += object.begin;
  }
  code_.owners.assign(kEndOfMemory, kNoObject);
  const auto own = [&](std::size_t index, std::int64_t begin, std::int64_t end) {
    std::fill(code_.owners.begin() + std::min(begin, kEndOfMemory),
              code_.owners.begin() + std::min(end, kEndOfMemory),
              static_cast<std::uint16_t>(index));
  };
  // Assembly may hand C a pointer to a variable that C never names.
  const std::size_t named_by_c = objects.size();
  for (const auto& [name, symbol] : image.symbols) {
    if (symbol.space != dspic::Space::kData || symbol.address < kEndOfPeripherals ||
        name.starts_with("__pf_") || objects.size() == kMostObjects)
      continue;
    objects.push_back(
        {Object::Kind::kVariable, symbol.address, symbol.address + symbol.size, name});
    own(objects.size() - 1, objects.back().begin, objects.back().end);
  }
  for (const Storage& each : storage_) {
    const Object& object = objects[each.target->object];
    own(kNoObject, object.end, object.begin + room_for(each.bytes));
  }
  for (const bool past_the_end : {true, false}) {
    for (std::size_t i = kPeripherals; i < named_by_c; ++i) {
      const Object& object = objects[i];
      // One that turned out to be a register was never placed.
      if (i > kStack && object.begin == 0) continue;
      if (!past_the_end) own(i, object.begin, object.end);
      if (past_the_end && object.end < kEndOfMemory && code_.owners[object.end] == kNoObject)
        own(i, object.end, object.end + 1);
    }
  }
}

void Linker::lay_out() {
  dspic::AssemblyRequest request = assembly_request();
  std::map<int, std::uint32_t> site_by_line;
  request.sources = {{kDataFile, data_source()}, {kCodeFile, code_source(site_by_line)}};
  for (const std::size_t index : linked_pieces_) request.sources.push_back(pieces_[index].source);
  request.blocks = build_.blocks;
  request.peripherals = request.bound = peripherals_;
  request.bound.insert(request.bound.end(), bound_.begin(), bound_.end());
  dspic::AssembledProgram program;
  try {
    program = dspic::assemble(request);
  } catch (const SourceError& error) {
    const auto after = site_by_line.upper_bound(error.line());
    if (error.file() != kCodeFile || after == site_by_line.begin()) {
      if (error.file().starts_with('<')) throw SourceError(error.cause());
      throw;
    }
    const Site& where = code_.sites[std::prev(after)->second - Program::kFirstSite];
    throw SourceError(where.file, where.line,
                      fmt::format("in {}: {}", where.operation, error.cause()));
  }
  code_.image = std::move(program.image);
  code_.files = std::move(program.files);
  for (const dspic::AssemblyPiece& piece : pieces_) {
    if (std::count(code_.files.begin(), code_.files.end(), piece.origin.string()) == 0)
      code_.files.push_back(piece.origin.string());
  }
  for (const std::string& sentence : program.assumptions) assume(sentence);
  if (!supplied_.empty())
    assume(fmt::format("Supplied as plain memory: {}.", short_list(supplied_)));

  place_objects();
  for (const Storage& each : storage_) {
    const std::int64_t address = address_of(*each.target);
    for (std::int64_t i = 0; i < each.bytes; ++i)
      code_.image.data[static_cast<std::uint16_t>(address + i)] = 0;
    if (Unit* unit = each.initialised.unit)
      initialise(*unit, unit->module.initialiser(*each.initialised.global), address);
  }
  for (const Relocation& each : relocations_) {
    code_.functions[each.function].slots[each.slot] +=
        pointer_to(each.as_pointer ? each.target->object : kNoObject, address_of(*each.target));
  }
  const auto program_address = [&](const Target* target) {
    return static_cast<std::uint32_t>(address_of(*target));
  };
  for (const auto& [target, function] : from_c_)
    code_.by_address[program_address(target)] = function;
  for (const auto& [target, function] : from_assembly_) {
    code_.from_assembly[program_address(target)] = function;
    code_.image.program.erase(program_address(target));
  }
  for (const Inline& each : inlines_) code_.inline_sites[program_address(each.target)] = each.site;
  code_.inline_sites[code_.image.symbols.at("__pf_end").address] = 0;
  for (const auto& [name, target] : named_) {
    const Object& object = code_.objects[target->object];
    code_.names[name] = {target->object, static_cast<std::uint16_t>(address_of(*target)),
                         target->type,
                         target->object > kStack ? static_cast<int>(object.end - object.begin) : 2};
  }
  code_.number_slots();
}

}  // namespace preflash::c_frontend
