#pragma once

// What can be proved of a kernel with a graph, for every input and for all time.

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "preflash/firmware/liftable.hpp"
#include "preflash/loop/actuator.hpp"

namespace preflash::properties {

/// A row of signals for each call, from reset.
using Samples = std::vector<std::vector<Counts>>;

struct HeldSignals {
  std::vector<Counts> signals;
  std::int64_t calls = 1;
};

/// Bits that are lost in a run from reset, as the graph has it.
struct Harm {
  enum class Kind { wrap, sign, mask, saturation, undefined };
  Kind kind = Kind::wrap;
  bool is_fault = false;  ///< Else it may be meant.
  std::uint32_t site = 0;
  std::vector<HeldSignals> calls = {};
  bool was_run = true;            ///< Else `calls` is a forecast, and what follows is not known.
  std::int64_t lost_in_call = 0;  ///< From 1.
  /// In the last call: an output, and the same with those bits kept. They are equal where only the
  /// state differs.
  std::size_t output = 0;
  std::int64_t real = 0, exact = 0;
  std::int64_t value = 0;  ///< What did not fit.
  graph::Range fits = {};
  /// Changes with which the run ends as it should.
  bool clamp_mends = false, guard_bits_mend = false;
};

struct LostAt {
  std::uint32_t site = 0;
  std::size_t call = 0;  ///< From 1.
};

/// What a design says of its kernel's words. Each list may be empty.
struct Intent {
  std::span<const Actuator> actuators = {};
  std::vector<Counts> nominal_signals = {};
  std::vector<bool> wrapping = {};  ///< By signal: its two ends are neighbours.
  bool wants_every_fault = false;   ///< A waiver may cover the first.
};

struct Proof {
  bool proved = false;
  std::string how;  ///< What the proof rests on or, if there is none, why not. A short phrase.
  /// Inputs that the solver believes break the property. The caller confirms them.
  std::vector<Samples> candidates;
  /// Unconfirmed chip behaviour that some call may meet, a sentence each.
  std::vector<std::string> assumptions = {};
  /// From `overflow`, where it is not proved: the losses that were found, the worst first.
  std::vector<Harm> harms = {};
  /// The same, and set only if the graph was searched: the first such loss that changes an output
  /// in any given run.
  std::function<std::optional<LostAt>(const Counterexample&)> trace = {};
  /// From `overflow`: sites of constants that the compiler cut down. Their operation says how.
  std::vector<std::uint32_t> wrapped_constants = {};
};

struct CycleBounds {
  int least = 0;
  int most = 0;
  int most_to_duty = 0;
};

/// The result of one instruction, before any wrap or saturation.
struct OperationRange {
  std::uint32_t site = 0;
  std::int64_t min = 0;
  std::int64_t max = 0;
  int bits = 0;  ///< The signed width that it has to fit.
};

/// What the kernel alone can settle into, from any state, while its signals are held.
struct HeldInputCycles {
  std::string refusal;  ///< Why there was no search; empty when there was.
  std::int64_t states_searched = 0;
  int oscillations = 0;     ///< Cycles in which the duty moves.
  std::int64_t period = 0;  ///< Of the widest of them, in calls.
  CountRange swing;         ///< What the duty covers in that one.
  /// The least and greatest duty at which it can come to rest: more than one is a deadband.
  std::optional<CountRange> rest;
};

class KernelProver {
 public:
  virtual ~KernelProver() = default;

  /// Only legal words reach these outputs.
  virtual Proof actuator(std::span<const Actuator> actuators) = 0;
  /// The outputs and the state are those of unbounded arithmetic.
  virtual Proof overflow(const Intent& intent) = 0;
  /// No trap; what must be preserved is; outputs and cycles depend on nothing that was left unset.
  virtual Proof context() = 0;
  /// No call takes more than `limit` cycles.
  virtual Proof cycles(int limit) = 0;
  /// These hold for every call, counted as `Step::cycles` is.
  virtual CycleBounds cycle_bounds() = 0;
  virtual std::vector<OperationRange> ranges() = 0;
  /// How far rounding can ever move the duty from the kernel's exact linear law while nothing
  /// saturates or clamps; nothing where no finite bound was found.
  virtual std::optional<double> rounding_bound_ticks() = 0;
  /// Follows every state inside the proved bound on cycles that rounding sustains. Refuses a law
  /// with an integrator, and a bound that holds too many states, as a third order usually does.
  virtual HeldInputCycles held_input_cycles(const std::vector<Counts>& signals) = 0;
};

/// Is given each question to Z3, in SMT-LIB 2.
using SolverLog = std::function<void(const std::string&)>;

/// Null, with `why_not`, for code that cannot be lifted. `signals` gives the
/// range of each of the kernel's inputs; `effort` (1, 4 or 40) scales the solver's limits.
/// Leaves `kernel` as it is and keeps no reference to it.
std::unique_ptr<KernelProver> make_prover(const Kernel& kernel,
                                          const std::vector<CountRange>& signals, int effort,
                                          std::string& why_not, const SolverLog& log = {});

}  // namespace preflash::properties
