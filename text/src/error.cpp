#include "preflash/design/error.hpp"

namespace preflash::design {

std::string to_string(const Place& place) {
  return place.line > 0 ? place.file + ":" + std::to_string(place.line) : place.file;
}

InputError::InputError(const Place& place, const std::string& cause)
    : std::runtime_error(place.file.empty() ? cause : to_string(place) + ": " + cause) {}

}  // namespace preflash::design
