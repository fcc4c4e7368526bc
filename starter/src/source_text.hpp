#pragma once

// A quick look at sources that need not build yet.

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace preflash::starter {

using Tokens = std::vector<std::string>;

/// Names and numbers, and every other character alone. Comments and strings are left out; in
/// assembly, so is what follows `;`, and each line ends in a "\n" token.
Tokens tokenise(std::string_view text, bool assembly);
/// Decimal, or hexadecimal after "0x".
std::optional<long long> integer_token(std::string_view token);
bool is_name(std::string_view token);

struct AssemblyText {
  std::map<std::string, int> equates;  ///< Plain numbers, from the file and what it includes.
  /// In order: each global label in code, with the tokens up to the next one.
  std::vector<std::pair<std::string, Tokens>> routines;

  /// Null if there is none.
  const Tokens* routine(std::string_view name) const;
};

AssemblyText read_assembly(const std::filesystem::path& file);

/// Whether `tokens` has `run` in it, in any letter case. `run` is in lower case.
bool has_run(const Tokens& tokens, const Tokens& run);

}  // namespace preflash::starter
