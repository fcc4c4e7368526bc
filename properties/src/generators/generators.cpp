#include "generators/generators.hpp"

#include <rapidcheck.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <mutex>

namespace preflash::properties {
namespace {

constexpr int kMostMoves = 12;
constexpr int kPositions = 1000;  // Steps from a nominal value to either limit.

// RapidCheck narrows inRange at small sizes, which would keep it off the far end.
int draw(int least, int most) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(least, most + 1));
}

// Every magnitude up to `most` is as likely as any other, and powers of two more so.
int draw_offset(int most) {
  const int power = 1 << draw(0, static_cast<int>(std::bit_width(static_cast<unsigned>(most))));
  const int size = draw(0, 1) == 0 ? draw(0, power) : power - draw(0, 1);
  return draw(0, 1) == 0 ? size : -size;
}

Counts draw_counts(CountRange range, Counts usual) {
  const int span = range.max - range.min;
  switch (draw(0, 7)) {
    case 0:
      return usual;
    case 1:
    case 2:
      return usual + draw_offset(span);
    case 3:
      return range.min + draw(0, 3) / 3;
    case 4:
      return range.max - draw(0, 3) / 3;
    case 5:
      return draw_offset(span);
    default:
      return range.min + draw(0, span);
  }
}

template <typename DrawSignals>
rc::Gen<Moves> moves_of(const Model& model, int longest_hold_bits, DrawSignals draw_signals) {
  const auto move = rc::gen::exec([&model, longest_hold_bits, draw_signals] {
    Move drawn{draw_signals(), draw(0, 2) < 2 ? 1 : draw(1, 1 << draw(1, longest_hold_bits))};
    for (std::size_t i = 0; i < drawn.signals.size(); ++i) {
      drawn.signals[i] = std::clamp(drawn.signals[i], model.ranges[i].min, model.ranges[i].max);
    }
    return drawn;
  });
  return rc::gen::nonEmpty(rc::gen::resize(kMostMoves, rc::gen::container<Moves>(move)));
}

double draw_within(const design::Range& range) {
  if (!range.varies()) return range.nominal;
  const int choice = draw(0, 5);
  if (choice < 3) return std::array{range.nominal, range.min, range.max}[choice];
  return range.min + (range.max - range.min) * draw(0, kPositions) / kPositions;
}

OperatingPoint draw_point(const Model& model) {
  OperatingPoint point;
  const std::vector<design::PlantRange> parts = ranges_of(model.design.plant);
  for (std::size_t i = 0; i < parts.size(); ++i) point.corner[i] = draw_within(parts[i].range);
  point.setpoint = draw_within(model.design.loop.setpoint_range);
  return point;
}

std::mutex rapidcheck_guard;

// RapidCheck keeps its drawing state in globals, so only one thread may be inside it. That is why
// the search is driven from here, with the property run outside the lock, and not by rc::check.
template <typename Work>
auto alone(const Work& work) {
  const std::lock_guard lock(rapidcheck_guard);
  return work();
}

template <typename Case>
std::optional<Case> falsify(const rc::Gen<Case>& cases, const Search& search,
                            const std::function<bool(const Case&)>& holds) {
  const auto breaks = [&](const rc::Shrinkable<Case>& drawn) -> std::optional<Case> {
    Case one = alone([&] { return drawn.value(); });
    try {
      return holds(one) ? std::nullopt : std::optional(std::move(one));
    } catch (const KernelFault&) {
      // Shrunk like any failure. The caller meets it again when it reruns the case.
      return one;
    }
  };
  rc::Random random(search.seed);
  for (int i = 0; i < search.cases; ++i) {
    const rc::Shrinkable<Case> drawn =
        alone([&] { return cases(random.split(), rc::kNominalSize); });
    std::optional<Case> smallest = breaks(drawn);
    if (!smallest) continue;
    auto shrinks = alone([&] { return drawn.shrinks(); });
    for (int step = 0; step < search.shrink_steps; ++step) {
      const auto smaller = alone([&] { return shrinks.next(); });
      if (!smaller) break;
      if (auto one = breaks(*smaller)) {
        smallest = std::move(one);
        shrinks = alone([&] { return smaller->shrinks(); });
      }
    }
    return smallest;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Moves> falsify_inputs(const Model& model, const Search& search,
                                    const std::function<bool(const Moves&)>& holds) {
  const auto signals = [&model] {
    std::vector<Counts> drawn;
    for (std::size_t i = 0; i < model.signals.size(); ++i) {
      // With no loop, any two signals may be a setpoint and its measurement.
      const bool pairs = model.design.has_loop ? i == model.regulated_signal : i > 0;
      const int partner = model.design.has_loop || !pairs ? 0 : draw(0, static_cast<int>(i) - 1);
      const Counts usual = pairs ? drawn[partner] : model.nominal_signals[i];
      drawn.push_back(draw_counts(model.ranges[i], usual));
    }
    return drawn;
  };
  return falsify(moves_of(model, 8, signals), search, holds);
}

std::optional<Moves> falsify_deviations(const Model& model, const std::vector<Counts>& centre,
                                        const Search& search,
                                        const std::function<bool(const Moves&)>& holds) {
  const auto moves = rc::gen::exec([&model, &centre] {
    const int scale = 1 << draw(0, 16);
    // The level that setpoint and measurement share: far off with no error, an error law stays
    // linear.
    const CountRange range = model.ranges[kSetpointSignal];
    const int shared = draw(0, 2) < 2 ? 0
                                      : std::clamp(draw_counts(range, centre[kSetpointSignal]),
                                                   range.min, range.max) -
                                            centre[kSetpointSignal];
    return *moves_of(model, 5, [&model, &centre, scale, shared] {
      std::vector<Counts> drawn = centre;
      drawn[kSetpointSignal] += shared;
      drawn[model.regulated_signal] += shared;
      for (Counts& signal : std::span(drawn).first(model.loop_signals()))
        signal += draw(0, 2) == 0 ? 0 : draw_offset(scale) / 2;
      return drawn;
    });
  });
  return falsify(moves, search, holds);
}

std::optional<OperatingPoint> falsify_points(
    const Model& model, const Search& search,
    const std::function<bool(const OperatingPoint&)>& holds) {
  return falsify(rc::gen::exec([&model] { return draw_point(model); }), search, holds);
}

std::optional<Episode> falsify_episodes(const Model& model, const std::vector<Disturbance>& kinds,
                                        const Search& search,
                                        const std::function<bool(const Episode&)>& holds) {
  const auto episodes = rc::gen::exec([&] {
    Episode episode{draw_point(model), {}};
    for (int count = draw(1, 3); count > 0; --count) {
      episode.upsets.push_back({kinds[draw(0, static_cast<int>(kinds.size()) - 1)],
                                draw(0, 4) / 4.0, std::exp2(draw(-4, 1))});
    }
    return episode;
  });
  return falsify(episodes, search, holds);
}

}  // namespace preflash::properties
