// What each name stands for. C's own definitions come first, then the assembly's and the archives',
// then what is supplied.
#include <fmt/format.h>

#include <algorithm>
#include <utility>
#include "compiler/dialect.hpp"
#include "link/linker.hpp"
#include "run/arithmetic.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

/// The standard and Microchip libraries' functions that people call and that are not supplied.
constexpr std::string_view kLibraryNames =
    " sprintf snprintf vsprintf vsnprintf vprintf fprintf sscanf scanf fputs fputc putc getchar "
    "gets "
    "fflush fopen fwrite malloc calloc realloc free rand srand atoi atol atof strtol strtoul "
    "strtod "
    "itoa utoa ltoa qsort bsearch strcat strncat strncpy strncmp strchr strstr strtok isdigit "
    "isalpha isspace toupper tolower modf modff frexp frexpf ldexp ldexpf ";

[[noreturn]] void throw_again(const SourceError& error) {
  throw SourceError(error.file(), error.line(), error.cause());
}

bool is_capitals(std::string_view name) {
  return !name.empty() && is_capital(name[0]) &&
         std::all_of(name.begin(), name.end(), [](char c) { return is_capital(c) || is_digit(c); });
}

std::string register_stem(std::string name) {
  if (name.ends_with("bits")) name.resize(name.size() - 4);
  return name;
}

}  // namespace

void Linker::index_definitions() {
  for (Unit& unit : units_) {
    for (const auto& [name, global] : unit.module.globals()) {
      if (global.linkage > ir::Linkage::kInternal) definitions_[name].push_back({&unit, &global});
    }
  }
}

std::optional<Entity> Linker::definition(Unit* unit, const std::string& name) {
  const auto aliased = [&](const Entity& found) {
    return found.global->alias_of.empty() ? found : definition(found.unit, found.global->alias_of);
  };
  const ir::Global* own = unit != nullptr ? unit->module.find(name) : nullptr;
  if (own != nullptr && (own->linkage == ir::Linkage::kInternal ||
                         (unit->is_library && own->linkage != ir::Linkage::kDeclared)))
    return aliased({unit, own});
  for (const Unit& each : units_) {
    const auto left_out = each.source.left_out.find(name);
    if (left_out != each.source.left_out.end() && (&each == unit || definitions_.contains(name)))
      throw_again(left_out->second);
  }
  const auto found = definitions_.find(name);
  if (found == definitions_.end()) return std::nullopt;
  const auto rank = [](const Entity& each) {
    return std::pair(each.global->linkage, each.global->type->bytes);
  };
  const Entity best = *std::max_element(found->second.begin(), found->second.end(),
                                        [&](auto& a, auto& b) { return rank(a) < rank(b); });
  const bool strong = best.global->linkage == ir::Linkage::kStrong;
  std::string rival;
  for (const Entity& other : found->second) {
    if (other != best && other.global->linkage == ir::Linkage::kStrong)
      rival = other.unit->source.file;
  }
  for (const dspic::AssemblyPiece& piece : pieces_) {
    if (!piece.defines.contains("_" + name) || piece.in_archive || piece.weak.contains("_" + name))
      continue;
    if (!strong) return std::nullopt;
    rival = piece.source.file.string();
  }
  for (const auto& block : build_.blocks) {
    if (block.name == name && !strong) return std::nullopt;
    if (block.name == name) rival = "[kernel.data]";
  }
  if (rival.empty()) return aliased(best);
  const SourceLine place = best.unit->debug.place(best.global->debug);
  throw SourceError(place.file, place.line,
                    fmt::format("`{}` is defined more than once: also in {}", name, rival));
}

std::optional<Entity> Linker::in_library(const std::string& name) {
  if (library_ == nullptr) {
    library_ = &units_.emplace_back(compiler_.compile_library(), code_);
    library_->is_library = true;
  }
  const ir::Global* found = library_->module.find(name);
  if (found == nullptr || found->linkage != ir::Linkage::kStrong) return std::nullopt;
  if (name == "_Q15sqrt") {
    assume(
        "_Q15sqrt() rounds down here, and Microchip's differs from that by up to 2 counts. Add "
        "its archive, libq, to `sources` to run it.");
  }
  return Entity{library_, found};
}

bool Linker::need_assembly(const std::string& symbol) {
  const std::optional<std::size_t> index = dspic::piece_defining(pieces_, symbol);
  if (index && linked_pieces_.insert(*index).second) {
    code_.has_machine_code = calls_pointers_ = true;
    pending_.emplace_back([this, &piece = pieces_[*index]] {
      for (const auto& [used, place] : piece.uses) need_by_assembly(used, place);
    });
  }
  return index.has_value();
}

// A library that was compiled from C calls the compiler's own routines, often only in code that a
// control interrupt never runs.
void Linker::stand_in_for(const std::string& symbol, const SourceLine& use) {
  if (!stand_ins_.insert(symbol).second) return;
  const std::uint32_t cause =
      fault(fmt::format("it calls `{}` of the compiler's libraries, which is not supplied; add "
                        "their archives to `sources`",
                        symbol));
  from_assembly_.emplace_back(&targets_.emplace_back(Target{kNoObject, symbol}),
                              static_cast<std::uint32_t>(code_.functions.size()));
  code_.functions.push_back(
      {symbol, {{.op = Op::kFault, .extra = cause, .site = site(use, "the call")}}, {}, {0}, {}});
}

void Linker::need_by_assembly(const std::string& symbol, const SourceLine& use) {
  const std::string name = symbol.substr(symbol.starts_with('_') ? 1 : 0);
  const std::optional<Entity> in_c = name != symbol ? definition(nullptr, name) : std::nullopt;
  if (in_c && in_c->global->is_function) {
    const Target& address = function_address({Callee::Kind::kC, *in_c}, use);
    for (Pointed& each : pointed_) each.exported = each.exported || each.target == &address;
    calls_pointers_ = true;
  } else if (in_c) {
    const Target& variable = defined_variable(*in_c);
    for (Storage& each : storage_) {
      if (each.target == &variable) each.exported = {symbol};
    }
  } else if (need_assembly(symbol)) {
    return;
  } else if (symbol.starts_with("___") ||
             (name != symbol &&
              (is_one_of(name, kLibraryNames) ||
               is_one_of(name, " memcpy memmove memset strlen ") || math_function(name)))) {
    stand_in_for(symbol, use);
  } else if (name != symbol && !name.starts_with('_') && !is_capitals(register_stem(name)) &&
             std::none_of(build_.blocks.begin(), build_.blocks.end(),
                          [&](const auto& block) { return block.name == name; })) {
    // Any other name is left to the assembler, which knows the registers and their bits.
    note_undefined(nullptr, name, use);
  }
}

Callee Linker::callee(Unit& unit, const std::string& name, const SourceLine& use) {
  const Entity declared{&unit, unit.module.find(name)};
  if (name.starts_with("llvm.") || (name.starts_with("__pf_") && !name.starts_with("__pf_library")))
    return {Callee::Kind::kOwn, declared};
  if (const auto found = definition(&unit, name)) {
    if (found->global->is_function) return {Callee::Kind::kC, *found};
    throw SourceError(use.file, use.line, fmt::format("`{}` is a variable, not a function", name));
  }
  if (!unit.is_library && need_assembly("_" + name)) return {Callee::Kind::kMachine, declared};
  if (math_function(name) || is_one_of(name, " memcpy memmove memset "))
    return {Callee::Kind::kOwn, declared};
  if (const auto found = in_library(name)) return {Callee::Kind::kC, *found};
  note_undefined(&unit, name, use);
  return {Callee::Kind::kUndefined, declared};
}

Target& Linker::new_target(Object object, std::string symbol) {
  if (code_.objects.size() == kMostObjects)
    throw SourceError(fmt::format("the sources use more than {} variables", kMostObjects));
  Target& made = targets_.emplace_back();
  made.object = static_cast<std::uint32_t>(code_.objects.size());
  made.symbol = symbol.empty() ? fmt::format("__pf_object_{}", made.object) : std::move(symbol);
  made.type = object.type;
  made.peripheral = object.peripheral;
  code_.objects.push_back(std::move(object));
  return made;
}

Target& Linker::local(std::string name, const Type* type, std::int64_t bytes,
                      std::int64_t alignment) {
  Target& made = new_target({Object::Kind::kLocal, 0, bytes, std::move(name), type});
  storage_.push_back({&made, bytes, alignment});
  return made;
}

void Linker::follow(Unit& unit, const ir::Value& value, const SourceLine& use) {
  if (value.kind == ir::Value::Kind::kConstant && !value.name.empty())
    note_address_taken(target(unit, value.name, use));
  for (const ir::Value& part : value.parts) follow(unit, part, use);
}

Target& Linker::defined_variable(const Entity& variable) {
  if (const auto known = variables_.find(variable); known != variables_.end())
    return *known->second;
  const ir::Global& global = *variable.global;
  DebugInfo& debug = variable.unit->debug;
  std::string name = debug.name(global.debug);
  if (name.empty()) name = "a constant's storage";
  const SourceLine place = debug.place(global.debug);
  note_wrapped_constants(variable);
  constexpr std::int64_t kLargestVariable = 0x8000;
  if (global.type->bytes > kLargestVariable) {
    throw SourceError(place.file, place.line,
                      fmt::format("`{}` has {} bytes, and the model holds at most {} in one", name,
                                  global.type->bytes, kLargestVariable));
  }
  Target& made = new_target({global.constant ? Object::Kind::kConstant : Object::Kind::kVariable, 0,
                             global.type->bytes, name, debug.type_of(global.debug),
                             dspic::looks_like_peripheral(name)});
  variables_[variable] = &made;
  Storage& storage = storage_.emplace_back(Storage{&made, global.type->bytes, global.alignment});
  storage.initialised = variable;
  for (const char* space : {"xmemory", "ymemory"}) {
    if (global.annotations.contains(space)) storage.space = space;
  }
  if (global.annotations.contains("persistent"))
    assume("Variables marked `persistent` start at zero.");
  pending_.emplace_back([this, variable, place] {
    follow(*variable.unit, variable.unit->module.initialiser(*variable.global), place);
  });
  return made;
}

void Linker::supply(Target& target, const std::string& name, std::int64_t bytes) {
  Object& object = code_.objects[target.object];
  target.undefined.clear();
  target.peripheral = object.peripheral = !is_small_letter(name[0]);
  object.end = bytes;
  registers_.emplace_back(name, &target);
  if (const std::size_t at = object.name.find(kFieldMark); at != std::string::npos)
    object.name.replace(at, kFieldMark.size(), "bits.");
  supplied_.push_back(object.name);
}

// A register lies among the peripherals, where assembly finds it by its name. But drivers lay a
// structure over a peripheral from the address of its first register. Our addresses are made up, so
// that one gets RAM of its own, or the structure would land on unrelated registers.
void Linker::place_registers() {
  constexpr std::int64_t kPeripheralBytes = 128;
  std::set<std::string> shared;
  for (const std::size_t index : linked_pieces_) {
    for (const auto& use : pieces_[index].uses)
      shared.insert(register_stem(use.first.substr(use.first.starts_with('_') ? 1 : 0)));
  }
  for (const auto& [name, target] : registers_) {
    const std::string stem = register_stem(name);
    const auto names_it = [&](const Inline& each) {
      return each.text.find(stem) != std::string::npos;
    };
    Object& object = code_.objects[target->object];
    const bool word = object.end <= 2 && is_capitals(stem);
    const bool starts_block = pointed_at_.contains(target) && target->peripheral;
    // The ADC's buffers keep their order there, so a pointer may step through them.
    const bool adc_buffer = stem.starts_with("ADC") && stem.find("BUF") != std::string::npos;
    if (word &&
        (!starts_block || adc_buffer || shared.contains(stem) || outside_.contains(stem + "bits") ||
         std::any_of(inlines_.begin(), inlines_.end(), names_it))) {
      target->object = kPeripherals;
      target->symbol = stem;
      peripherals_.push_back(stem);
    } else {
      storage_.push_back(
          {target, starts_block ? std::max(object.end, kPeripheralBytes) : object.end, 2});
      object.end = storage_.back().bytes;
    }
  }
}

Target& Linker::outside_variable(const std::string& name, const Entity& declared,
                                 const SourceLine& use) {
  const auto known = outside_.find(name);
  if (known != outside_.end()) return *known->second;
  const std::int64_t bytes =
      declared.global != nullptr ? declared.global->type->bytes : code_.pointer_bits / 8;
  Target& made = new_target({Object::Kind::kVariable, 0, bytes, name});
  outside_[name] = &made;
  Object& object = code_.objects[made.object];
  if (const auto tentative = definitions_.find(name); tentative != definitions_.end()) {
    const Entity& first = tentative->second[0];
    made.type = object.type = first.unit->debug.type_of(first.global->debug);
  }
  for (const auto& block : build_.blocks) {
    if (block.name != name) continue;
    made.symbol = name;
    object.end = 2 * static_cast<std::int64_t>(block.words);
    return made;
  }
  if (need_assembly("_" + name)) {
    made.symbol = "_" + name;
    return made;
  }
  const std::optional<std::uint16_t> core =
      wide() || is_small_letter(name[0]) ? std::nullopt : dspic::core_register(name, code_.family);
  if (core) {
    made = {kCoreRegisters, "", *core, nullptr, true};
    return made;
  }
  const bool undeclared =
      declared.unit != nullptr && declared.unit->source.undeclared.contains(name);
  // The device headers also name each bit alone, as in _LATB4 and _T1IF.
  const bool bit = name.find(kFieldMark) != std::string::npos ||
                   (undeclared && name.starts_with('_') && is_capitals(name.substr(1)));
  if (bit || dspic::looks_like_peripheral(register_stem(name)) ||
      is_one_of(name, " CORCON CORCONbits SR SRbits ") || bound_.contains(name) ||
      (declared.global != nullptr && declared.global->in_register_section)) {
    supply(made, name, bytes);
    return made;
  }
  made.undefined = name;
  made.peripheral = undeclared && is_capitals(name);
  note_undefined(declared.unit, name, use);
  return made;
}

Target& Linker::machine_function(const std::string& name) {
  Target*& known = machine_functions_[name];
  if (known == nullptr) known = &targets_.emplace_back(Target{kNoObject, "_" + name});
  return *known;
}

Target& Linker::function_address(const Callee& function, const SourceLine& use) {
  for (const Pointed& known : pointed_) {
    if (known.callee.entity == function.entity) return *known.target;
  }
  Target& made = function.kind == Callee::Kind::kMachine
                     ? machine_function(function.entity.global->name)
                     : targets_.emplace_back(
                           Target{kNoObject, fmt::format("__pf_function_{}", pointed_.size())});
  pointed_.push_back({function, &made, use});
  return made;
}

Target& Linker::target(Unit& unit, const std::string& name, const SourceLine& use) {
  const Entity declared{&unit, unit.module.find(name)};
  const std::optional<Entity> defined = definition(&unit, name);
  if (defined && defined->global->is_function)
    return function_address({Callee::Kind::kC, *defined}, use);
  if (defined) return defined_variable(*defined);
  if (declared.global == nullptr || !declared.global->is_function)
    return outside_variable(name, declared, use);
  const bool in_assembly = need_assembly("_" + name);
  return function_address(
      {in_assembly ? Callee::Kind::kMachine : Callee::Kind::kUndefined, declared}, use);
}

Target& Linker::inline_assembly(std::string text, std::uint32_t site) {
  const Site& where = code_.sites[site - Program::kFirstSite];
  const SourceLine use{where.file, where.line};
  for (std::size_t at = 0, end = 0; at < text.size(); at = std::max(end, at + 1)) {
    for (end = at; end < text.size() && is_name_character(text[end]);) ++end;
    const std::string symbol = text.substr(at, end - at);
    if (symbol.starts_with('_') && text.find(symbol + ':') == std::string::npos)
      need_by_assembly(symbol, use);
  }
  Target& made =
      targets_.emplace_back(Target{kNoObject, fmt::format("__pf_inline_{}", inlines_.size())});
  inlines_.push_back({std::move(text), site, &made});
  return made;
}

void Linker::note_undefined(Unit* unit, const std::string& name, const SourceLine& use) {
  for (const Unit& each : units_) {
    const auto left_out = each.source.left_out.find(name);
    if (left_out != each.source.left_out.end() && &each != unit) throw_again(left_out->second);
  }
  if (std::none_of(undefined_.begin(), undefined_.end(),
                   [&](const auto& known) { return known.first == name; }))
    undefined_.emplace_back(name, use);
}

void Linker::report_undefined() {
  // Nothing but a register is undeclared, in capitals and written to.
  for (const auto& [name, target] : outside_) {
    if (target->undefined.empty() || !target->peripheral || !written_.contains(target)) continue;
    supply(*target, name, code_.pointer_bits / 8);
    std::erase_if(undefined_, [&, &supplied = name](auto& each) { return each.first == supplied; });
  }
  if (undefined_.empty()) return;
  std::vector<std::string> own, unsupplied;
  for (const auto& [name, use] : undefined_) {
    const bool library = is_one_of(name, kLibraryNames) || name.starts_with("__builtin_");
    const bool first = own.empty() && unsupplied.empty();
    (library ? unsupplied : own)
        .push_back(first ? fmt::format("`{}`", name)
                         : fmt::format("`{}` ({}:{})", name,
                                       std::filesystem::path(use.file).filename().string(),
                                       use.line));
  }
  std::vector<std::string> sentences;
  if (!own.empty()) {
    sentences.push_back(fmt::format(
        "{} {} not defined. Add the C, assembly or archive that defines a name to `sources`, give "
        "a variable its storage in [kernel.data], or a macro its value in `defines`",
        fmt::join(own, ", "), own.size() == 1 ? "is" : "are"));
  }
  if (!unsupplied.empty()) {
    sentences.push_back(fmt::format(
        "{}: {} not supplied. Keep such calls out of the control code, or add a source that "
        "defines a stand-in",
        fmt::join(unsupplied, ", "),
        unsupplied.size() == 1 ? "this library function is" : "these library functions are"));
  }
  const SourceLine& first = undefined_[0].second;
  throw SourceError(first.file, first.line, fmt::format("{}", fmt::join(sentences, ". ")));
}

}  // namespace preflash::c_frontend
