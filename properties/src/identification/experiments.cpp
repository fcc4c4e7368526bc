#include "identification/experiments.hpp"

#include <random>

#include "identification/prediction.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr int kSegmentSamples = 240;
constexpr int kLongestSegment = 4000;
constexpr int kRepeats = 2 * kFolds;

class Experimenter {
 public:
  Experimenter(const Model& model, const Reach& reach, const Rest& rest, Run& run)
      : model_(model),
        reach_(reach),
        rest_(rest),
        run_(run),
        headroom_(std::min(reach.high - rest.duty, rest.duty - reach.low)) {
    std::size_t longest = 0;
    for (const reference::Stage& stage : model.synthesis.stages) {
      longest = std::max(longest, stage.law.a.size());
      for (std::size_t i = 0; i < model.signals.size(); ++i)
        longest = std::max(longest, path(stage.law, i).size());
    }
    lead_ = (longest + 3) * model.divider;
    run.replay(rest.calls);
    at_rest_ = run.mark();
  }

  // `changes` is how often the signal takes a new value in a segment. The fastest comes first, and
  // sets the dither of the others.
  void excite(std::size_t signal, int changes, std::vector<Segment>& segments) {
    const double largest = std::max(1, (model_.ranges[signal].max - model_.ranges[signal].min) / 4);
    const int block = is_outer(signal) ? model_.divider : 1;
    int blocks = std::max(kSegmentSamples / block, 48);
    double amplitude = 1;
    if (changes == kSegmentSamples) dither_ = 0;
    // Grows until the duty swings well clear of its rounding; shrinks when it meets a limit.
    for (int trial = 0; trial < 10; ++trial) {
      const Segment segment = play(signal, shape(blocks, changes), block, amplitude);
      const double swing = swing_of(segment);
      if (segment.duty.size() < lead_ + static_cast<std::size_t>(blocks * block)) {
        amplitude = std::max(1.0, amplitude / 2);
        break;
      }
      if (swing > 0.3 * headroom_) break;
      if (amplitude < largest) {
        amplitude = std::min(largest, amplitude * std::min(8.0, 0.5 * headroom_ / swing));
      } else if (changes < 10 && 4 * blocks * block <= kLongestSegment) {
        blocks *= 4;
      } else {
        break;
      }
    }
    if (changes == kSegmentSamples) dither_ = std::max(1.0, amplitude / 8);
    for (int repeat = 0; repeat < kRepeats; ++repeat) {
      segments.push_back(play(signal, shape(blocks, changes), block, amplitude));
      segments.back().fold = repeat % kFolds;
    }
  }

 private:
  bool is_outer(std::size_t signal) const {
    return signal == kSetpointSignal ||
           absolute_sum(path(model_.synthesis.stages.front().law, signal)) > 0;
  }

  std::size_t inner_signal() const { return measured_signal(model_.synthesis.stages.back()); }

  // Left with an error, the inner integrator would take the duty to a limit while its reference had
  // moved by little more than its rounding. So its sensor follows the reference that the design
  // predicts, and leans against whatever drift remains.
  void follow_inner_reference(Prediction designed, double duty_offset,
                              std::vector<Counts>& signals) const {
    designed.step(signals);
    const double gain = absolute_sum(path(model_.synthesis.stages.back().law, inner_signal()));
    const CountRange range = model_.ranges[inner_signal()];
    signals[inner_signal()] = static_cast<Counts>(std::clamp<double>(
        std::round(designed.inner_reference() + duty_offset / (2 * gain)), range.min, range.max));
  }

  // The larger of the duty's excursion and an inner reference's, each scaled to the duty's
  // headroom.
  double swing_of(const Segment& segment) const {
    double swing = 0.5;
    for (const double duty : segment.duty) swing = std::max(swing, std::abs(duty));
    if (model_.synthesis.stages.size() == 1 || !is_outer(segment.excited)) return swing;
    const reference::Stage& outer = model_.synthesis.stages.front();
    const double at_rest = rest_.signals[inner_signal()];
    const double room = std::max(1.0, std::min(outer.max - at_rest, at_rest - outer.min));
    for (const double counts : segment.inputs[inner_signal()])
      swing = std::max(swing, std::abs(counts) * headroom_ / room);
    return swing;
  }

  // Levels in -1..1, each followed by its opposite so that an integrator comes back.
  std::vector<double> shape(int blocks, int changes) {
    std::vector<double> levels;
    while (std::ssize(levels) < blocks) {
      const auto bits = random_();
      const double level =
          ((bits & 1) != 0 ? 1 : -1) * (0.5 + static_cast<double>((bits >> 1) & 255) / 510);
      const std::size_t length =
          1 + (bits >> 9) % static_cast<unsigned>(std::max(2, 2 * blocks / changes));
      levels.insert(levels.end(), length, level);
      levels.insert(levels.end(), length, -level);
    }
    levels.resize(static_cast<std::size_t>(blocks));
    // Without steps to kick the derivative, a slow signal can be large enough to show the
    // integrator.
    const double speed = std::min(1.0, 4.0 * changes / blocks);
    double smooth = 0;
    for (double& level : levels) level = smooth += speed * (level - smooth);
    return levels;
  }

  Segment play(std::size_t signal, const std::vector<double>& levels, int block, double amplitude) {
    run_.rewind(at_rest_);
    // A cascade's inner reference can meet its limit unseen; the design says when it would.
    const bool cascade = model_.synthesis.stages.size() > 1;
    Prediction designed(model_.synthesis.stages, rest_);
    Segment segment{{}, std::vector<std::vector<double>>(rest_.signals.size()), signal, lead_, 0};
    std::vector<Counts> signals = rest_.signals;
    for (std::size_t n = 0; n < lead_ + levels.size() * block; ++n) {
      if (n >= lead_ && (n - lead_) % block == 0) {
        // A steady input is rounded the same way in every call; dither makes that a noise.
        const double dither = dither_ * (static_cast<double>(random_() % 1025) / 512 - 1);
        const auto offset =
            static_cast<Counts>(std::lround(amplitude * levels[(n - lead_) / block] + dither));
        signals[signal] = std::clamp(rest_.signals[signal] + offset, model_.ranges[signal].min,
                                     model_.ranges[signal].max);
      }
      if (cascade && is_outer(signal))
        follow_inner_reference(designed, n == 0 ? 0 : segment.duty.back(), signals);
      const int duty = model_.duty().meant(run_.step(signals).duty);
      if (cascade) designed.step(signals);
      if (duty <= reach_.low || duty >= reach_.high || designed.saturated()) break;
      segment.duty.push_back(duty - rest_.duty);
      for (std::size_t i = 0; i < signals.size(); ++i)
        segment.inputs[i].push_back(signals[i] - rest_.signals[i]);
    }
    return segment;
  }

  const Model& model_;
  const Reach& reach_;
  const Rest& rest_;
  Run& run_;
  double headroom_;
  double dither_ = 0;
  std::size_t lead_ = 0;
  Run::Mark at_rest_;
  std::mt19937_64 random_;  // Not the user's seed: a kernel has one law.
};

}  // namespace

std::vector<Segment> run_experiments(const Model& model, const Reach& reach, const Rest& rest,
                                     Run& run) {
  Experimenter experimenter(model, reach, rest, run);
  std::vector<Segment> segments;
  for (std::size_t signal = 0; signal < model.signals.size(); ++signal) {
    if (!run.kernel().info().reads_signal[signal]) continue;
    for (const int changes : {kSegmentSamples, 24, 3})
      experimenter.excite(signal, changes, segments);
  }
  return segments;
}

}  // namespace preflash::properties
