// What every plant must meet. A descriptor adds its own.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "plant/equations.hpp"

namespace preflash::reference {
namespace {

void check_delay(double delay_s, double period_s, std::string_view name) {
  constexpr double kDivisionRounding = 1e-9;
  require_value(delay_s, true, name);
  if (delay_s / period_s > kMaxDelaySamples + kDivisionRounding) {
    throw DesignError(fmt::format("the {} is {:.4g} samples; the limit is {}", name,
                                  delay_s / period_s, kMaxDelaySamples));
  }
}

void check_sensors(const Plant& plant) {
  if (plant.measurements.size() > kMaxMeasurements) {
    throw DesignError(fmt::format("a plant can have at most {} measurements", kMaxMeasurements));
  }
  for (const Measurement& m : plant.measurements) {
    require_value(m.filter_hz, true, "filter frequency");
    check_delay(m.delay_s, plant.period_s, "sensor's delay");
    if ((m.filter_hz > 0 || m.delay_s > 0) && is_discrete(plant)) {
      throw DesignError(
          fmt::format("a discrete plant cannot take a sensor {}: make it part of the plant",
                      m.filter_hz > 0 ? "filter" : "delay"));
    }
  }
}

void check_switching(const PlantDescriptor& descriptor, const Switching& switching) {
  constexpr int kMaxPeriods = 256;  // Each costs as much as some thirty averaged samples.
  if (descriptor.key("model") == nullptr) throw DesignError("only a buck has a switching model");
  if (switching.periods_per_sample < 1 || switching.periods_per_sample > kMaxPeriods) {
    throw DesignError(fmt::format("a sample must span 1 to {} switching periods", kMaxPeriods));
  }
  if (!(switching.sample_phase >= 0 && switching.sample_phase <= 1)) {
    throw DesignError("the sampling instant must lie within the switching period, 0 to 1");
  }
}

void check_named_keys(const PlantDescriptor& descriptor, const PlantParameters& p) {
  const auto key_named = [&](const std::string& name) -> const PlantKey& {
    if (const PlantKey* key = descriptor.key(name)) return *key;
    throw DesignError(fmt::format("a {} has no `{}`", descriptor.type, name));
  };
  for (const auto& [name, value] : p.values) {
    const PlantKey& key = key_named(name);
    if (value != key.fallback) require_value(value, key.may_be_zero, name);
    if (value > key.most) throw DesignError(fmt::format("the {} is over {:g}", name, key.most));
  }
  for (const auto& [name, word] : p.choices) {
    const std::vector<std::string_view>& words = key_named(name).choices;
    if (std::find(words.begin(), words.end(), word) != words.end()) continue;
    throw DesignError(fmt::format("`{}` must be one of {}", name, fmt::join(words, ", ")));
  }
}

}  // namespace

void require_value(double value, bool zero_allowed, std::string_view name) {
  if (std::isfinite(value) && (value > 0 || (zero_allowed && value == 0))) return;
  throw DesignError(fmt::format("the {} is {:g}; it must be {}", name, value,
                                zero_allowed ? "zero or more" : "more than zero"));
}

void check_values(const Plant& plant) {
  const PlantDescriptor& descriptor = descriptor_of(plant.parameters);
  require_value(plant.period_s, false, "sample period");
  check_delay(plant.delay_s, plant.period_s, "delay");
  check_sensors(plant);
  if (plant.switching) check_switching(descriptor, *plant.switching);
  check_named_keys(descriptor, plant.parameters);
  if (descriptor.check != nullptr) descriptor.check(plant);
  if (plant.signed_drive && !descriptor.actuators(plant).front().may_be_signed) {
    throw DesignError(
        fmt::format("a {} cannot be driven below zero: raise pwm.min to 0", descriptor.type));
  }
}

}  // namespace preflash::reference
