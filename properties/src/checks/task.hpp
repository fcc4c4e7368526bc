#pragma once

// One part of one check: what it works on, how much it may try, and what it found.

#include "generators/generators.hpp"
#include "preflash/properties/subject.hpp"

namespace preflash::properties {

struct Task;

/// The experiment that failed, to be made again on a kernel that has been changed.
struct Retrial {
  /// Uses the task's run. It outlives the check, so it holds nothing but the model by reference.
  std::function<bool(Task&)> comes_out_right;
  /// It compares two runs, so a change may end the failure and leave the counterexample as it is.
  bool has_a_second_run = false;
};

struct Task {
  Task(const Subject& its_subject, Kernel& kernel, const Options& options, int its_part);

  /// Part 0 makes the fixed experiments; every part draws random cases of its own.
  bool is_first() const { return part == 0; }
  /// A count meant for the default effort, at this one.
  int scaled(double count) const;
  /// As many closed-loop cases of `horizons` each as take about `samples`, within least..most.
  int affordable(double samples, double horizons, int least, int most) const;
  Search search(int case_count, int shrink_steps = 400);

  void conclude(Status status, std::string summary);
  /// With the run so far as the counterexample.
  void fail(std::string summary);
  /// `proved` or else `passed`, with the reason why there is no proof.
  void hold(const Proof& proof, const std::string& summary);
  void metric(std::string name, double value);
  /// A search must go on past a finding at such a line, for the finding is known and waived.
  bool looks_past(const Place& place) const;
  /// Between two searches of one check: whether the first has failed it. Forgets a waived finding.
  bool has_failed();
  /// Empty for no site. For our own kernel it is the [controller] table, which is its source.
  Place place_of(graph::Site site) const;

  const Subject& subject;
  const Model& model;
  Run run;
  int part;
  Effort effort;
  std::uint64_t seed;

  std::vector<Place> waived;

  CheckResult result;
  Retrial retrial;  ///< Of a failure whose fault may lie at any line of the kernel.
  double severity = 0;
  int cases = 0;
};

/// Whether a waiver's `place`, which may give just the end of a path, names this line.
bool is_same_line(const Place& named, const Place& place);

/// Calls `call` with each call's inputs until it returns false; returns whether it never did.
template <typename Call>
bool for_each_call(const Moves& moves, const Call& call) {
  for (const Move& move : moves) {
    for (int i = 0; i < move.calls; ++i) {
      if (!call(move.signals)) return false;
    }
  }
  return true;
}

/// Tries the solver's candidates, then `random_cases` of input sequences. Returns the case that
/// breaks `holds`, having run it last; `holds` resets the run itself.
std::optional<Moves> break_with_inputs(Task& task, const Proof& proof, int random_cases,
                                       const std::function<bool(const Moves&)>& holds);

/// The inputs that push hardest: the regulated signal and the setpoint at the ends of their range.
std::vector<std::vector<Counts>> extreme_inputs(const Model& model);

/// Holds the inputs from reset until the state stops changing, or long enough to wrap a 32-bit sum
/// of 16-bit steps. Returns false as soon as `holds` does.
bool hold_for_long(Task& task, const std::vector<Counts>& signals,
                   const std::function<bool(const Step&)>& holds);

/// The event that best shows a loop: a load step or, where the load is fixed, a setpoint step.
Disturbance telling_disturbance(const Model& model);

}  // namespace preflash::properties
