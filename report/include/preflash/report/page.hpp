#pragma once

#include "preflash/report/report.hpp"

namespace preflash::report {

/// One page that needs no other file, no network and no script. For a report that was read from a
/// file, it loads the design if the verified files are here and unchanged.
std::string reports_html(const std::vector<Report>& reports);

}  // namespace preflash::report
