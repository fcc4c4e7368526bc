#pragma once

#include "draft.hpp"
#include "source_text.hpp"

namespace preflash::starter {

/// By the ends of the DCDT's macros, such as "COEFF_A1" and "POSTSHIFT". Others stay blank.
using LibraryWords = std::map<std::string, std::uint16_t>;

/// `order` is 0 for a PID. B0 onwards, then A1 onwards.
std::vector<std::string> coefficient_names(std::size_t order);
/// `file` is empty if the library's source is not at hand. `bank` is for a _HW_Accel kernel.
void bind_smps_library(Draft& draft, const std::filesystem::path& file,
                       const AssemblyText& assembly, std::size_t order, bool bank,
                       const LibraryWords& words);

/// Binds a kernel of Microchip's SMPS Control Library. False for other assembly.
bool start_from_smps_library(Draft& draft, const std::filesystem::path& file,
                             const AssemblyText& assembly);

}  // namespace preflash::starter
