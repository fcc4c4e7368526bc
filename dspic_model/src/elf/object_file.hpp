#pragma once

#include "preflash/dspic_model/survey.hpp"

namespace preflash::dspic {

/// An XC16 object file, or the members of an archive that can run on this family, the best suited
/// first. Each becomes assembly that has its words, with an expression wherever it has a
/// relocation, so that our own linker links it. Throws SourceError.
std::vector<AssemblyPiece> read_object_file(const std::filesystem::path& file, Family family);

}  // namespace preflash::dspic
