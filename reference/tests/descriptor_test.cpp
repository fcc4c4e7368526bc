// What holds for every plant, whatever its equations.
#include <set>

#include "preflash/reference/formula.hpp"
#include "preflash/reference/plant_descriptor.hpp"
#include "support.hpp"

namespace preflash::reference {
namespace {

std::vector<double> evaluate(const Formula& formula, std::size_t plant,
                             const std::vector<double>& inputs) {
  using Op = Formula::Op;
  std::vector<double> v;
  const auto value = [&](const Formula::Node& n) -> double {
    switch (n.op) {
      case Op::kInput:
        return inputs[n.a];
      case Op::kConstant:
        return formula.constants[n.a][plant];
      case Op::kAdd:
        return v[n.a] + v[n.b];
      case Op::kSubtract:
        return v[n.a] - v[n.b];
      case Op::kMultiply:
        return v[n.a] * v[n.b];
      case Op::kDivide:
        return v[n.a] / v[n.b];
      case Op::kMin:
        return std::min(v[n.a], v[n.b]);
      case Op::kMax:
        return std::max(v[n.a], v[n.b]);
      case Op::kLess:
        return v[n.a] < v[n.b] ? 1 : 0;
      case Op::kSelect:
        return v[n.a] != 0 ? v[n.b] : v[n.c];
    }
    return NAN;
  };
  for (const Formula::Node& node : formula.nodes) v.push_back(value(node));
  std::vector<double> results;
  results.reserve(formula.results.size());
  for (const int result : formula.results) results.push_back(v[result]);
  return results;
}

TEST(PlantDescriptors, AreCompleteAndNameTheirDisturbancesAmongTheirKeys) {
  std::set<std::string_view> types;
  for (const PlantDescriptor& plant : plant_descriptors()) {
    SCOPED_TRACE(plant.type);
    EXPECT_TRUE(types.insert(plant.type).second);
    EXPECT_NE(plant.key(plant.line), nullptr);
    EXPECT_TRUE(plant.load.empty() || plant.key(plant.load) != nullptr);
    EXPECT_TRUE(plant.actuators && plant.states && plant.assumptions);
    EXPECT_TRUE(plant.circuit || plant.dynamics);
    for (const PlantKey& key : plant.keys) {
      // A design file's keys are read in order.
      if (!key.only_with.key.empty()) {
        EXPECT_LT(plant.key(key.only_with.key), &key) << key.name;
      }
    }
  }
}

TEST(PlantDescriptors, RefuseWhatAPlantDoesNotHave) {
  Plant plant = converter(Topology::kBoost);
  plant.signed_drive = true;
  EXPECT_REFUSED(validate(plant), "below zero");
  plant = converter(Topology::kBuck);
  plant.parameters.values["pole_pairs"] = 4;
  EXPECT_REFUSED(validate(plant), "has no `pole_pairs`");
  plant.parameters.type = "cuk";
  EXPECT_REFUSED(validate(plant), "no plant of type");
}

TEST(PlantDescriptors, ABridgeHoldsANegativeCurrent) {
  Plant plant = magnet(1e-4);
  EXPECT_FALSE(steady_duty(plant, 0, -1));
  plant.signed_drive = true;
  EXPECT_NEAR(steady_duty(plant, 0, -1).value(), -0.5, 1e-12);
}

TEST(Formulas, GiveEachPlantOfABatchTheSimulatorsBits) {
  const Plant buck = converter(Topology::kBuck, 0, 0.05);
  const Plant boost = converter(Topology::kBoost, 0, 0.05);
  for (const Plant& kind :
       {buck, boost, with_diode(boost), with_peak_control(with_diode(buck), 1e5)}) {
    std::vector<PlantSimulator> plants;
    for (const double esr_ohm : {0.0, 0.02}) {
      Plant plant = kind;
      plant.parameters.esr_ohm = esr_ohm;
      plant.measurements.push_back({Quantity::kInductorCurrent, 0, 80e3, 7e-6});
      plant.parameters.inductance_h *= 1 + 1000 * esr_ohm;
      plant.delay_s = 6.5e-6;
      plants.emplace_back(plant);
    }
    const PlantFormulas formulas = record_formulas(plants);
    for (std::size_t i = 0; i < plants.size(); ++i) {
      std::vector<double> inputs(plants[i].state().size() + formulas.ages);
      const auto duties = inputs.end() - formulas.ages;
      for (int k = 0; k < 20; ++k) {
        std::copy_backward(duties, inputs.end() - 1, inputs.end());
        plants[i].step(*duties = 0.4 + 0.3 * std::sin(k));
        const std::vector<double> next = evaluate(formulas.step, i, inputs);
        std::copy(next.begin(), next.end(), inputs.begin());
        for (const int m : {0, 1})
          ASSERT_EQ(evaluate(formulas.measurements[m], i, inputs)[0], plants[i].measurement(m));
      }
    }
  }
}

// Within a loop a delay commutes with the plant, so the loop's own delay is the oracle.
TEST(SensorDelay, ActsAsThatMuchMoreDelayForItsSensorAlone) {
  for (const Topology topology : {Topology::kBuck, Topology::kBoost}) {
    for (const double delay_s : {0.0, 2e-6}) {
      for (const double sensor_s : {1e-6, 3e-6, 5e-6, 11.5e-6}) {
        SCOPED_TRACE(testing::Message() << delay_s << " " << sensor_s);
        Plant plain = converter(topology, 0.02, 0.05);
        plain.measurements.push_back({Quantity::kInductorCurrent});
        plain.delay_s = delay_s;
        Plant late = plain;
        late.delay_s += sensor_s;
        Plant mixed = plain;
        mixed.measurements[0].delay_s = sensor_s;
        for (const int m : {0, 1}) {
          const Plant& same = m == 0 ? late : plain;
          const Complex wanted = frequency_response(linearise(same, 0.4), 30e3, m);
          EXPECT_LT(std::abs(frequency_response(linearise(mixed, 0.4), 30e3, m) / wanted - 1.0),
                    1e-9);
          PlantSimulator one(mixed), other(same);
          one.settle(0.3);
          other.settle(0.3);
          for (int k = 0; k < 30; ++k) {
            one.step(0.4 + 0.1 * std::sin(k));
            other.step(0.4 + 0.1 * std::sin(k));
            ASSERT_NEAR(one.measurement(m), other.measurement(m), 1e-8) << k;
          }
        }
      }
    }
  }
}

TEST(SensorDelay, MovesTheSampleAlongASwitchingBucksRipple) {
  Plant early = converter(Topology::kBuck, 0.02, 0.05);
  early.measurements = {{Quantity::kInductorCurrent}};
  early.switching = {.sample_phase = 0.1};
  Plant delayed = early;
  delayed.switching->sample_phase = 0.7;
  delayed.measurements[0].delay_s = 0.6 * early.period_s;
  PlantSimulator one(early), other(delayed);
  ASSERT_TRUE(one.settle(0.4) && other.settle(0.4));
  other.step(0.4);
  EXPECT_NEAR(other.measurement(0), one.measurement(0), 1e-9);
}

}  // namespace
}  // namespace preflash::reference
