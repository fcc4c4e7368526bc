#include "preflash/c_frontend/outline.hpp"

#include <algorithm>

#include "link/linker.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

void add_names_in(const ir::Value& value, std::set<std::string>& names) {
  if (value.kind == ir::Value::Kind::kConstant && !value.name.empty()) names.insert(value.name);
  for (const ir::Value& part : value.parts) add_names_in(part, names);
}

void read_body(Unit& unit, const ir::Global& global, FunctionOutline& function) {
  for (const ir::Instruction& in : unit.module.body(global)) {
    const bool call = in.opcode == "call";
    if (in.opcode == "mul" || in.opcode == "fmul") ++function.multiplies;
    for (std::size_t i = call ? 1 : 0; i < in.operands.size(); ++i)
      add_names_in(in.operands[i], function.names);
    if (!call) continue;
    const ir::Value& callee = in.operands.at(0);
    if (callee.kind == ir::Value::Kind::kLocal) {
      function.calls_pointer = true;
    } else if (callee.name.starts_with("__")) {
      for (const char* product : {"mul", "mpy", "mac", "msc"})
        function.multiplies += callee.name.find(product) != std::string::npos ? 1 : 0;
    } else if (!callee.name.starts_with("llvm.")) {
      function.calls.push_back(callee.name);
    }
  }
}

void add_unit(Unit& unit, Outline& found, std::vector<FunctionOutline>& weak) {
  for (const auto& [name, global] : unit.module.globals()) {
    if (global.linkage == ir::Linkage::kDeclared || !global.alias_of.empty() ||
        name.starts_with("__") || name.starts_with("llvm."))
      continue;
    try {
      if (!global.is_function) {
        add_names_in(unit.module.initialiser(global), found.in_initialisers);
        continue;
      }
      const SourceLine place = unit.debug.place(global.debug);
      FunctionOutline& function = (global.linkage == ir::Linkage::kWeak ? weak : found.functions)
                                      .emplace_back(FunctionOutline{name, place.file, place.line});
      function.interrupt_handler = global.annotations.contains("interrupt");
      function.is_static = global.linkage == ir::Linkage::kInternal;
      function.parameters = global.parameters.size();
      read_body(unit, global, function);
    } catch (const ir::Unreadable&) {
      continue;  // The linker says so, if this is ever needed.
    }
  }
}

}  // namespace

Outline outline(Build& build) {
  build.compiled = std::make_shared<Compiled>();
  std::vector<std::filesystem::path> files;
  for (const std::filesystem::path& file : build.sources) {
    if (lowered(file.extension().string()) == ".c") files.push_back(file);
  }
  try {
    Compiler(build).compile(files);
  } catch (const SourceError&) {
    if (build.compiled->failures.empty()) throw;
  }
  Outline found{{}, {}, build.compiled->failures};
  std::vector<FunctionOutline> weak;
  Code code;
  code.pointer_bits = build.wide ? 32 : 16;
  for (const auto& [file, source] : build.compiled->sources) {
    try {
      Unit unit(source, code);
      add_unit(unit, found, weak);
    } catch (const ir::Unreadable& unknown) {
      found.failures.emplace(
          file, SourceError(file, 0, std::string(unknown.what()) + " is not supported"));
    }
  }
  for (FunctionOutline& function : weak) {
    if (std::ranges::count(found.functions, function.name, &FunctionOutline::name) == 0)
      found.functions.push_back(std::move(function));
  }
  return found;
}

std::string function_at(const Program& program, std::int64_t address) {
  const Code& code = program.code();
  const auto found = code.by_address.find(static_cast<std::uint32_t>(address));
  return found == code.by_address.end() ? "" : code.functions[found->second].name;
}

}  // namespace preflash::c_frontend
