#pragma once

// The readers of a design file's tables, other than [controller].

#include "table.hpp"

namespace preflash::design {

/// A quantity, or a table of its nominal value and its limits or tolerance.
Range read_range(const Entry& entry, Unit unit, Sign sign);
/// A time of no more than the longest delay that a loop may have.
double read_delay(const Entry& entry, double period_s, Sign sign = Sign::not_negative);
/// Of a file or folder that exists.
std::filesystem::path read_path(const Entry& entry, const std::filesystem::path& design_file,
                                bool folder);
/// Both come after the sensors, [loop] and [pwm]. They take [plant] and [loop.measured].
void read_measured_plant(const Table& table, Design& design);
void read_measured_loop(const Table& table, Design& design);
Plant read_plant(const Table& table);
std::vector<Sensor> read_sensors(const Table& table, const Plant& plant);
/// The design's loop and sensors, if it has them, are already filled in.
KernelSpec read_kernel(const Table& table, const Design& design);

/// Unit::none for a symbol that is none of Unit.
Unit unit_named(std::string_view symbol);
Unit unit_of(const Sensor& sensor);
std::vector<Signal> read_signals(const Table& table, const Design& design);

}  // namespace preflash::design
