// The [signals] tables.

#include <fmt/core.h>

#include "sections.hpp"

namespace preflash::design {
namespace {

void require_setpoints_within(const Signal& signal, const Entry& range, const Design& design) {
  const Range& setpoints = design.loop.setpoint_range;
  for (const double setpoint : {setpoints.min, setpoints.max}) {
    const double counts = design.regulated().unclipped_counts(setpoint);
    if (counts >= signal.min && counts <= signal.max) continue;
    range.fail(fmt::format("is in counts, and leaves out loop.setpoint: {} is {} counts",
                           format_quantity(setpoint, design.regulated().unit()), counts));
  }
}

}  // namespace

std::vector<Signal> read_signals(const Table& table, const Design& design) {
  table.allow_only({"setpoint"});
  std::vector<Signal> signals;
  for (const auto& [name, entry] : table.entries()) {
    const Table keys = entry.table();
    keys.allow_only({"range"});
    const std::vector<Entry> ends = keys["range"].list();
    if (ends.size() != 2) keys["range"].fail("needs two numbers of counts: [least, most]");
    Signal signal{.name = name, .place = keys.place()};
    signal.min = static_cast<int>(ends[0].integer(INT16_MIN, UINT16_MAX));
    signal.max =
        static_cast<int>(ends[1].integer(signal.min, signal.min < 0 ? INT16_MAX : UINT16_MAX));
    if (design.has_loop) require_setpoints_within(signal, keys["range"], design);
    signals.push_back(std::move(signal));
  }
  return signals;
}

}  // namespace preflash::design
