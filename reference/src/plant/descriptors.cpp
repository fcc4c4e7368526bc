#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "preflash/reference/plant_descriptor.hpp"

namespace preflash::reference {

#define PREFLASH_PLANT(name) PlantDescriptor describe_##name();
#include "plants/list.inc"
#undef PREFLASH_PLANT

namespace {

// What the public header has an enumerator or a member for. Newer plants go by name alone.
constexpr std::array<std::string_view, 5> kTopologyTypes{"buck", "boost", "buck_boost", "rl_load",
                                                         "state_space"};
constexpr std::array<std::string_view, 7> kQuantityNames{
    "output_voltage", "capacitor_voltage", "inductor_current",
    "load_current",   "input_voltage",     "output",
    "state"};

double PlantParameters::*member_for(const PlantDescriptor& descriptor, std::string_view key) {
  if (key == descriptor.line) return &PlantParameters::vin_v;
  if (key == descriptor.load) return &PlantParameters::load_ohm;
  if (key == "inductance") return &PlantParameters::inductance_h;
  if (key == "capacitance") return &PlantParameters::capacitance_f;
  if (key == "esr") return &PlantParameters::esr_ohm;
  if (key == "dcr") return &PlantParameters::dcr_ohm;
  if (key == "load_inductance") return &PlantParameters::load_inductance_h;
  return nullptr;
}

template <typename Item>
const Item* item_named(const std::vector<Item>& items, std::string_view name) {
  const auto found =
      std::find_if(items.begin(), items.end(), [&](const Item& item) { return item.name == name; });
  return found == items.end() ? nullptr : &*found;
}

}  // namespace

const PlantKey* PlantDescriptor::key(std::string_view name) const { return item_named(keys, name); }

const PlantSignal* PlantDescriptor::signal(std::string_view name) const {
  return item_named(signals, name);
}

std::span<const PlantDescriptor> plant_descriptors() {
  static const std::vector<PlantDescriptor> kAll{
#define PREFLASH_PLANT(name) describe_##name(),
#include "plants/list.inc"
#undef PREFLASH_PLANT
  };
  return kAll;
}

const PlantDescriptor& descriptor_of(std::string_view type) {
  for (const PlantDescriptor& descriptor : plant_descriptors()) {
    if (descriptor.type == type) return descriptor;
  }
  throw DesignError(fmt::format("there is no plant of type \"{}\"", type));
}

const PlantDescriptor& descriptor_of(const PlantParameters& parameters) {
  if (!parameters.type.empty()) return descriptor_of(std::string_view(parameters.type));
  return descriptor_of(kTopologyTypes.at(static_cast<std::size_t>(parameters.topology)));
}

int power_stage_order(const PlantParameters& parameters) {
  return static_cast<int>(descriptor_of(parameters).states(parameters).size());
}

double value_of(const PlantParameters& parameters, std::string_view key) {
  const PlantDescriptor& descriptor = descriptor_of(parameters);
  if (const auto member = member_for(descriptor, key)) return parameters.*member;
  const auto given = parameters.values.find(key);
  if (given != parameters.values.end()) return given->second;
  const PlantKey* const known = descriptor.key(key);
  return known != nullptr ? known->fallback : 0;
}

std::string_view choice_of(const PlantParameters& parameters, std::string_view key) {
  const auto given = parameters.choices.find(key);
  if (given != parameters.choices.end()) return given->second;
  const PlantKey* const known = descriptor_of(parameters).key(key);
  return known != nullptr && !known->choices.empty() ? known->choices.front() : "";
}

void set_value(PlantParameters& parameters, std::string_view key, double value) {
  const auto member = member_for(descriptor_of(parameters), key);
  (member != nullptr ? parameters.*member : parameters.values[std::string(key)]) = value;
}

std::string_view name_of(const Measurement& measurement) {
  if (measurement.quantity == Quantity::kNamed) return measurement.name;
  return kQuantityNames.at(static_cast<std::size_t>(measurement.quantity));
}

Measurement measurement_named(std::string_view name) {
  // kNamed follows the last of them.
  const auto index =
      std::find(kQuantityNames.begin(), kQuantityNames.end(), name) - kQuantityNames.begin();
  return {.quantity = static_cast<Quantity>(index), .name = std::string(name)};
}

}  // namespace preflash::reference
