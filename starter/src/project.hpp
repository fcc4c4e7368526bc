#pragma once

#include <filesystem>

#include "draft.hpp"

namespace preflash::starter {

/// From an MPLAB X project, or a folder that holds one.
void start_from_project(Draft& draft, const std::filesystem::path& folder);

}  // namespace preflash::starter
