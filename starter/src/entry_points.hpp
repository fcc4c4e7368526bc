#pragma once

// Code that follows no known library: which function is the kernel, and what does it touch?

#include <filesystem>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "draft.hpp"
#include "source_text.hpp"

namespace preflash::starter {

struct Routine {
  std::string name;
  std::string place = {};
  bool handler = false;
  bool returns_value = false;
  int multiplies = 0;                ///< DSP multiplies, or those of XC16's builtins.
  std::set<std::string> names = {};  ///< The symbols that it uses, functions among them.
  std::vector<std::string> parameters = {};
  bool own_registers = false;  ///< It has the `context` attribute.
};

bool is_dsp_multiply(std::string_view mnemonic);
bool is_adc_result(std::string_view name);
/// These two take a bit field as the C front end spells it: `ADCON1bits__DONE`.
bool is_ready_flag(std::string_view name);
bool is_channel_select(std::string_view name);
bool is_duty_register(std::string_view name);

std::vector<Routine> c_routines(const Tokens& tokens);
std::vector<Routine> assembly_routines(const AssemblyText& assembly);

/// Lists the likeliest of `routines`, and binds the one that was asked for or that stands out.
void bind_likeliest(Draft& draft, const std::filesystem::path& file, std::vector<Routine> routines,
                    std::string_view core);

}  // namespace preflash::starter
