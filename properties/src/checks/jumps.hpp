#pragma once

// A linear law with clamps is continuous, and a wrap is not. This looks for the step.

#include "generators/generators.hpp"
#include "preflash/properties/identification.hpp"
#include "preflash/properties/kernel_proofs.hpp"

namespace preflash::properties {

/// Two runs that differ by one count in one call, and whose duties lie far apart.
struct Jump {
  std::size_t signal = 0;
  std::size_t call = 0;  ///< In which the inputs differ, from 1.
  Counts sound_input = 0;
  Counts input = 0;
  int sound_duty = 0;
  int duty = 0;
  std::optional<Event> event;  ///< The wrap or saturation that only the second run has.
};

class JumpFinder {
 public:
  JumpFinder(const Model& model, const Stages& law, double rounding_ticks, Run& run);

  static constexpr int kFurthestBack = 7;

  /// Makes the moves from reset, and varies each signal of the call that lies `back` before the
  /// last. Leaves the run at a jump. With `reversals_only`, only a duty that moves far the wrong
  /// way counts.
  std::optional<Jump> find(const Moves& moves, int back, bool reversals_only);

 private:
  struct Probe {
    Counts input = 0;
    int duty = 0;
    std::vector<std::uint32_t> wraps, saturations;  ///< In that call and the rest of the moves.
  };

  const Step& vary(std::size_t signal, Counts input);
  const Step& go_on(std::size_t later_call);
  Probe probe(std::size_t signal, Counts input);
  double held_back(std::size_t signal, Counts input) const;
  std::optional<Jump> between(std::size_t signal, Probe low, Probe high, bool reversals_only);
  std::optional<Jump> compare(std::size_t signal, Probe sound, Probe harmed, bool reversals_only);
  int clamped(const Step& step) const;

  const Model& model_;
  const Stages& law_;
  Run& run_;
  std::vector<double> first_gain_;  ///< By signal: ticks in the same call, for one count.
  /// By signal, then by `back`: the most that one count can do from its call on.
  std::vector<std::vector<double>> allowance_;
  Run::Mark before_varied_;
  std::vector<Counts> varied_;
  Samples later_;  ///< The calls of the moves that follow the varied one.
};

}  // namespace preflash::properties
