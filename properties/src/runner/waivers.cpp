#include "runner/waivers.hpp"

#include "checks/task.hpp"

namespace preflash::properties {

bool needs_waiver(const CheckResult& result) {
  return result.status == Status::failed || result.status == Status::warning ||
         result.status == Status::unknown;
}

const design::Waiver* waiver_for(const design::Design& design, const CheckResult& result) {
  if (!needs_waiver(result)) return nullptr;
  const design::Waiver* of_check = nullptr;
  const design::Waiver* of_line = nullptr;
  for (const design::Waiver& waiver : design.waivers) {
    if (waiver.check != result.name) continue;
    if (waiver.covers.file.empty()) of_check = &waiver;
    if (is_same_line(waiver.covers, result.place)) of_line = &waiver;
  }
  return of_check != nullptr ? of_check : of_line;
}

std::vector<Place> waived_lines(const design::Design& design, std::string_view check) {
  std::vector<Place> lines;
  for (const design::Waiver& waiver : design.waivers) {
    if (waiver.check == check && !waiver.covers.file.empty()) lines.push_back(waiver.covers);
  }
  return lines;
}

}  // namespace preflash::properties
