// Whether a difference from unbounded arithmetic is for the worse. A control law is continuous
// where its arithmetic is, so a wrap does harm if an output jumps as it sets in, while the same
// kernel with those bits kept goes smoothly on. A saturation does harm if it reverses an output.
#pragma once

#include "preflash/prover/simulation.hpp"
#include "proofs/overflow/trial.hpp"

namespace preflash::properties::proof {

// A run from reset: `held` for `held_calls`, and then `rows`.
struct TrialRun {
  Row held;
  std::int64_t held_calls = 0;
  InputSequence rows;

  [[nodiscard]] std::int64_t calls() const { return held_calls + std::ssize(rows); }
  [[nodiscard]] const Row& row(std::int64_t call) const {
    return call < held_calls ? held : rows[call - held_calls];
  }
};

// In the last call of the run. Where `real` is `exact`, only the state differs.
struct Difference {
  TrialRun run;
  std::int64_t first_call = 0;  // in which the two parted, from 0
  std::size_t output = 0;
  std::int64_t real = 0, exact = 0;
};

struct Evidence {
  std::optional<Difference> harm;
  std::optional<Difference> largest;  // harmful or not
  int crossings = 0;                  // places where the loss sets in that were looked at
  bool jumps = false;                 // an output did at one of them
  // Where no run was long enough: the inputs that lead there, and the calls that it would take.
  std::optional<TrialRun> too_slow;
};

struct HarmSearch {
  const Graph& graph;
  Row rest;  // ordinary inputs, with no error
  // By output: the least change that matters, and whether a jump in it can be a fault.
  std::vector<double> gross;
  std::vector<bool> judged;
  const std::vector<InputSequence>& witnesses;  // from the prover
  bool is_saturation = false;
  // The high bits are used, so they may come back. A step between two limits then shows nothing.
  bool needs_a_slope = false;
};

Evidence look_for_harm(Trial& trial, const HarmSearch& search);

// The inputs at each corner of their ranges, or of the first few.
std::vector<Row> corner_rows(const Graph& graph, const Row& rest);
// Held inputs under which the narrowing's operand drifts steadily, with the calls until it wraps;
// the soonest first.
std::vector<TrialRun> drifts(Trial& trial, const std::vector<Row>& rows);

}  // namespace preflash::properties::proof
