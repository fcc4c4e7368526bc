#pragma once

// What goes into a control function and what comes out, found by calling it.

#include "draft.hpp"
#include "started_program.hpp"

namespace preflash::starter {

/// As settings of the design file.
struct FoundPorts {
  std::vector<Setting> data;
  std::vector<Setting> switches;  ///< What the application sets to start the converter.
  std::vector<Setting> inputs;
  std::vector<Setting> outputs;
  std::vector<Section> signals;  ///< For those that are not 0..4095.
  bool responds = false;         ///< An output was seen to follow an input.
};

/// Leaves the program in its started state.
FoundPorts find_ports(StartedProgram& program, const CallGraph& graph);

}  // namespace preflash::starter
