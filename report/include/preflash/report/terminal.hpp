#pragma once

#include "preflash/report/report.hpp"

namespace preflash::report {

/// A line a check, and under a failure its cause, place, size and suggested change.
void print_report(const Report& report, bool verbose);

/// Users' text with its control characters made harmless. Line ends stay.
std::string printable(std::string_view text);

}  // namespace preflash::report
