#pragma once

// Runs a kernel beside its law in double precision, from rest, for as long as the law has one
// answer.

#include <set>

#include "generators/generators.hpp"
#include "identification/prediction.hpp"
#include "preflash/properties/identification.hpp"

namespace preflash::properties {

/// The kernel's answer in the run's last call is further from the law's than rounding explains.
struct Stray {
  int duty = 0;
  double expected = 0;
  double allowed = 0;
  /// The likeliest cause among the wraps and saturations since the rest.
  std::optional<Event> event;
};

class Follower {
 public:
  enum class Limits {
    stop_short,  ///< Stop before either saturates.
    meet,        ///< Judge the call in which the law first saturates too.
    steer_clear  ///< Scale each call's inputs down until the law does not saturate.
  };

  /// `recovery` has a law. `error_bound_ticks` is the kernel's own bound, where one is known.
  Follower(const Model& model, const Identification& identified, Run& run,
           std::optional<double> error_bound_ticks);

  std::optional<Stray> follow(const Moves& moves, Limits limits);
  /// Puts the run back at the rest.
  void rewind() { run_.rewind(at_rest_); }
  /// Whether the site also wraps while the kernel follows its law, as the low half of a sum does.
  bool is_routine(const Event& event) const { return routine_sites_.contains(event.site); }

  double largest_error() const { return largest_error_; }
  long compared_calls() const { return compared_calls_; }

 private:
  std::vector<Counts> steered(const Prediction& guard, const std::vector<Counts>& wanted) const;
  std::pair<double, double> saturated_answers(std::size_t calls,
                                              const std::vector<Stages>& laws) const;
  void find_routine_sites();

  const Model& model_;
  const Identification& identification_;
  const Rest& rest_;
  Run& run_;
  Run::Mark at_rest_;
  Prediction guard_;              ///< With limits drawn in: a kernel's own may lie a little inside.
  std::vector<Prediction> laws_;  ///< The recovered law, then its folds; without limits.
  /// By call, with the inputs left at rest. Taking these away removes drift, which is judged apart.
  std::vector<double> idle_duty_;
  std::vector<std::vector<double>> idle_laws_;
  std::vector<double> rounding_;  ///< By call: how far rounding can have moved the duty.
  double relative_error_;
  std::set<std::uint32_t> routine_sites_;
  double largest_error_ = 0;
  long compared_calls_ = 0;
};

/// A wrap before a saturation, and the earlier of two alike.
void blame(std::optional<Event>& culprit, const Event& event);

}  // namespace preflash::properties
