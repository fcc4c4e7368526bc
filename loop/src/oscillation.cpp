#include "preflash/loop/oscillation.hpp"

#include <algorithm>
#include <cmath>

namespace preflash::properties {
namespace {

// The settled reading at a duty word, before the ADC floors it.
std::optional<double> settled_counts(const Model& model, const reference::Plant& plant,
                                     double ticks) {
  const auto values = reference::steady_measurements(
      plant,
      std::clamp(ticks / model.design.pwm.period, model.duty().is_signed() ? -1.0 : 0.0, 1.0));
  if (!values) return std::nullopt;
  return (*values)[model.design.loop.regulates] / model.adc_step + model.design.regulated().offset;
}

}  // namespace

int exact_period(std::span<const std::uint64_t> values) {
  if (values.empty()) return 0;
  std::vector<std::size_t> border(values.size());  // Knuth, Morris and Pratt's failure function.
  for (std::size_t i = 1; i < values.size(); ++i) {
    std::size_t length = border[i - 1];
    while (length > 0 && values[i] != values[length]) length = border[length - 1];
    border[i] = values[i] == values[length] ? length + 1 : 0;
  }
  const std::size_t period = values.size() - border.back();
  return 3 * period <= values.size() ? static_cast<int>(period) : 0;
}

Oscillation watch_oscillation(const Model& model, ClosedLoop& loop, const Run* run, int windows) {
  loop.bring_up();
  Oscillation found;
  std::vector<std::uint64_t> samples;
  for (int window = 0; window < windows; ++window) {
    const auto state = run != nullptr ? run->state() : std::vector<std::uint16_t>{};
    Trace trace;
    samples.clear();
    for (int i = 0; i < (model.horizon / 2) << window; ++i) {
      loop.run(1, &trace);
      auto digest = static_cast<std::uint64_t>(std::lround(trace.duty.back()));
      for (const Counts signal : loop.signals())
        digest = digest * 0x100000001B3 + static_cast<std::uint16_t>(signal);
      samples.push_back(digest);
    }
    const auto [low, high] = std::minmax_element(trace.output.begin(), trace.output.end());
    const auto [lowest, highest] = std::minmax_element(trace.duty.begin(), trace.duty.end());
    const int step = model.design.pwm.step;
    const bool still = std::floor(*lowest / step) == std::floor(*highest / step);
    found = {still ? 0 : *high - *low, 0, *lowest, *highest};
    if (still && (run == nullptr || run->state() == state)) return found;
  }
  const int period = exact_period(samples);
  if (run == nullptr || period < 2) return found;
  // A state with a fraction may need several rounds of the duty pattern to come back.
  const auto state = run->state();
  for (int rounds = 1; rounds <= 8 && found.period == 0; ++rounds) {
    loop.run(period);
    if (run->state() == state) found.period = rounds * period;
  }
  return found;
}

double steps_per_tick(const Model& model, const OperatingPoint& point) {
  const reference::Plant plant = plant_at(model.design, point.corner);
  const double ticks =
      model.steady_duty(point).value_or(model.synthesis.nominal_duty) * model.design.pwm.period;
  const auto below = settled_counts(model, plant, ticks - 0.5);
  const auto above = settled_counts(model, plant, ticks + 0.5);
  return below && above ? std::abs(*above - *below) : 0;
}

double zero_error_miss(const Model& model, const OperatingPoint& point, int duty_step) {
  const auto duty = model.steady_duty(point);
  if (!duty || model.integrators == 0) return 0;
  const reference::Plant plant = plant_at(model.design, point.corner);
  const double bin = model.read(model.design.loop.regulates, point.setpoint);
  const double below = std::floor(*duty * model.design.pwm.period / duty_step) * duty_step;
  double miss = INFINITY;
  // The setpoint lies in the bin, so if any word lands there, one of its two neighbours does.
  for (const double word : {below, below + duty_step}) {
    const auto counts = settled_counts(model, plant, word);
    if (!counts) return 0;
    miss = std::min(miss, std::max({0.0, bin - *counts, *counts - (bin + 1)}));
  }
  return miss;
}

}  // namespace preflash::properties
