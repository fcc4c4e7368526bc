#pragma once

#include "reports/report.hpp"

namespace preflash::cli {

/// A line a check, and under a failure its cause, place, size and suggested change.
void print_report(const Report& report, bool verbose);

/// Users' text with its control characters made harmless. Line ends stay.
std::string printable(std::string_view text);

}  // namespace preflash::cli
