#include "code.hpp"

#include <fmt/core.h>

namespace preflash::c_frontend {

std::string outside_cause(const Object& object, bool write) {
  const char* access = write ? "write" : "read";
  if (object.kind == Object::Kind::kNone)
    return fmt::format("a {} through a null or invalid pointer", access);
  return fmt::format(
      "a {} out of bounds of {}, which has {} bytes", access,
      object.name.find(' ') == std::string::npos ? "`" + object.name + "`" : object.name,
      object.end - object.begin);
}

std::string constant_cause(const Object& object) {
  return fmt::format("a write to the constant `{}`", object.name);
}

std::string dead_cause(const Object& object) {
  return fmt::format("a use of `{}` after its function has returned", object.name);
}

std::string unset_cause(const std::string& what) {
  return fmt::format("{} is read before it is set", what);
}

std::string shift_cause(int bits) {
  return fmt::format("a shift of a {}-bit value by a count outside 0 to {}", bits, bits - 1);
}

std::string changed_register_cause(int n) {
  return fmt::format("the assembly that is called here changes w{}, which compiled C expects back",
                     n);
}

std::string recursion_cause(const Function& function) {
  return fmt::format("`{}` calls itself and has a variable with an address, which is not modelled",
                     function.name);
}

}  // namespace preflash::c_frontend
