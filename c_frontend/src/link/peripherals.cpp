// What the design file says of the hardware, and of calls that are left out.
#include <fmt/format.h>

#include <algorithm>

#include "link/linker.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

/// `ADCHSbits.CH0SA` is the word `ADCHSbits__CH0SA`.
std::string word_name(std::string location) {
  if (const std::size_t dot = location.find("bits."); dot != std::string::npos)
    location.replace(dot + 4, 1, "__");
  return location;
}

}  // namespace

const Linker::Shared* Linker::shared_result(const Target& target) const {
  const auto found = std::ranges::find(shared_results_, &target, &Shared::result);
  return found == shared_results_.end() ? nullptr : &*found;
}

bool Linker::is_left_to_hardware(const Target& target) const {
  const std::string name = word_name(code_.objects[target.object].name);
  // A flag that the design file sets before each call is set again by the hardware after a clear.
  return target.object > kStack &&
         (!bound_.contains(name) || name.ends_with("RDY") || name.ends_with("DONE"));
}

bool Linker::is_stub(const std::string& function) const {
  return std::ranges::count(build_.stubs, function) > 0;
}

void Linker::find_shared_results() {
  const auto word = [&](const std::string& location) {
    const std::string name = word_name(location);
    if (!is_c_name(name) || definition(nullptr, name))
      throw SourceError(fmt::format("`{}` is not a peripheral's register or bit field", location));
    bound_.insert(name);
    return &outside_variable(name, {}, {});
  };
  for (const Build::Multiplexed& each : build_.multiplexed)
    shared_results_.push_back({&each, word(each.location), word(each.select), word(each.block)});
  if (!build_.stubs.empty())
    assume(fmt::format("These calls are left out, and give 0: {}.", fmt::join(build_.stubs, ", ")));
}

void Linker::place_shared_results() {
  for (const Shared& each : shared_results_) {
    if (pointed_at_.contains(each.result)) {
      throw SourceError(fmt::format(
          "C takes the address of `{}`, and only a read by its name can follow the channel",
          each.spec->location));
    }
    if (!written_.contains(each.select) && !code_.has_machine_code)
      throw SourceError(
          fmt::format("nothing writes `{}`, so it selects no channel", each.spec->select));
    const auto at = [&](const Target* target) {
      return static_cast<std::uint16_t>(address_of(*target));
    };
    code_.image.multiplexers.push_back(
        {at(each.result), at(each.select), each.spec->mask, at(each.words), each.spec->channels});
  }
}

}  // namespace preflash::c_frontend
