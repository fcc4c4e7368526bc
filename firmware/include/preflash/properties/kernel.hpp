#pragma once

// The one interface through which every check sees control code.

#include <any>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "preflash/design/design.hpp"

namespace preflash::properties {

using design::Place;
using Counts = std::int32_t;  ///< An ADC reading or a setpoint.
using Ticks = std::uint16_t;  ///< A word in the duty register.

/// A value did not fit. `Kernel::site` tells where.
struct Event {
  enum class Kind { wrap, saturation };
  Kind kind = Kind::wrap;
  std::uint32_t site = 0;
  bool undefined = false;  ///< C gives it no meaning.
};

struct Site {
  Place place;
  std::string operation;  ///< Such as "accumulator A in `mac w4*w5, A`".
};

/// The kernel trapped, crashed, never returned, or broke its caller's context.
struct Fault {
  std::string cause;
  Place place;
};

/// A store to an output that drives hardware, where the word acts even if the call replaces it.
struct Write {
  std::size_t output = 0;  ///< An index into `KernelInfo::outputs`.
  Ticks word = 0;
  std::uint32_t site = 0;
};

/// What one call did.
struct Step {
  Ticks duty = 0;  ///< The output named "duty", after the call.
  /// The extremes of `duty` and, where that is a peripheral register, of every word written to it.
  Ticks lowest_written = 0;
  Ticks highest_written = 0;
  std::optional<std::uint32_t> duty_site;  ///< Where the duty was last written.
  int cycles = 0;  ///< With the call or interrupt entry, and the return. Of C, only its assembly's.
  int cycles_to_duty = 0;
  std::vector<Ticks> outputs;  ///< In the order of `KernelInfo::outputs`.
  std::vector<Event> events;
  std::optional<Fault> fault;  ///< When set, the rest means nothing until `reset` or `restore`.
  std::vector<Write> writes;   ///< In order.
};

/// Before one of the calls, the application ran a step of `KernelSpec::application`.
struct Interlude {
  std::size_t call = 0;  ///< From 0.
  std::string step;      ///< Its name.
  /// The call interrupts the step instead, at this one of the points where it can, from 0.
  std::optional<int> interrupted_at{};
};

/// Inputs from reset, with the duty that the kernel answered.
struct Counterexample {
  std::vector<std::string> signals;
  std::vector<Counts> inputs;  ///< A row of signals for each call.
  std::vector<Ticks> duty;     ///< One short if the last call ended in a fault.
  /// Set where the calls follow `Kernel::reset_in_foreign_context` rather than `reset`.
  std::optional<std::uint16_t> foreign_context;
  std::vector<Interlude> interludes{};  ///< In order.
  std::string duty_name = "duty";       ///< The output that `duty` holds.

  std::size_t calls() const { return inputs.size() / signals.size(); }
};

struct KernelInfo {
  std::string description;  ///< Such as "pid.s on dsPIC33F".
  std::vector<std::string> outputs;
  std::vector<bool> reads_signal;  ///< By signal: whether the kernel is given it at all.
  bool machine_code = false;       ///< Runs on the core, so it has cycles and a context.
  bool interrupt_handler = false;
  bool cycles_estimated = false;         ///< The core's timing is not confirmed.
  std::vector<std::string> assumptions;  ///< Sentences that every result should carry.
  std::vector<std::string> files;        ///< Everything that was read to build it.
};

class Application;
class Editable;
class Liftable;
class MachineKernel;

/// One instance serves one thread; `clone` makes more.
class Kernel {
 public:
  using State = std::any;

  virtual ~Kernel() = default;

  /// May gain assumptions as the kernel meets unconfirmed chip behaviour.
  virtual const KernelInfo& info() const = 0;
  /// Back to the state that start-up and the set-up steps left. Cheap.
  virtual void reset() = 0;
  /// One call, with a value for each of `Design::signals()`. The result lasts until the next call.
  virtual const Step& step(std::span<const Counts> signals) = 0;

  virtual State save() const = 0;
  /// Takes a state that this instance saved.
  virtual void restore(const State& state) = 0;
  /// Appends the words that later outputs can depend on: equal words, equal futures.
  virtual void append_state(std::vector<std::uint16_t>& words) const = 0;
  virtual Site site(std::uint32_t id) const = 0;
  /// An independent instance, at reset.
  virtual std::unique_ptr<Kernel> clone() const = 0;

  /// Machine code only; others ignore it. Resets, and from here until the next `reset` behaves as
  /// inside a real application: whatever neither start-up, set-up nor the inputs gave a value
  /// (registers, accumulators, CORCON, memory) holds values drawn from `seed`, and a call that
  /// leaves changed what it must preserve ends in a fault.
  virtual void reset_in_foreign_context(std::uint64_t /*seed*/) { reset(); }
  /// Machine code only: what calls since that reset read before anything had set it.
  virtual std::vector<Fault> unset_reads() const { return {}; }

  /// What Preflash's own kernels offer besides, or null: a graph, and the machine code.
  virtual const Liftable* liftable() const { return nullptr; }
  virtual const MachineKernel* machine() const { return nullptr; }
  /// And the code around the kernel.
  virtual Application* application() { return nullptr; }
  /// And C that can be changed.
  virtual const Editable* editable() const { return nullptr; }
};

/// The design's kernel: the user's code, or else our production kernel's assembly on the core.
/// Throws design::InputError.
std::unique_ptr<Kernel> make_kernel(const design::Design& design);

}  // namespace preflash::properties
