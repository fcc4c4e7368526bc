#include "checks/checks.hpp"

namespace preflash::properties {

std::span<const Check* const> all_checks() {
#define PREFLASH_CHECK(name) &(name),
  static constexpr const Check* kAll[] = {
#include "checks/list.inc"
  };
#undef PREFLASH_CHECK
  return kAll;
}

std::vector<std::string_view> all_check_names() {
  std::vector<std::string_view> names;
  for (const Check* check : all_checks()) names.push_back(check->name);
  return names;
}

const std::vector<std::string_view>& check_names() {
  static const std::vector<std::string_view> kNames = [] {
    std::vector<std::string_view> names;
    for (const Check* check : all_checks()) {
      if (check->only_with.empty()) names.push_back(check->name);
    }
    return names;
  }();
  return kNames;
}

}  // namespace preflash::properties
