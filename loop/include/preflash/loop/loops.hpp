#pragma once

// Closed loops that run side by side, one to a lane, and are watched without keeping a trace.

#include <cmath>

#include "preflash/loop/closed_loop.hpp"

namespace preflash::properties::batched {

/// What to record. Each costs a little time; what was not asked for means nothing.
struct Watch {
  bool range = false;
  bool sum = false;
  bool duty = false;
  std::span<const double> levels{};  ///< By lane: with these, `last_outside` is recorded.
  std::span<const double> bands{};
};

/// A span of samples in one lane.
struct Seen {
  double low = HUGE_VAL;  ///< Of the regulated quantity.
  double high = -HUGE_VAL;
  double sum = 0;
  double lowest_duty = HUGE_VAL;
  double highest_duty = -HUGE_VAL;
  bool at_limit = true;  ///< The duty never lay between its limits.
  int last_outside = 0;  ///< The last sample, from 1, further than the band from the level.

  bool operator==(const Seen&) const = default;
};

/// Each lane behaves as a ClosedLoop does.
class Loops {
 public:
  virtual ~Loops() = default;

  virtual std::vector<Steady> bring_up() = 0;
  virtual void set(std::span<const Conditions> conditions) = 0;
  virtual std::vector<Seen> run(int samples, const Watch& watch) = 0;
  /// `rewind` returns to the last `mark`. There must be no `set` between them.
  virtual void mark() = 0;
  virtual void rewind() = 0;
};

}  // namespace preflash::properties::batched
