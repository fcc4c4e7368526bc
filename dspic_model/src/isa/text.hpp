#pragma once

#include <string>
#include <string_view>

namespace preflash::dspic::isa {

inline std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

inline constexpr const char* kNo33aMachineCode =
    "this is code for a dsPIC33A, a 32-bit core whose machine code is not supported; give your "
    "kernel's C files in `sources`";

}  // namespace preflash::dspic::isa
