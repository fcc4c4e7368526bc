#include "preflash/loop/kernel_start.hpp"

#include <numeric>

#include "preflash/loop/settling.hpp"

namespace preflash::properties {
namespace {

/// Seconds at any usual sample rate, and the most that every later start can afford.
constexpr int kLongestStart = 1'000'000;
/// For the first pulse. It outlasts a 16-bit counter, and a second at 250 kHz.
constexpr int kLongestDelay = 300'000;
/// Windows without progress, while the stage is switching, that end the wait.
constexpr int kMostIdleWindows = 8;

/// Samples after the design's soft start until the output is at `level`.
std::optional<int> arrival(const Model& model, ClosedLoop loop, const Run* run, double level) {
  const int window = Settling::window(model);
  loop.start_up(bring_up_ramps(model).front());
  double nearest = HUGE_VAL;
  for (int samples = 0, idle = 0; samples < kLongestStart && idle < kMostIdleWindows;
       samples += window) {
    const auto state = run != nullptr ? run->state() : std::vector<std::uint16_t>{};
    Trace trace;
    loop.run(window, &trace);
    const double miss =
        std::abs(std::accumulate(trace.output.begin(), trace.output.end(), 0.0) / window - level);
    if (miss <= model.allowed_deadband()) return samples;
    const bool waits = run != nullptr && samples < kLongestDelay && run->state() != state &&
                       std::all_of(trace.duty.begin(), trace.duty.end(),
                                   [&](double duty) { return model.duty().is_off(duty); });
    const bool nearer = miss < nearest - model.adc_step / 2;
    if (nearer) nearest = miss;
    idle = nearer || waits ? 0 : idle + 1;
  }
  return std::nullopt;
}

}  // namespace

std::optional<int> find_kernel_start(const Model& model, Run& run) {
  const ClosedLoop ideal(model, model.nominal, model.synthesis.stages);
  const Steady designed = ClosedLoop(ideal).bring_up();
  if (!designed.at_setpoint) return 0;
  const std::optional<int> own =
      arrival(model, ClosedLoop(model, model.nominal, run), &run, designed.mean);
  if (!own) return std::nullopt;
  const int usual = arrival(model, ideal, nullptr, designed.mean).value_or(0);
  if (*own <= 2 * usual + model.horizon / 2) return 0;
  // A ramp takes longer to a higher setpoint, and has its last per cent still to go.
  constexpr double kSpare = 1.1;
  const design::Range& setpoints = model.design.loop.setpoint_range;
  const double highest = std::max(std::abs(setpoints.min), std::abs(setpoints.max));
  const double longer =
      model.nominal.setpoint == 0 ? 1 : highest / std::abs(model.nominal.setpoint);
  return static_cast<int>(
      std::min<double>(kLongestStart, kSpare * longer * (*own + bring_up_ramps(model).front())));
}

int measure_kernel_start(const Model& model, const Kernel& kernel) {
  if (!model.has_law()) return 0;
  const auto copy = kernel.clone();
  Run run(*copy, model.signals);
  try {
    return find_kernel_start(model, run).value_or(0);
  } catch (const KernelFault&) {
    return 0;  // The checks meet it again, and report it.
  }
}

}  // namespace preflash::properties
