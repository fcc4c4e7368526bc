// What the converters share: one inductor, switched between the line and an output capacitor.
#pragma once

#include "plant/circuit.hpp"

namespace preflash::reference {

inline constexpr int kCapacitorState = 0;
inline constexpr int kInductorState = 1;
inline constexpr int kMagnetState = 2;

/// The parts of the inductor's current that flow through each, in one position of the switch. Each
/// puts the same part of its voltage across the inductor. A transformer scales them.
struct Connection {
  double line = 0;
  double output = 0;
  double main_switch = 0;
  double rectifier = 0;
  double series_ohm = 0;  ///< Besides the resistances of those.
};

struct Wiring {
  Connection (*connection)(const Plant&, bool on);
  int pulses_per_period = 1;
};

/// With the keys, signals, states and modes of every converter, and `more` keys.
PlantDescriptor describe_converter(std::string_view type, Wiring wiring,
                                   const std::vector<PlantKey>& more = {});

/// Primary over secondary.
PlantKey turns_ratio_key();

double switching_frequency_hz(const Plant& plant);
bool has_diode(const PlantParameters& parameters);
bool has_peak_control(const PlantParameters& parameters);

/// The averaged equations where a diode or a comparator ends the intervals.
std::shared_ptr<const Dynamics> switch_cell(const Plant& plant, Wiring wiring);

}  // namespace preflash::reference
