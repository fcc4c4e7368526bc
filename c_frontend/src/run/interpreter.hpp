#pragma once

#include <functional>

#include <span>
#include "code.hpp"
#include "preflash/c_frontend/instance.hpp"

namespace preflash::c_frontend {

class Instance::Interpreter {
 public:
  explicit Interpreter(std::shared_ptr<const Program> shared);

  const Outcome& call(const Callable& function, std::span<const std::int64_t> arguments,
                      const Options& options);
  std::int64_t read(const Location& location) const;
  void write(const Location& location, std::int64_t held);
  void suspend_for(const std::function<void()>& work);

  std::shared_ptr<const Program> program;
  dspic::Core core;
  std::vector<Location> watched;

 private:
  /// Thrown to end a call.
  struct Stop {};

  // interpreter.cpp
  [[noreturn, gnu::cold]] void stop(std::string cause, std::uint32_t site);
  [[noreturn, gnu::cold]] void idle(std::uint32_t site);
  [[gnu::cold]] void note_event(dspic::EventKind kind, std::uint32_t site, bool undefined);
  void spend(std::int64_t steps, std::uint32_t site);
  std::int64_t narrow(const Instruction& in, std::int64_t value);
  std::int64_t signed_result(const Instruction& in, std::int64_t exact, bool passed_64_bits);
  std::int64_t divide(const Instruction& in, std::int64_t a, std::int64_t b);
  std::int64_t shift(const Instruction& in, std::int64_t value, std::int64_t count);
  std::int64_t run(const Function& function);
  /// `argument` gives each parameter's value.
  template <class Argument>
  std::int64_t invoke(std::uint32_t index, std::uint32_t site, Argument argument);
  std::int64_t call_pointer(const Instruction& in, const std::int64_t* slots);
  void run_machine(const Instruction& in, std::uint32_t address);

  // memory.cpp
  std::int64_t read_bytes(std::int64_t address, int bytes) const;
  void write_bytes(std::int64_t address, int bytes, std::int64_t value);
  const Object& reach(const Instruction& in, std::int64_t pointer, std::int64_t bytes, bool write);
  void note_write(std::int64_t address, std::int64_t bytes, std::uint32_t site);
  std::int64_t load(const Instruction& in, std::int64_t pointer);
  void store(const Instruction& in, std::int64_t pointer, std::int64_t value);
  void copy_or_fill(const Instruction& in, std::int64_t to, std::int64_t from, std::int64_t bytes);
  void mark_locals(const Function& function, bool live);
  void set_live_locals();

  // interruption.cpp
  bool is_shared(std::int64_t pointer) const;
  std::int64_t observed_load(const Instruction& in, const std::int64_t* slots);
  void observed_store(const Instruction& in, std::int64_t pointer, std::int64_t value);
  void observed_copy_or_fill(const Instruction& in, std::int64_t to, std::int64_t from,
                             std::int64_t bytes);

  enum class Byte : std::uint8_t { kDead, kNotSet, kSet };

  const Code& code_;
  std::vector<std::int64_t> slots_;
  std::vector<int> active_;  ///< By function: how many calls of it have not returned.
  std::vector<const Function*> with_locals_;  ///< Those that have not returned.
  std::vector<Byte> locals_;                  ///< By address, for the variables of functions.
  Options options_;
  std::int64_t steps_left_ = 0;
  int depth_ = 0;
  Outcome outcome_;
};

}  // namespace preflash::c_frontend
