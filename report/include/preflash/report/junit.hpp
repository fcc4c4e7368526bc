#pragma once

#include "preflash/report/report.hpp"

namespace preflash::report {

/// JUnit XML: a suite for each design and a case for each check.
std::string reports_junit(const std::vector<Report>& reports);

}  // namespace preflash::report
