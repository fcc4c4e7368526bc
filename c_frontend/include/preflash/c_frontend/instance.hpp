#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "preflash/c_frontend/program.hpp"
#include "preflash/dspic_model/core.hpp"

namespace preflash::c_frontend {

/// What one call did.
struct Outcome {
  struct Event {
    dspic::EventKind kind = dspic::EventKind::kIntegerWrap;
    std::uint32_t site = 0;
    bool undefined = false;  ///< C gives it no meaning, so a compiler may assume it away.
  };
  struct Write {
    std::size_t watched = 0;  ///< In the order of the calls of Instance::watch.
    std::uint16_t word = 0;
    std::uint32_t site = 0;
  };
  struct Fault {
    std::string cause;
    std::uint32_t site = 0;
  };

  std::optional<std::int64_t> returned;  ///< As a variable holds it; none if no `return` did.
  std::uint32_t return_site = 0;
  std::vector<Event> events;
  std::vector<Write> writes;
  std::optional<Fault> fault;
  std::uint64_t machine_cycles = 0;  ///< Of the assembly that was called, with each CALL.
  dspic::UnconfirmedSet unconfirmed;
};

/// For a caller that needs what `Outcome::returned` lacks.
inline constexpr const char* kNoResultCause = "it ends without returning a value";

/// The bits of a real, as its variable holds them.
std::int64_t held_as_real(int bits, double real);
/// The low 16 bits of what is held, after a real has lost its fraction.
std::uint16_t word_of_held(Type::Kind kind, int bits, std::int64_t held);

/// One copy of a program's memory, and the core that its assembly and builtins run on. Nothing that
/// the program does reaches outside it. It serves one thread at a time.
class Instance {
 public:
  explicit Instance(std::shared_ptr<const Program> program);
  Instance(const Instance& other);
  /// The same memory, under a program whose code `change` has altered.
  Instance(const Instance& other, const std::function<void(Code&)>& change);
  Instance& operator=(const Instance&) = delete;
  ~Instance();

  /// Is told of each point at which an interrupt could come.
  struct Observer {
    /// C has read or written a word that is not one function's own.
    std::function<void(std::uint32_t site)> accessed;
    std::function<void(std::uint32_t address, int cycles)> executed;  ///< An instruction.
    /// A builtin holds interrupts off for some cycles, or for good if that is negative.
    std::function<void(std::uint32_t site, int cycles)> holds_interrupts;
  };

  struct Options {
    /// Of loop turns, calls and instructions of assembly. Far beyond any sample period.
    std::int64_t step_limit = 200'000;
    /// Assembly that changes W8 to W14, which compiled C expects back, ends in a fault.
    bool check_registers = false;
    const Observer* observer = nullptr;
    /// For `main`: the call ends without a fault where it first comes round a loop that has no way
    /// out, or else at the step limit. Outcome::return_site says where.
    bool until_idle = false;
  };
  /// Takes each parameter as it is held. The outcome lasts until the next call.
  const Outcome& call(const Callable& function, std::span<const std::int64_t> arguments,
                      const Options& options);
  const Outcome& call(const Callable& function, std::span<const std::int64_t> arguments = {}) {
    return call(function, arguments, Options());
  }

  /// From within an Observer: `work` may make calls of its own, and the call that waits goes on.
  void suspend_for(const std::function<void()>& work);

  /// Values are as they are held.
  std::int64_t read(const Location& location) const;
  void write(const Location& location, std::int64_t held);
  void watch(const Location& location);

  /// All that lasts from call to call lies in the core, so its snapshots are the instance's.
  dspic::Core& core();
  const dspic::Core& core() const;
  const Program& program() const;

 private:
  class Interpreter;
  std::unique_ptr<Interpreter> interpreter_;
};

/// How a function runs before the first sample.
inline Instance::Options setup_options(const Callable& function) {
  // Enough for the delay loops of start-up code. `main` spends all of it if its loop has a way out.
  constexpr std::int64_t kMostSteps = 20'000'000, kMostStepsOfMain = 2'000'000;
  const bool is_main = function.name == "main";
  return {.step_limit = is_main ? kMostStepsOfMain : kMostSteps, .until_idle = is_main};
}

}  // namespace preflash::c_frontend
