#pragma once

// Once the duty has met a limit, the law has one answer for each kind of anti-windup. This finds
// the saturation that leaves the duty short of all those that the kernel might have.

#include "generators/generators.hpp"
#include "identification/follower.hpp"

namespace preflash::properties {

class Bracket {
 public:
  /// `recovery` has a law. `raises` is whether a setpoint above the measurement raises its duty.
  Bracket(const Model& model, const Identification& identified, bool raises, Run& run);

  /// Makes the first of the moves from the rest. Leaves the run at a stray, which has an event.
  std::optional<Stray> follow(const Moves& moves);

 private:
  /// Every answer to one call.
  struct Answers {
    std::vector<double> duties;  ///< By variant.
    double slack = 0;
  };
  class Laws;

  void drop_unlike_variants();

  const Model& model_;
  const Identification& identification_;
  bool raises_;
  Run& run_;
  Run::Mark at_rest_;
  std::vector<Prediction> variants_;
};

}  // namespace preflash::properties
