#include "preflash/loop/ripple_screen.hpp"

#include "preflash/loop/batch_loops.hpp"

namespace preflash::properties::batched {

std::vector<std::optional<double>> screen_ripple(const Model& model, const BatchKernel& kernel,
                                                 std::span<const OperatingPoint> points,
                                                 int windows) {
  const int first_window = model.horizon / 2;
  const int last_window = first_window << (windows - 1);
  const int step = model.design.pwm.step;
  std::vector<std::optional<double>> ripple(points.size());
  for (std::size_t first = 0; first < points.size(); first += kLanes) {
    BatchLoops loops(model, kernel, points.subspan(first, std::min(kLanes, points.size() - first)));
    loops.bring_up();
    loops.run(last_window - first_window, {});
    const std::vector<Seen> lanes = loops.run(last_window, {.range = true, .duty = true});
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
      const Seen& seen = lanes[lane];
      const bool still =
          std::floor(seen.lowest_duty / step) == std::floor(seen.highest_duty / step);
      if (!loops.needs_interpreter(lane)) ripple[first + lane] = still ? 0 : seen.high - seen.low;
    }
  }
  return ripple;
}

}  // namespace preflash::properties::batched
