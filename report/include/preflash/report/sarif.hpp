#pragma once

#include "preflash/report/report.hpp"

namespace preflash::report {

/// SARIF 2.1.0: one run, with a result for each failure, warning and undecided check.
std::string reports_sarif(const std::vector<Report>& reports);

}  // namespace preflash::report
