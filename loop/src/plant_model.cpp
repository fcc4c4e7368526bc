#include "preflash/loop/plant_model.hpp"

namespace preflash::properties {
namespace {

reference::Topology topology_of(design::PlantType type) {
  switch (type) {
    case design::PlantType::buck:
      return reference::Topology::kBuck;
    case design::PlantType::boost:
      return reference::Topology::kBoost;
    case design::PlantType::buck_boost:
      return reference::Topology::kBuckBoost;
    case design::PlantType::rl_load:
      return reference::Topology::kRlLoad;
    default:
      return reference::Topology::kLinear;
  }
}

reference::Quantity quantity_of(design::Measures measures) {
  switch (measures) {
    case design::Measures::output_voltage:
      return reference::Quantity::kOutputVoltage;
    case design::Measures::capacitor_voltage:
      return reference::Quantity::kCapacitorVoltage;
    case design::Measures::inductor_current:
      return reference::Quantity::kInductorCurrent;
    case design::Measures::load_current:
      return reference::Quantity::kLoadCurrent;
    case design::Measures::input_voltage:
      return reference::Quantity::kInputVoltage;
    case design::Measures::state:
      return reference::Quantity::kState;
    default:
      return reference::Quantity::kOutput;
  }
}

reference::StateSpace linear_system_of(const design::Plant& plant, double period_s) {
  const double own_period_s = plant.discrete ? period_s : 0;
  if (plant.type == design::PlantType::transfer_function) {
    return reference::to_state_space({plant.numerator, plant.denominator, own_period_s});
  }
  using reference::Matrix;
  return {Matrix::from_rows(plant.a), Matrix::from_rows(plant.b), Matrix::from_rows(plant.c),
          Matrix::from_rows(plant.d), own_period_s};
}

reference::StateSpace in_counts(const design::Design& design, reference::StateSpace plant) {
  plant.b = (1.0 / design.pwm.period) * plant.b;
  // The states stay as they are, so pending duties are still fractions of the period.
  for (int i = 0; i < plant.c.rows(); ++i) {
    plant.c.set_block(i, 0, design.sensors[i].counts_per_unit() * plant.c.row(i));
  }
  return plant;
}

}  // namespace

Corner nominal_corner(const design::Design& design) {
  const design::Plant& p = design.plant;
  return {p.vin.nominal, p.load.nominal, p.inductance.nominal,     p.capacitance.nominal,
          p.esr.nominal, p.dcr.nominal,  p.load_inductance.nominal};
}

reference::Plant plant_at(const design::Design& design, const Corner& corner) {
  reference::Plant plant;
  plant.parameters = {.topology = topology_of(design.plant.type),
                      .vin_v = corner.vin,
                      .inductance_h = corner.inductance,
                      .capacitance_f = corner.capacitance,
                      .esr_ohm = corner.esr,
                      .dcr_ohm = corner.dcr,
                      .load_ohm = corner.load,
                      .load_inductance_h = corner.load_inductance,
                      .linear = {}};
  plant.period_s = design.loop.period_s();
  plant.delay_s = design.loop.delay_s;
  for (const design::Sensor& sensor : design.sensors) {
    plant.measurements.push_back(
        {quantity_of(sensor.measures), sensor.state_index, sensor.filter_hz});
  }
  if (design.plant.switching) plant.switching = {.sample_phase = design.plant.sample_phase};
  try {
    if (design.plant.is_linear())
      plant.parameters.linear = linear_system_of(design.plant, plant.period_s);
    reference::validate(plant);
  } catch (const reference::DesignError& error) {
    throw design::InputError(design.plant.place, error.what());
  }
  return plant;
}

reference::StateSpace plant_in_counts(const design::Design& design, const Corner& corner,
                                      double duty) {
  try {
    return in_counts(design, reference::linearise(plant_at(design, corner), duty));
  } catch (const reference::DesignError& error) {
    throw design::InputError(design.plant.place, error.what());
  }
}

}  // namespace preflash::properties
