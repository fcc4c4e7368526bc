#pragma once

// The one decoder of users' files. LineReader is the same, a line at a time.

#include <string>
#include <string_view>

namespace preflash::text {

/// UTF-8, UTF-16 or CP1252 as UTF-8, with "\n" line ends and no byte-order mark. What only looks
/// like a space or a minus becomes one. A broken UTF-16 character becomes U+FFFD.
std::string decode_text(std::string_view bytes);

}  // namespace preflash::text
