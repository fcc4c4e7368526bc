#pragma once

// What people type that TOML refuses, or reads otherwise.

#include <string>
#include <string_view>

namespace preflash::design {

/// Where a string on the line (from 1) has a backslash that is no escape, as in "src\pid.s", makes
/// its backslashes stand for themselves. False if it changed nothing.
bool keep_backslashes(std::string& toml, int line);

/// With forward slashes. TOML reads the "\b" of "src\buck.s" as a backspace, which this undoes.
std::string portable_path(std::string_view path);

/// ". Write ..." for a line that TOML refused; empty where the slip is none that we know.
std::string advice_on_line(std::string_view toml, int line);

}  // namespace preflash::design
