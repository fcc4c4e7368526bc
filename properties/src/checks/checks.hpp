#pragma once

// The checks. Each runs one part of its search, and leaves what it found in the task.

#include "checks/task.hpp"
#include "preflash/properties/check.hpp"

namespace preflash::properties {

#define PREFLASH_CHECK(name) extern const Check name;
#include "checks/list.inc"
#undef PREFLASH_CHECK

}  // namespace preflash::properties
