// Any text either parses, into terms whose operands come before them, or is refused with a cause.

#include <cstdlib>
#include <stdexcept>

#include "preflash/design/expression.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    const auto terms =
        preflash::design::parse_expression({reinterpret_cast<const char*>(data), size}).terms;
    if (terms.empty() || terms.size() > size) std::abort();
    for (std::size_t i = 1; i < terms.size(); ++i) {
      if (terms[i].a >= i || terms[i].b >= i || terms[i].c >= i) std::abort();
    }
  } catch (const std::invalid_argument&) {
    return 0;
  }
  return 0;
}
