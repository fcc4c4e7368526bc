#pragma once

// The header that Microchip's Digital Compensator Design Tool writes for the SMPS Control Library.

#include <filesystem>
#include <map>
#include <optional>
#include <string>

#include "draft.hpp"
#include "powersmart.hpp"

namespace preflash::starter {

struct DcdtHeader {
  std::string kind;                            ///< "PID", "2P2Z" and so on.
  std::size_t order = 0;                       ///< 0 for a PID.
  std::map<std::string, std::uint16_t> words;  ///< By the macro's end: "COEFF_A1", "POSTSHIFT".
  std::optional<double> sample_rate_hz;        ///< These two come from its comments.
  std::optional<PoleZeroLaw> law;
};

/// Throws design::InputError, which lists every coefficient that is missing.
DcdtHeader read_dcdt_header(const std::filesystem::path& file);
void describe_dcdt_law(Draft& draft, const DcdtHeader& header);
void start_from_dcdt_header(Draft& draft, const std::filesystem::path& file);

}  // namespace preflash::starter
