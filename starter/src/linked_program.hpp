#pragma once

#include "draft.hpp"

namespace preflash::starter {

/// Binds the ELF file's PowerSmart controller, or else lists its likely entry points.
void start_from_elf(Draft& draft, const std::filesystem::path& file);

}  // namespace preflash::starter
