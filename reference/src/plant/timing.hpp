// What happens when within one sample: the duty changes, and delayed sensors take their values.
#pragma once

#include <vector>

#include "algebra/systems.hpp"
#include "preflash/reference/plant.hpp"

namespace preflash::reference {

struct SplitDelay {
  int whole;
  double fraction;
  /// The age, after a step, of the duty that the new measurements see directly.
  int feedthrough_age;
};

SplitDelay split_delay(const Plant& plant);
bool is_discrete(const Plant& plant);

struct Timing {
  /// The states that hold a delayed sensor's values until they are due, newest first.
  struct Line {
    int measurement, first, last;
  };
  struct Piece {
    double end;  ///< In samples.
    double duration_s;
    bool old_duty;
    std::vector<Line> sampled;  ///< At its end.
  };

  /// Throws DesignError if the states are too many.
  Timing(const Plant& plant, int states_before_lines);

  bool uses_old_duty() const { return pieces.front().old_duty; }

  /// Where x' = a x + b u and the lines of y = c x + d u go while the old duty acts, or the new.
  HeldResponse advance(const StateSpace& model, bool old_duty) const;

  SplitDelay delay;
  int order;  ///< With the lines.
  std::vector<Line> lines;
  std::vector<Piece> pieces;
};

/// One sample: x <- phi x + gamma_old (u at first) + gamma_new (u afterwards), and y = c x + d u.
struct DelayedHold {
  Matrix phi, gamma_old, gamma_new, c, d;
};

/// A discrete model's `a` and `b` are already that.
DelayedHold sample(const Timing& timing, const StateSpace& model);

}  // namespace preflash::reference
