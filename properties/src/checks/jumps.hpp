#pragma once

// For a kernel with no graph. A control law is continuous and a wrap is not, so this looks for a
// step in an output just where the kernel starts to report one.

#include "checks/task.hpp"

namespace preflash::properties {

struct Jump {
  std::uint32_t site = 0;
  std::size_t call = 0;  ///< Of the wrap, from 1.
  int without = 0;       ///< The duty in a run that just misses the wrap, or in the call before it.
  int duty = 0;
};

/// Leaves the run at the jump that it returns.
std::optional<Jump> find_jump(Task& task);

}  // namespace preflash::properties
