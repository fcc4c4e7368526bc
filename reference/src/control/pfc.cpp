// Average current mode. The voltage loop asks for a power; that times the line over its mean square
// is the current loop's setpoint.
#include <cmath>
#include <numbers>
#include <utility>

#include "control/nested.hpp"
#include "plants/converter.hpp"

namespace preflash::reference {
namespace {

class PfcController {
 public:
  PfcController(const Plant& plant, const NestedLoops& loops)
      : loops_(loops),
        voltage_(loops.outer, loops.divider * plant.period_s, loops.stops_at_limit),
        current_(loops.inner, plant.period_s, loops.stops_at_limit),
        least_square_(std::pow(kPfcLeastLine * loops.least_line_v, 2)),
        boundary_ohm_(pfc_boundary_ohm(plant)) {}

  void operator()(double setpoint, const double* inputs, double* drives) {
    const double bus = inputs[0], line = inputs[1], current = inputs[2];
    block_.bus += bus;
    block_.square += line * line;
    if (++samples_ == loops_.divider) run_voltage_loop(setpoint);
    const double power = bus > loops_.max_output ? 0 : power_;
    // A line that has just risen shows in its present value before it does in the mean.
    const double conductance = power / std::max({mean_square_, line * line / 2, least_square_});
    if (conductance * line >= loops_.max_current_a) limited_blocks_ = kPfcBlocks;
    const double wanted = std::clamp(conductance * line, 0.0, loops_.max_current_a);
    const double expected = loops_.feedforward ? expected_duty(bus, line, conductance) : 0;
    drives[0] = expected + current_.step(wanted - current, loops_.min_drive - expected,
                                         loops_.max_drive - expected);
    if (power <= 0) drives[0] = loops_.min_drive;
  }

 private:
  struct Block {
    double bus = 0, square = 0;
  };

  // The lesser of what continuous and discontinuous conduction need.
  double expected_duty(double bus, double line, double conductance) const {
    const double continuous = bus > line ? 1 - std::max(line, 0.0) / bus : 0;
    return std::clamp(std::min(continuous, std::sqrt(boundary_ohm_ * conductance * continuous)),
                      loops_.min_drive, loops_.max_drive);
  }

  void run_voltage_loop(double setpoint) {
    std::shift_right(past_.begin(), past_.end(), 1);
    past_[0] = std::exchange(block_, {});
    samples_ = 0;
    blocks_ = std::min(blocks_ + 1, kPfcBlocks);
    if (blocks_ < kPfcBlocks) return;
    Block sum;
    for (const Block& block : past_) sum = {sum.bus + block.bus, sum.square + block.square};
    const double count = kPfcBlocks * loops_.divider;
    mean_square_ = sum.square / count;
    const double most_w = loops_.greatest_line_v * loops_.max_current_a / std::numbers::sqrt2;
    power_ = voltage_.step(setpoint - sum.bus / count, 0, most_w, limited_blocks_ > 0 ? 1 : 0);
    limited_blocks_ = std::max(limited_blocks_ - 1, 0);
  }

  NestedLoops loops_;
  LimitedPi voltage_, current_;
  double least_square_;
  double boundary_ohm_;
  Block block_;
  std::array<Block, kPfcBlocks> past_{};
  int samples_ = 0, blocks_ = 0, limited_blocks_ = 0;
  double mean_square_ = 0, power_ = 0;
};

}  // namespace

double pfc_boundary_ohm(const Plant& plant) {
  return 2 * plant.parameters.inductance_h * switching_frequency_hz(plant);
}

int pfc_block_samples(const Plant& plant) {
  const double half_cycle_s = 0.5 / value_of(plant.parameters, "line_frequency");
  return std::max(1, static_cast<int>(std::lround(half_cycle_s / kPfcBlocks / plant.period_s)));
}

PeriodicController pfc_controller(const Plant& plant, const NestedLoops& loops) {
  return PfcController(plant, loops);
}

}  // namespace preflash::reference
