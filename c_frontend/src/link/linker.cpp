#include "link/linker.hpp"

#include <fmt/format.h>

#include <algorithm>
#include "compiler/dialect.hpp"
#include "lower/lowering.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

bool is_c_source(const std::filesystem::path& file) {
  return lowered(file.extension().string()) == ".c";
}

Signature::Part part_of(const ir::Type& held, const Type* declared) {
  if (held.kind == ir::Type::Kind::kPointer) return {held.bits, Type::Kind::kPointer, declared};
  if (held.kind == ir::Type::Kind::kReal) return {held.bits, Type::Kind::kReal, declared};
  // A _Bool is passed as one bit.
  const bool is_unsigned =
      held.bits == 1 || (declared != nullptr && declared->bytes == held.bytes &&
                         declared->kind == Type::Kind::kUnsigned);
  return {held.bits, is_unsigned ? Type::Kind::kUnsigned : Type::Kind::kSigned, declared};
}

/// The variable in `file.c:name.member[2]+4`, and for a register's bit field that field too.
std::vector<std::string> names_in(std::string_view location) {
  location = trimmed(location);
  const std::size_t colon = location.rfind(':');
  std::size_t end = colon == std::string_view::npos ? 0 : colon + 1;
  while (end < location.size() && is_name_character(location[end])) ++end;
  const std::string name(location.substr(0, end));
  if (!name.ends_with("bits") || !location.substr(end).starts_with('.')) return {name};
  return {name, fmt::format("{}__{}", name, location.substr(end + 1))};
}

}  // namespace

Unit::Unit(CompiledSource compiled, Code& code)
    : source(std::move(compiled)),
      module(std::move(source.ir), code.pointer_bits / 8),
      debug(module, code.types) {}

Signature signature_of(const Entity& function) {
  const ir::Global& global = *function.global;
  const std::vector<const Type*> declared = function.unit->debug.signature(global.debug);
  const std::size_t hidden =
      !global.parameters.empty() && global.parameters[0].holds_result ? 1 : 0;
  // On the 32-bit target a small structure is passed as its members.
  const bool matches = declared.size() + hidden == global.parameters.size() + 1 ||
                       (global.variadic && declared.size() + hidden > global.parameters.size());
  Signature signature{part_of(*global.type, declared[0]), {}};
  for (std::size_t i = 0; i < global.parameters.size(); ++i) {
    signature.parameters.push_back(part_of(
        *global.parameters[i].type, matches && i >= hidden ? declared[i + 1 - hidden] : nullptr));
  }
  return signature;
}

// Each argument takes the first free registers among W0 to W7 that are aligned to its size.
std::vector<int> argument_registers(const std::vector<ArgumentSize>& arguments) {
  constexpr int kRegisters = 8;
  std::vector<int> registers;
  unsigned taken = 0;
  for (const ArgumentSize& argument : arguments) {
    const int words = static_cast<int>(std::clamp<std::int64_t>((argument.bytes + 1) / 2, 1, 16));
    const unsigned mask = (1U << words) - 1;
    int first = 0;
    while (first < kRegisters && (taken >> first & mask) != 0)
      first += argument.aligned ? words : 1;
    const bool fits = first + words <= kRegisters;
    if (fits) taken |= mask << first;
    registers.push_back(fits ? first : -1);
  }
  return registers;
}

Linker::Linker(const Build& build, Code& code) : build_(build), code_(code), compiler_(build) {
  code.pointer_bits = build.wide ? 32 : 16;
  code.family = build.wide ? dspic::Family::k33C : build.family;
  code.objects.resize(kStack + 1);
}

std::uint32_t Linker::site(const SourceLine& place, std::string operation) {
  const auto [entry, is_new] =
      sites_.try_emplace({place.file, place.line, operation},
                         Program::kFirstSite + static_cast<std::uint32_t>(code_.sites.size()));
  if (is_new) code_.sites.push_back({place.file, place.line, std::move(operation)});
  return entry->second;
}

void Linker::note_wrapped_constants(const Entity& linked) {
  const SourceLine own = linked.unit->debug.place(linked.global->debug);
  for (const WrappedConstant& one : linked.unit->source.wrapped_constants) {
    if (own.line >= one.first_line && own.line <= one.last_line &&
        std::filesystem::path(own.file).filename() ==
            std::filesystem::path(one.place.file).filename())
      code_.wrapped_constants.insert(site(one.place, one.cause));
  }
}

std::uint32_t Linker::fault(std::string cause) {
  code_.faults.push_back(std::move(cause));
  return static_cast<std::uint32_t>(code_.faults.size() - 1);
}

void Linker::assume(const std::string& sentence) {
  if (std::count(code_.assumptions.begin(), code_.assumptions.end(), sentence) == 0)
    code_.assumptions.push_back(sentence);
}

void Linker::relocate(std::uint32_t function, Slot slot, const Target& target, bool as_pointer) {
  relocations_.push_back({function, slot, &target, as_pointer});
}

std::uint32_t Linker::function_index(const Entity& function, const SourceLine& caller) {
  const std::optional<SourceLine> blamed =
      function.unit->is_library ? std::optional(caller) : std::nullopt;
  const auto [entry, is_new] =
      functions_.try_emplace({function, blamed ? caller.file : "", blamed ? caller.line : 0},
                             static_cast<std::uint32_t>(code_.functions.size()));
  if (is_new) {
    code_.functions.emplace_back();
    pending_.emplace_back([this, function, blamed, index = entry->second] {
      note_wrapped_constants(function);
      Function lowered = Lowering(*this, function, index, blamed).lower_body();
      code_.functions[index] = std::move(lowered);
    });
  }
  return entry->second;
}

void Linker::lower_pointed(std::size_t index) {
  Pointed& pointed = pointed_[index];
  pointed.lowered = true;
  Callee function = pointed.callee;
  if (function.kind == Callee::Kind::kUndefined)
    function = callee(*function.entity.unit, function.entity.global->name, pointed.use);
  if (function.kind == Callee::Kind::kUndefined) return;
  const auto add = [&](auto lower) {
    const auto added = static_cast<std::uint32_t>(code_.functions.size());
    code_.functions.emplace_back();
    Function lowered = (Lowering(*this, function.entity, added, pointed.use).*lower)();
    code_.functions[added] = std::move(lowered);
    return added;
  };
  if (function.kind != Callee::Kind::kC) {
    from_c_.emplace_back(pointed.target, add(&Lowering::lower_forwarder));
    return;
  }
  from_c_.emplace_back(pointed.target, function_index(function.entity, pointed.use));
  if (!wide()) from_assembly_.emplace_back(pointed.target, add(&Lowering::lower_assembly_entry));
}

void Linker::lower_all() {
  for (std::size_t pointed = 0;
       !pending_.empty() || (calls_pointers_ && pointed < pointed_.size());) {
    if (pending_.empty()) {
      if (!pointed_[pointed].lowered) lower_pointed(pointed);
      ++pointed;
      continue;
    }
    const std::function<void()> work = std::move(pending_.front());
    pending_.pop_front();
    work();
  }
}

/// Of several statics, those that are linked. `file.c:name` chooses one.
std::vector<Entity> Linker::candidates(std::string_view name, bool function) {
  const std::size_t colon = name.rfind(':');
  const std::string_view file = colon == std::string_view::npos ? "" : name.substr(0, colon);
  const std::string own(name.substr(file.empty() ? 0 : colon + 1));
  if (const auto found = file.empty() ? definition(nullptr, own) : std::nullopt)
    return found->global->is_function == function ? std::vector{*found} : std::vector<Entity>{};
  std::vector<Entity> all, linked;
  for (Unit& unit : units_) {
    if (unit.is_library ||
        (!file.empty() && std::filesystem::path(unit.source.file).filename() != file))
      continue;
    for (const auto& [spelt, global] : unit.module.globals()) {
      // A function's static is spelt `function.name`.
      if (global.is_function != function || (spelt != own && !spelt.ends_with("." + own)) ||
          global.linkage == ir::Linkage::kDeclared || spelt.starts_with("__const.") ||
          (file.empty() && global.linkage != ir::Linkage::kInternal))
        continue;
      all.push_back({&unit, &global});
      if (variables_.contains(all.back())) linked.push_back(all.back());
    }
  }
  const std::vector<Entity>& found = linked.empty() ? all : linked;
  if (found.size() < 2) return found;
  code_.refusals[std::string(name)] =
      fmt::format("more than one source has a `{}` of its own; name one, as in `{}:{}`", own,
                  std::filesystem::path(found[0].unit->source.file).filename().string(), own);
  return {};
}

void Linker::add_callable(const std::string& name) {
  std::vector<Entity> found = candidates(name, true);
  if (found.empty() && name.starts_with('_')) found = candidates(name.substr(1), true);
  if (found.empty()) {
    const std::string symbol = dspic::piece_defining(pieces_, "_" + name) ? "_" + name : name;
    if (!need_assembly(symbol)) return;
    const auto index = static_cast<std::uint32_t>(code_.functions.size());
    Callable& callable = code_.callables[name] = {symbol, {}};
    callable.machine_code = true;
    callable.interrupt_handler = symbol.ends_with("Interrupt");
    callable.index = index;
    const MachineCall how =
        callable.interrupt_handler ? MachineCall::kHandler : MachineCall::kEntry;
    const std::uint32_t where = site({}, fmt::format("`{}`", symbol));
    code_.functions.push_back(
        {symbol,
         {{.op = Op::kMachine, .a = 1, .extra = static_cast<std::uint32_t>(how), .site = where},
          {.op = Op::kReturn, .site = where}},
         {},
         {0, 0},
         {}});
    relocate(index, 1, targets_.emplace_back(Target{kNoObject, symbol}), false);
    return;
  }
  const ir::Global& global = *found[0].global;
  const Signature signature = signature_of(found[0]);
  Callable callable{global.name, {}, global.type->bits > 0 ? signature.result.type : nullptr};
  std::vector<ArgumentSize> sizes;
  sizes.reserve(global.parameters.size());
  for (const ir::Value& parameter : global.parameters) sizes.push_back({parameter.type->bytes});
  const std::vector<int> registers = argument_registers(sizes);
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    const Type* type = signature.parameters[i].type;
    if (type == nullptr || !type->is_scalar()) {
      code_.refusals[name] = fmt::format(
          "`{}` takes or returns a structure by value, which a design file cannot bind", name);
      return;
    }
    callable.parameters.push_back({global.parameters[i].name, type, wide() ? -1 : registers[i]});
  }
  callable.interrupt_handler = global.annotations.contains("interrupt");
  callable.own_registers = global.annotations.contains("context");
  callable.index = function_index(found[0], {});
  code_.callables[name] = std::move(callable);
}

void Linker::add_name(const std::string& name) {
  if (name.empty() || is_digit(name[0])) return;
  for (const std::string& spelling : {name, name.substr(name.starts_with('_') ? 1 : 0)}) {
    const bool block = std::any_of(build_.blocks.begin(), build_.blocks.end(),
                                   [&](const auto& each) { return each.name == spelling; });
    if (const auto found = candidates(spelling, false); !found.empty()) {
      named_[name] = &defined_variable(found[0]);
    } else if (const auto function = candidates(spelling, true); !function.empty()) {
      named_[name] = &function_address({Callee::Kind::kC, function[0]}, {});
    } else if (outside_.contains(spelling) || block ||
               (dspic::looks_like_peripheral(spelling) && !code_.refusals.contains(spelling))) {
      named_[name] = &outside_variable(spelling, {}, {});
    } else if (!need_assembly(spelling) && !need_assembly("_" + spelling)) {
      continue;
    }
    return;
  }
}

void Linker::link() {
  std::vector<std::filesystem::path> c_files;
  dspic::AssemblyRequest request = assembly_request();
  for (const std::filesystem::path& file : build_.sources) {
    if (is_c_source(file)) {
      c_files.push_back(file);
    } else if (wide()) {
      throw SourceError(
          file.string(), 0,
          "a dsPIC33A's machine code is not modelled, because nothing exists to check "
          "a model of it against; give its C sources alone");
    } else {
      request.sources.push_back({file});
    }
  }
  pieces_ = dspic::survey(request);
  for (CompiledSource& source : compiler_.compile(c_files)) {
    const std::string file = source.file;
    try {
      units_.emplace_back(std::move(source), code_);
    } catch (const ir::Unreadable& unknown) {
      throw SourceError(file, 0, fmt::format("{} is not supported", unknown.what()));
    }
  }
  index_definitions();
  std::vector<std::string> names;
  for (const std::string& location : build_.locations) {
    for (std::string& name : names_in(location)) names.push_back(std::move(name));
  }
  bound_ = {names.begin(), names.end()};
  try {
    find_shared_results();
    for (const std::string& name : build_.functions) add_callable(name);
    lower_all();
    for (const std::string& name : names) add_name(name);
    lower_all();
    report_undefined();
    place_registers();
    lay_out();
    place_shared_results();
  } catch (const ir::Unreadable& unknown) {
    throw SourceError(fmt::format("{} is not supported in an initialiser", unknown.what()));
  }
  const std::vector<std::string>& read = compiler_.stage().files();
  code_.files.insert(code_.files.begin(), read.begin(), read.end());
  if (const std::vector<std::string> tested = compiler_.stage().tested_registers(); !tested.empty())
    assume(fmt::format("The chip has the registers that #if asks about: {}.", short_list(tested)));
}

}  // namespace preflash::c_frontend
