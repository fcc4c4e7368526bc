#include "source_text.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <set>

#include "preflash/dspic_model/isa.hpp"
#include "preflash/dspic_model/source.hpp"
#include "preflash/text/text.hpp"

namespace preflash::starter {
namespace {

constexpr std::size_t kMaxIncludedFiles = 50;

bool in_token(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }

void read_equates(const Tokens& tokens, std::map<std::string, int>& equates) {
  for (std::size_t i = 0; i + 5 < tokens.size(); ++i) {
    if (tokens[i] != "." || !text::lower_case(tokens[i + 1]).starts_with("equ")) continue;
    const auto value = integer_token(tokens[i + 4]);
    if (value && *value <= 0xFFFF && tokens[i + 5] == "\n")
      equates[tokens[i + 2]] = static_cast<int>(*value);
  }
}

void read_included_equates(const std::filesystem::path& file, const std::string& text,
                           std::set<std::filesystem::path>& seen,
                           std::map<std::string, int>& equates) {
  for (std::string_view line : dspic::split_lines(text)) {
    line = text::trim(line);
    const std::size_t open = line.find('"') + 1;
    if (open == 0 || text::lower_case(line.substr(1, 7)) != "include") continue;
    const auto found =
        dspic::find_include(std::string(line.substr(open, line.find('"', open) - open)), file, {});
    if (!found || seen.size() == kMaxIncludedFiles || !seen.insert(*found).second) continue;
    const std::string included = dspic::read_source(*found);
    read_equates(tokenise(included, true), equates);
    read_included_equates(*found, included, seen, equates);
  }
}

std::set<std::string> global_names(const Tokens& tokens) {
  std::set<std::string> names;
  for (std::size_t i = 0; i + 1 < tokens.size(); ++i) {
    if (tokens[i] != "." || !text::lower_case(tokens[i + 1]).starts_with("glob")) continue;
    for (i += 2; i < tokens.size() && tokens[i] != "\n"; ++i) names.insert(tokens[i]);
  }
  return names;
}

}  // namespace

Tokens tokenise(std::string_view text, bool assembly) {
  Tokens tokens;
  const auto skip_to = [&](std::string_view end, std::size_t from, std::size_t past) {
    const std::size_t at = text.find(end, from);
    text.remove_prefix(at == std::string_view::npos ? text.size() : at + past);
  };
  while (!text.empty()) {
    if (text.starts_with("/*")) {
      skip_to("*/", 2, 2);
    } else if (text.starts_with("//") || text[0] == (assembly ? ';' : '#')) {
      skip_to("\n", 1, 0);
    } else if (text[0] == '"') {
      text.remove_prefix(std::min(text.find_first_of("\"\n", 1), text.size() - 1) + 1);
    } else {
      const auto length = std::max<std::ptrdiff_t>(
          std::find_if_not(text.begin(), text.end(), in_token) - text.begin(), 1);
      if (text[0] > ' ' || (assembly && text[0] == '\n'))
        tokens.emplace_back(text.substr(0, length));
      text.remove_prefix(length);
    }
  }
  if (assembly) tokens.emplace_back("\n");
  return tokens;
}

std::optional<long long> integer_token(std::string_view token) {
  const bool hex = token.starts_with("0x") || token.starts_with("0X");
  if (hex) token.remove_prefix(2);
  std::uint32_t value = 0;
  const auto result = std::from_chars(token.begin(), token.end(), value, hex ? 16 : 10);
  if (result.ec != std::errc() || result.ptr != token.end()) return std::nullopt;
  return value;
}

bool is_name(std::string_view token) {
  return !token.empty() && std::isdigit(static_cast<unsigned char>(token[0])) == 0 &&
         std::all_of(token.begin(), token.end(), in_token);
}

const Tokens* AssemblyText::routine(std::string_view name) const {
  for (const auto& [label, body] : routines) {
    if (label == name) return &body;
  }
  return nullptr;
}

AssemblyText read_assembly(const std::filesystem::path& file) {
  const std::string text = dspic::read_source(file);
  const Tokens tokens = tokenise(text, true);
  AssemblyText found;
  std::set<std::filesystem::path> seen;
  read_included_equates(file, text, seen, found.equates);
  read_equates(tokens, found.equates);
  const std::set<std::string> globals = global_names(tokens);
  for (std::size_t i = 0; i + 1 < tokens.size(); ++i) {
    if (tokens[i + 1] == ":" && globals.contains(tokens[i])) {
      found.routines.emplace_back(tokens[i], Tokens{});
    } else if (!found.routines.empty()) {
      found.routines.back().second.push_back(tokens[i]);
    }
  }
  std::erase_if(found.routines, [](const auto& routine) {
    return std::none_of(routine.second.begin(), routine.second.end(),
                        [](const std::string& token) { return dspic::is_mnemonic(token); });
  });
  return found;
}

bool has_run(const Tokens& tokens, const Tokens& run) {
  return std::search(tokens.begin(), tokens.end(), run.begin(), run.end(),
                     [](const std::string& token, const std::string& wanted) {
                       return text::lower_case(token) == wanted;
                     }) != tokens.end();
}

}  // namespace preflash::starter
