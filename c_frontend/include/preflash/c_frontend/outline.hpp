#pragma once

// What a project's C defines and uses, before anything is linked.

#include <map>
#include <set>
#include <string>
#include <vector>

#include "preflash/c_frontend/program.hpp"
#include "preflash/dspic_model/source.hpp"

namespace preflash::c_frontend {

struct FunctionOutline {
  std::string name;
  std::string file;
  int line = 0;
  bool interrupt_handler = false;
  bool calls_pointer = false;
  bool is_static = false;
  std::size_t parameters = 0;
  int multiplies = 0;
  std::vector<std::string> calls = {};  ///< In the order of the text.
  std::set<std::string> names = {};     ///< Variables, registers, and functions that it points to.
};

struct Outline {
  std::vector<FunctionOutline> functions;
  std::set<std::string> in_initialisers;               ///< What variables point to from the start.
  std::map<std::string, dspic::SourceError> failures;  ///< By the source that does not compile.
};

/// Compiles the C among the sources, and keeps it in `build` for the programs that are made from
/// it.
Outline outline(Build& build);

/// The function that a pointer with this value calls; empty if there is none.
std::string function_at(const Program& program, std::int64_t address);

}  // namespace preflash::c_frontend
