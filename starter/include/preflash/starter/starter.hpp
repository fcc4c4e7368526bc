#pragma once

// A first design file, from whatever firmware a team already has.

#include <filesystem>
#include <string>
#include <vector>

namespace preflash::starter {

struct StarterRequest {
  /// An MPLAB X project, or a .dcld, .psproj, *_dcdt.h, .s, .c or .elf file; empty to start from
  /// nothing.
  std::filesystem::path firmware = {};
  /// Chooses among several functions or PowerSmart controllers.
  std::string entry = {};
  /// Where the design file will lie. Its paths are relative to this.
  std::filesystem::path folder = ".";
  /// Of an MPLAB X project; empty for the active one.
  std::string configuration = {};
};

struct Starter {
  /// Commented TOML. What only the user knows is "?", which `design::parse` refuses by name.
  std::string text;
  /// What was found and what was assumed, a sentence each.
  std::vector<std::string> notes;
  /// `verify` takes it as it is: the tables with blanks are commented out.
  bool complete = false;
};

/// Reads files and writes none. Throws design::InputError.
Starter make_starter(const StarterRequest& request);

}  // namespace preflash::starter
