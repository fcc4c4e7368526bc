#pragma once

// The JSON library, for the few files that need it.

#include <cmath>
#include <nlohmann/json.hpp>

#include "preflash/properties/verify.hpp"

namespace preflash::report {

using Json = nlohmann::ordered_json;

/// A file name in another encoding must not stop the writing.
inline std::string json_text(const Json& value) {
  return value.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

/// JSON has no infinity: an unlimited figure is null.
inline double figure_from(const Json& value) {
  return value.is_null() ? INFINITY : value.get<double>();
}

Json calls_json(const properties::Counterexample& calls);
properties::Counterexample calls_from(const Json& stored);

/// The cause of an error, without the JSON library's code for it.
std::string plain_message(const std::exception& error);

/// A whole file, with the format number checked. Throws design::InputError.
Json read_json_file(const std::string& file);

}  // namespace preflash::report
