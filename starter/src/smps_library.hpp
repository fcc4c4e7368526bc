#pragma once

#include "draft.hpp"
#include "source_text.hpp"

namespace preflash::starter {

/// Binds a kernel of Microchip's SMPS Control Library. False for other assembly.
bool start_from_smps_library(Draft& draft, const std::filesystem::path& file,
                             const AssemblyText& assembly);

}  // namespace preflash::starter
