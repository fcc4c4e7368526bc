// Power stages: their description, steady state and small-signal models.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "preflash/reference/linear_system.hpp"

namespace preflash::reference {

inline constexpr int kMaxPlantStates =
    16;  ///< With one for each filter and sample of sensor delay.
inline constexpr int kMaxActuators = 4;
inline constexpr int kMaxMeasurements = 8;
inline constexpr int kMaxDelaySamples = 30;

/// A converter's states are the capacitor voltage, the inductor current and, for a magnet, its
/// current. Other plants are named by PlantParameters::type.
enum class Topology {
  kBuck,  ///< With load_inductance_h above 0, a buck that feeds an R-L magnet.
  kBoost,
  kBuckBoost,  ///< The output voltage is counted positive.
  kRlLoad,     ///< duty * vin across inductance_h in series with dcr_ohm and load_ohm.
  kLinear,     ///< `linear`, driven by duty * vin.
};

struct PlantParameters {
  Topology topology = Topology::kBuck;
  double vin_v = 1;
  double inductance_h = 0;
  double capacitance_f = 0;
  double esr_ohm = 0;
  double dcr_ohm = 0;
  double load_ohm = 0;
  double load_inductance_h = 0;
  StateSpace linear;  ///< One input; continuous, or discrete at the sample period.

  /// As `type` in a design file, such as "flyback". If empty, `topology` decides.
  std::string type{};
  /// The keys of [plant] that have no member above, in SI units: {"turns_ratio", 4}.
  std::map<std::string, double, std::less<>> values{};
  /// Those that take a word: {"rectifier", "diode"}.
  std::map<std::string, std::string, std::less<>> choices{};
};

enum class Quantity {
  kOutputVoltage,
  kCapacitorVoltage,
  kInductorCurrent,
  kLoadCurrent,
  kInputVoltage,
  kOutput,  ///< Output `index` of a linear plant.
  kState,   ///< State `index` of any plant.
  kNamed,   ///< What the plant calls `name`.
};

struct Measurement {
  Quantity quantity = Quantity::kOutputVoltage;
  int index = 0;
  double filter_hz = 0;  ///< The corner of a first-order anti-aliasing filter; 0 for none.
  double delay_s = 0;    ///< How old the value is when the loop samples it.
  std::string name{};
};

/// Simulates a buck's switch edge by edge instead of averaging it.
struct Switching {
  int periods_per_sample = 1;
  bool centre_aligned = false;  ///< Otherwise the switch turns on as the period starts.
  double sample_phase = 0;      ///< Where in the PWM period the sample is taken, 0 to 1.
};

/// A power stage as the controller sees it: the duty in, sampled measurements out. Where the
/// actuator is a threshold, the "duty" is that threshold as a part of `full_drive_counts`.
struct Plant {
  PlantParameters parameters;
  std::vector<Measurement> measurements;
  double period_s = 0;
  double delay_s = 0;                  ///< From the sample to the duty update.
  std::optional<Switching> switching;  ///< Affects simulation only.
  double full_drive_counts = 1;        ///< The kernel's output that a duty of 1 stands for.
  bool signed_drive = false;           ///< A bridge, whose duty runs from -1 to 1.
};

/// Throws DesignError, with the cause, if the plant cannot be modelled.
void validate(const Plant& plant);

/// The measurements once the averaged plant has settled at this duty; nothing if it never does
/// (a lossless boost at full duty, an integrating plant at any duty but 0).
std::optional<std::vector<double>> steady_measurements(const Plant& plant, double duty);

/// The lowest duty in 0..1 that holds a measurement at the target; nothing if none does. A plant
/// that integrates holds any target at duty 0.
std::optional<double> steady_duty(const Plant& plant, int measurement, double target);

/// The small-signal model about the steady state of `duty`, from the duty to each measurement,
/// continuous (unless the plant is given as discrete) and without the delay.
StateSpace linearise_continuous(const Plant& plant, double duty);

/// The same, sampled exactly behind a hold and the delay; `d` is zero. The states are the power
/// stage's, the filters', the delayed sensors' past values, then the pending duties, newest first.
StateSpace linearise(const Plant& plant, double duty);

/// The same about the steady state that steady_duty() finds. One threshold can have several steady
/// states, so this is the way to name one. Throws DesignError if there is none.
StateSpace linearise_at(const Plant& plant, int measurement, double target);

/// The number of states of the power stage alone.
int power_stage_order(const PlantParameters& parameters);

}  // namespace preflash::reference
