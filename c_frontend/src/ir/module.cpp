#include "ir/module.hpp"

#include "ir/reader.hpp"
#include "preflash/dspic_model/source.hpp"
#include "words.hpp"

namespace preflash::c_frontend::ir {

Module::Module(std::string text, int word_bytes) : text_(std::move(text)), word_bytes_(word_bytes) {
  const std::vector<std::string_view> lines = dspic::split_lines(text_);
  for (const std::string_view line : lines) {
    const std::size_t equals = line.find(" = ");
    if (equals == std::string_view::npos) continue;
    if (line[0] == '%')
      type_definitions_[std::string(line.substr(0, equals))] = line.substr(line.find(" type ") + 6);
    if (line[0] == '!' && is_digit(line[1]))
      metadata_[static_cast<Node>(leading_number(line.substr(1)).value_or(0))] =
          line.substr(equals + 3);
  }
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const std::string_view line = lines[i];
    const bool defines = line.starts_with("define ");
    if (!defines && !line.starts_with('@') && !line.starts_with("declare ")) continue;
    Reader reader(*this, line);
    Global global = line[0] == '@' ? reader.variable() : reader.function();
    if (defines) {
      while (i + 1 < lines.size() && lines[i] != "}") ++i;
      global.text = {line.end(), lines[i].begin()};
    }
    globals_.emplace(global.name, std::move(global));
  }
  if (const Global* list = find("llvm.global.annotations")) {
    for (const Value& entry : initialiser(*list).parts)
      globals_[entry.parts.at(0).name].annotations.insert(string_at(entry.parts.at(1)));
  }
}

const Global* Module::find(std::string_view name) const {
  const auto found = globals_.find(name);
  return found == globals_.end() ? nullptr : &found->second;
}

Value Module::initialiser(const Global& variable) {
  return Reader(*this, variable.text).value(variable.type);
}

std::string Module::string_at(const Value& pointer) {
  const Global* global = pointer.kind == Value::Kind::kConstant ? find(pointer.name) : nullptr;
  if (global == nullptr || global->is_function || global->linkage == Linkage::kDeclared) return {};
  const std::string bytes = initialiser(*global).name;
  return bytes.substr(0, bytes.find('\0'));
}

std::vector<Instruction> Module::body(const Global& function) {
  std::vector<Instruction> out;
  const std::vector<std::string_view> lines = dspic::split_lines(function.text);
  for (std::size_t i = 0; i < lines.size(); ++i) {
    std::string_view line = lines[i];
    if (line.empty() || line.find("dbg_label(") != std::string_view::npos ||
        line.find("@llvm.dbg.label(") != std::string_view::npos)
      continue;
    if (line[0] != ' ') {
      out.emplace_back().opcode = "label";
      out.back().name = unquoted(line.substr(0, line.find(':')));
      continue;
    }
    if (line.starts_with("  switch ")) {
      while (i + 1 < lines.size() && !lines[i].starts_with("  ]")) ++i;
      line = {line.begin(), lines[i].end()};
    }
    out.push_back(Reader(*this, line).instruction());
  }
  return out;
}

std::string_view Module::metadata(Node node) const {
  const auto found = metadata_.find(node);
  return found == metadata_.end() ? std::string_view() : found->second;
}

}  // namespace preflash::c_frontend::ir
