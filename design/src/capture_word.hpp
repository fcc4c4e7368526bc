#pragma once

#include <cstdint>
#include <string_view>

namespace preflash::design {

/// The number in a capture's cell, -32768..65535. The separator tells what a comma or a point in it
/// can mean. Throws std::invalid_argument with the cause.
std::int32_t word_cell(std::string_view text, char separator);

}  // namespace preflash::design
