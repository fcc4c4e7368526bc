#pragma once

// Small changes to a program's C, each as one might be made at one line.

#include "preflash/c_frontend/instance.hpp"
#include "preflash/graph/edit_kind.hpp"

namespace preflash::c_frontend {

struct Edit {
  graph::EditKind kind = graph::EditKind::kSlip;
  std::string text;  ///< Such as "reverse the comparison".
  std::uint32_t site = 0;
  std::function<void(Code&)> apply;
};

/// For all the C that `entry` calls. A variable may be set back to what it holds in `at_reset`, or
/// to one of `counts`.
std::vector<Edit> list_edits(const Instance& at_reset, const Callable& entry,
                             std::span<const int> counts);

}  // namespace preflash::c_frontend
