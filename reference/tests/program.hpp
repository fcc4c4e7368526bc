#pragma once

#include <sys/wait.h>

#include <cmath>
#include <cstdio>
#include <string>

namespace preflash::reference {

struct ProgramResult {
  int status = -1;
  std::string output;
};

/// Runs a shell command.
inline ProgramResult run_program(const std::string& command) {
  ProgramResult result;
  FILE* pipe = popen(command.c_str(), "r");
  if (pipe == nullptr) return result;
  for (int c = std::fgetc(pipe); c != EOF; c = std::fgetc(pipe))
    result.output += static_cast<char>(c);
  const int status = pclose(pipe);
  if (WIFEXITED(status)) result.status = WEXITSTATUS(status);
  return result;
}

/// The result of one of ngspice's `.meas` lines.
inline double measured(const std::string& output, const std::string& name) {
  const std::size_t line = output.find("\n" + name + " ");
  return line == std::string::npos ? NAN : std::stod(output.substr(output.find('=', line) + 1, 20));
}

}  // namespace preflash::reference
