#pragma once

// Which of a project's functions use which, in C and in assembly.

#include <map>
#include <set>
#include <string>
#include <vector>

#include "preflash/c_frontend/outline.hpp"

namespace preflash::starter {

using c_frontend::FunctionOutline;

/// What some functions can do, with all that they call by name.
struct Reach {
  std::set<std::string> functions;
  std::set<std::string> names;  ///< Variables and registers.
  int multiplies = 0;
  bool calls_pointer = false;
};

class CallGraph {
 public:
  /// Reads the assembly among `sources`. Its names lose their leading underscore, as in C.
  CallGraph(c_frontend::Outline outline, const std::vector<std::filesystem::path>& sources);

  const std::vector<FunctionOutline>& functions() const { return functions_; }
  /// These give null if there is none.
  const FunctionOutline* find(const std::string& name) const;
  const FunctionOutline* function_at(const std::string& file, int line) const;

  Reach reach(const std::set<std::string>& from) const;
  /// Every variable and register that any function names.
  const std::set<std::string>& names() const { return names_; }
  bool is_called(const std::string& name) const { return called_.contains(name); }
  /// What may be the control interrupt or function, the likeliest first.
  std::vector<const FunctionOutline*> likely_entries() const;

 private:
  int likelihood(const FunctionOutline& function) const;

  std::vector<FunctionOutline> functions_;
  std::multimap<std::string, std::size_t> by_name_;
  std::set<std::string> names_, called_, pointed_to_;
};

/// Whether the name holds one of these parts, which are in lower case, in any letter case.
bool mentions(std::string_view name, std::initializer_list<std::string_view> parts);

}  // namespace preflash::starter
