#pragma once

#include "reports/report.hpp"

namespace preflash::cli {

/// One page that needs no other file, no network and no script. For a report that was read from a
/// file, it loads the design if the verified files are here and unchanged.
std::string reports_html(const std::vector<Report>& reports);

}  // namespace preflash::cli
