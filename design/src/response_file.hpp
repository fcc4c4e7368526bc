#pragma once

// Frequency responses as analysers and simulators save them.

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "preflash/reference/measured.hpp"

namespace preflash::design {

/// What the design file says where the file itself leaves doubt.
struct ResponseLayout {
  std::string table;                 ///< That holds these keys, for messages: "plant".
  std::vector<std::size_t> columns;  ///< Frequency, gain and phase, from 0; or empty.
  std::optional<bool> decibels;
  std::optional<bool> radians;
  std::optional<std::size_t> step;  ///< Of a stepped simulation, from 0.
};

/// Throws InputError, which names the line and any key that would settle the matter.
reference::MeasuredResponse read_response(const std::filesystem::path& file,
                                          const ResponseLayout& layout);

}  // namespace preflash::design
