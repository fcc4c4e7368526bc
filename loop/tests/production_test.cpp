#include <gmock/gmock.h>

#include "emitted_assembly.hpp"
#include "fixedpoint/tests/controllers.hpp"

namespace preflash::properties {
namespace {

namespace samples = fixedpoint::samples;
using dspic::Family;

constexpr std::array kEveryFamily{Family::k30F, Family::k33F, Family::k33E, Family::k33C};

/// Holds, steps or jitters: long enough at the extremes to fill the integrators.
void vary_inputs(const fixedpoint::Controller& controller, int pace, samples::Random& random,
                 std::vector<int>& inputs) {
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const fixedpoint::Range range =
        (i == 0 ? controller.setpoint : controller.sensors[i - 1]).range;
    if (pace == 0) {
      inputs[i] = std::clamp(inputs[i] + random.between(-2, 2), range.min, range.max);
    } else if (random.one_in(pace)) {
      inputs[i] = random.count(range);
    }
  }
}

TEST(ProductionKernel, AssemblyMatchesCBitForBitAndNeverWraps) {
  int unclamped = 0;
  int clamped = 0;
  const int laws = samples::cases(200);
  for (int seed = 0; seed < laws; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    samples::Random random(seed);
    const fixedpoint::Controller controller = random.controller();
    const auto realisation = samples::realised_if_possible(controller);
    if (!realisation) continue;
    fixedpoint::Runner c(*realisation);
    EmittedAssembly assembly(*realisation, kEveryFamily[seed % 4]);
    const fixedpoint::Range limits = controller.stages.back().output;
    std::vector<int> inputs(controller.sensors.size() + 1);
    const auto sensors = std::span(inputs).subspan(1);
    for (const int pace : {1, 60, 0, 4, 0, 0}) {
      if (pace == 0) {
        std::fill(inputs.begin(), inputs.end(), 200);
        if (random.one_in(3)) vary_inputs(controller, 1, random, inputs);
        const int duty =
            random.one_in(3) ? random.count({0, 65535}) : random.between(limits.min, limits.max);
        c.start(duty, inputs[0], sensors);
        ASSERT_EQ(assembly.start(duty, inputs), "");
      }
      for (int sample = 0; sample < 100; ++sample) {
        vary_inputs(controller, pace, random, inputs);
        const int duty = c.step(inputs[0], sensors);
        ASSERT_EQ(assembly.step(inputs), "");
        ASSERT_EQ(assembly.duty(), static_cast<std::uint16_t>(duty)) << pace << ", " << sample;
        ASSERT_TRUE(duty >= limits.min && duty <= limits.max);
        ++(duty == limits.min || duty == limits.max ? clamped : unclamped);
      }
    }
  }
  EXPECT_GT(clamped, 100 * laws);
  EXPECT_GT(unclamped, 100 * laws);
}

TEST(ProductionKernel, TheWorstInputForTheFilterDoesNotOverflowIt) {
  // The signs of the impulse response, backwards, give the largest output that a filter can have.
  for (int seed = 0; seed < samples::cases(40); ++seed) {
    samples::Random random(seed);
    const fixedpoint::Polynomial a = random.stable_poles(random.between(1, 5));
    std::vector<double> response = random.numerator(3, random.decades(-1, 1.5));
    const fixedpoint::Range range = random.sensor_range();
    const auto realisation = samples::realised_if_possible(
        samples::single_loop(samples::error_law(response, a), {0, 8000}, range));
    if (!realisation) continue;
    response.resize(1000);
    for (std::size_t n = 0; n < response.size(); ++n) {
      for (std::size_t i = 1; i < a.size() && i <= n; ++i) response[n] -= a[i] * response[n - i];
    }
    EmittedAssembly assembly(*realisation, Family::k33F);
    for (auto h = response.rbegin(); h != response.rend(); ++h) {
      ASSERT_EQ(assembly.step(*h > 0 ? std::vector{range.max, range.min}
                                     : std::vector{range.min, range.max}),
                "")
          << "seed " << seed;
    }
  }
}

// The limits are the least counts in the manual of Microchip's SMPS control library.
TEST(ProductionKernel, CostsNoMoreThanTheVendorsLibrary) {
  const CycleCount two = count_cycles(fixedpoint::realise(samples::type_two()));
  EXPECT_LE(two.total, 58);
  EXPECT_LT(two.to_duty, 46);
  const CycleCount three = count_cycles(fixedpoint::realise(samples::type_three()));
  EXPECT_LE(three.total, 63);
  EXPECT_LT(three.to_duty, 52);
}

}  // namespace
}  // namespace preflash::properties
