#pragma once

// Small changes to a kernel's code, each as one might be made at one line.

#include <functional>

#include "preflash/graph/edit_kind.hpp"
#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

struct Edit {
  graph::EditKind kind = graph::EditKind::kSlip;
  std::string text;  ///< Such as "reverse the comparison".
  Place place;
  /// The changed kernel, at reset. It also takes the states that the original saves.
  std::function<std::unique_ptr<Kernel>()> make;
};

/// C that can be changed. Machine code is changed through MachineKernel.
class Editable {
 public:
  virtual ~Editable() = default;

  /// `counts` are values that a counter may need to be given.
  virtual std::vector<Edit> edits(std::span<const int> counts) const = 0;
};

}  // namespace preflash::properties
