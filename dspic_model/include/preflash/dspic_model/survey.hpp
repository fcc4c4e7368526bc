#pragma once

// What assembly sources, object files and the members of archives define and use, so that only
// those which are needed get linked.

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "preflash/dspic_model/assembler.hpp"

namespace preflash::dspic {

struct AssemblyPiece {
  AssemblyRequest::Source source;  ///< An object file is given as assembly that has its words.
  std::filesystem::path origin;
  bool in_archive = false;
  std::set<std::string> defines, weak;     ///< Its global symbols, and the weak among them.
  std::set<std::string> labels;            ///< Also those that are not global.
  std::map<std::string, SourceLine> uses;  ///< What it leaves undefined, with the first use.
};

/// A piece for each of the request's sources, and for each member of an `.a` file that suits its
/// family. Throws SourceError.
std::vector<AssemblyPiece> survey(const AssemblyRequest& request);

/// As assemble(), where sources may also be `.o` and `.a` files. Of an archive it links the members
/// that the other sources and these symbols need.
AssembledProgram assemble_with_archives(AssemblyRequest request, std::vector<std::string> needed);

/// A source comes before an archive, and a strong symbol before a weak or a local one.
std::optional<std::size_t> piece_defining(const std::vector<AssemblyPiece>& pieces,
                                          const std::string& symbol);

}  // namespace preflash::dspic
