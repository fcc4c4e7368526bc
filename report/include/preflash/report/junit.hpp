#pragma once

#include "reports/report.hpp"

namespace preflash::cli {

/// JUnit XML: a suite for each design and a case for each check.
std::string reports_junit(const std::vector<Report>& reports);

}  // namespace preflash::cli
