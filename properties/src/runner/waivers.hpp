#pragma once

// Which findings a design's waivers cover.

#include "preflash/properties/verify.hpp"

namespace preflash::properties {

bool needs_waiver(const CheckResult& result);
/// Null unless the result is a finding that is waived. One for the whole check comes first.
const design::Waiver* waiver_for(const design::Design& design, const CheckResult& result);
std::vector<Place> waived_lines(const design::Design& design, std::string_view check);

}  // namespace preflash::properties
