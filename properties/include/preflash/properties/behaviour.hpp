#pragma once

// What a kernel does over many runs, to tell whether a changed copy does anything else.

#include "preflash/firmware/machine.hpp"
#include "preflash/loop/closed_loop.hpp"
#include "preflash/properties/subject.hpp"

namespace preflash::properties {

/// How far a changed kernel is from the original.
struct Effect {
  int duty_ticks = 0;  ///< The most, for the same inputs.
  double output = 0;   ///< The most in closed loop, in the regulated quantity's unit.
};

/// Threads may share it.
class Behaviour {
 public:
  /// Runs the subject's machine code in open loop, in closed loop and in foreign contexts. Throws
  /// KernelFault if it traps.
  Behaviour(const Subject& subject, std::uint64_t seed, Effort effort);

  /// Whether an output, a word written to the duty or a fault differs in any run.
  bool differs(Kernel& changed) const;
  Effect effect(Kernel& changed) const;
  /// Each word of data that the runs read and never wrote, with the first instruction to read it.
  /// CORCON is among them if a set-up step chose it.
  std::map<std::uint16_t, std::uint32_t> constants() const;
  std::size_t calls() const;

 private:
  struct Recording {
    Counterexample calls;
    std::vector<Ticks> answers;  ///< Of each call: its outputs, then the extremes written.
  };

  void record(Kernel& kernel, Counterexample calls);
  void record_open_loop(Run& run, std::uint64_t seed, int cases);
  std::vector<Trace> closed_loop_traces(Run& run, const OperatingPoint& point,
                                        std::vector<Counterexample>* runs) const;

  const Subject& subject_;
  std::vector<Recording> recordings_;
  std::vector<Trace> nominal_traces_;
};

}  // namespace preflash::properties
