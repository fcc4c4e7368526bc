#pragma once

// A project linked around one entry point, in the state that its start-up code leaves.

#include <memory>
#include <optional>

#include "call_graph.hpp"
#include "preflash/c_frontend/instance.hpp"

namespace preflash::starter {

/// A scalar in memory, as a design file names it.
struct Cell {
  std::string name;
  c_frontend::Location location;
};

/// What the entry point can get at, by name or through the pointers that start-up code left.
struct Footprint {
  Reach reach;
  std::vector<c_frontend::Variable> variables;
  std::set<std::int64_t> pointed_at;
};

struct StartedProgram {
  std::unique_ptr<c_frontend::Instance> instance;
  const c_frontend::Callable* entry = nullptr;
  std::vector<std::string> setup;      ///< The calls that bring it to this state.
  std::vector<std::string> stubs;      ///< Calls that are left out, and are no part of the control.
  std::vector<std::string> undefined;  ///< What the entry point needs and no source has.
  std::vector<std::string> troubles;   ///< Why start-up code was left out, a sentence each.
  Footprint footprint;
  std::map<std::string, std::int64_t> registers;  ///< As all of the start-up code leaves them.

  std::optional<c_frontend::Location> find(const std::string& name) const;
  /// Those of the footprint, with only the first few elements of each array.
  std::vector<Cell> cells() const;
};

/// Throws dspic::SourceError if the entry point cannot be linked even without any start-up code.
StartedProgram start_program(const c_frontend::Build& build, const CallGraph& graph,
                             const std::string& entry);

}  // namespace preflash::starter
