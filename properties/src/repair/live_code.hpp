#pragma once

// Many changes end a failure by putting some feature out of action. Nobody writes a trip that never
// acts or a variable that nothing reads, so such a change is seldom what was meant.

#include "preflash/loop/model.hpp"

namespace preflash::properties {

struct LiveCode {
  int variables = 0;  ///< Those that change, and that the duty depends on.
  int branches = 0;   ///< Those that were seen to go both ways.

  auto operator<=>(const LiveCode&) const = default;
};

/// In the failed run, and with each signal at the ends of its range. Empty if there is no graph.
LiveCode find_live_code(const Model& model, const Kernel& kernel, const Counterexample& failure);

}  // namespace preflash::properties
