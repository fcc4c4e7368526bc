#pragma once

#include <stdexcept>
#include <string>

namespace preflash::design {

/// A line of a user's file. Line 0 stands for the whole file; an empty file for no place at all.
struct Place {
  std::string file;
  int line = 0;

  bool operator==(const Place&) const = default;
};

/// "file:line", or as much of that as is known.
std::string to_string(const Place& place);

/// Something that the user supplied is wrong. `what()` reads "file:line: cause".
class InputError : public std::runtime_error {
 public:
  InputError(const Place& place, const std::string& cause);
};

}  // namespace preflash::design
