#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "preflash/dspic_model/event.hpp"
#include "preflash/dspic_model/image.hpp"
#include "preflash/dspic_model/registers.hpp"

namespace preflash::dspic {

/// The main register bank, 0, and the alternate banks of the 33E and 33C.
inline constexpr int kRegisterBanks = 5;

enum class Outcome : std::uint8_t {
  kReturned,
  kTrap,         ///< Address, stack or math error, or an illegal opcode.
  kNoCode,       ///< Execution reached an address that the image does not fill.
  kNotModelled,  ///< An instruction or a mode that the model lacks.
  kStepLimit,
};

struct CallOptions {
  bool interrupt = false;  ///< Enter as the hardware enters a handler, and count those cycles.
  int bank = 0;            ///< Not 0: run in this alternate bank, and leave it afterwards.
  std::uint64_t step_limit = 1'000'000;
  /// Asked where execution finds no code. True means that it has done the work of a function there,
  /// such as one in C, and execution goes on at the next word. It may call the core itself.
  const std::function<bool(std::uint32_t address)>* guest = nullptr;
  /// Is told the address and the cycles of each instruction but the last, once it is done.
  const std::function<void(std::uint32_t address, int cycles)>* between = nullptr;
};

struct WatchedWrite {
  std::uint16_t data_address = 0;
  std::uint16_t value = 0;    ///< The whole word, after a byte write too.
  std::uint32_t address = 0;  ///< Of the instruction.
  std::uint64_t cycle = 0;    ///< Cycles of the call, up to and including that instruction.
};

/// A read of something that neither the image, the caller nor the program had set. It gives what
/// the place holds, zero unless forget() said otherwise. Many are harmless, such as saving a
/// register or prefetching past an array: vary the value to see whether it matters.
struct UnsetRead {
  std::uint16_t data_address = 0;  ///< ACCxL stands for a whole accumulator, SR for any flag.
  std::uint32_t address = 0;       ///< Of the first instruction that used it, or else saved it.
  bool only_saved = false;         ///< It went onto the stack and nowhere else.
};

struct CallResult {
  Outcome outcome = Outcome::kReturned;
  std::uint32_t address = 0;  ///< Of the last instruction.
  std::string reason;         ///< Empty when the call returned.
  bool used_retfie = false;   ///< The last instruction was RETFIE.
  /// From the first instruction through the return, with stalls and any interrupt entry. The
  /// caller's CALL is not counted: see call_cycles().
  std::uint64_t cycles = 0;
  std::uint64_t instructions = 0;
  std::vector<WatchedWrite> writes;
  std::vector<Event> events;
  std::vector<UnsetRead> unset_reads;
  UnconfirmedSet unconfirmed;  ///< Has kTiming when `cycles` is an estimate.
};

/// What a CALL or RCALL costs.
int call_cycles(Family family, bool secondary_core = false);

/// The 16-bit core with its 64 KiB of data space. Peripherals are plain memory. Copies share the
/// decoded program and nothing else, so each thread can run its own.
class Core {
 public:
  /// The state that start-up code leaves: initialised data, the stack and the constants page.
  Core(Image image, Family family);
  Core(const Core& other);
  Core& operator=(const Core& other);
  Core(Core&& other) noexcept;
  Core& operator=(Core&& other) noexcept;
  ~Core();

  const Image& image() const;
  Family family() const;

  /// Data space, including the core's own registers (see sfr). The address must be even.
  std::uint16_t read(std::uint16_t data_address) const;
  void write(std::uint16_t data_address, std::uint16_t value);
  void write_byte(std::uint16_t data_address, std::uint8_t value);
  std::uint16_t w(int n) const { return read(sfr::w(n)); }
  void set_w(int n, std::uint16_t value) { write(sfr::w(n), value); }
  std::int64_t accumulator(Accumulator acc) const;
  void set_accumulator(Accumulator acc, std::int64_t value);
  /// Chooses the bank that the register accessors and later calls see.
  void select_bank(int bank);

  /// W0 to W14, the accumulators and CORCON start unset, with their values from reset.
  bool is_set(std::uint16_t data_address) const;
  /// Makes a word count as unset again. It keeps its value.
  void forget(std::uint16_t data_address);
  /// Records every write to this word of RAM or peripheral space in CallResult::writes.
  void watch(std::uint16_t data_address);

  /// Runs from `entry` to its return. The result is valid until the next call.
  const CallResult& call(std::uint32_t entry, const CallOptions& options = {});
  /// From within CallOptions::between: `work` may make calls of its own. The call that waits then
  /// finds its registers as it left them.
  void suspend_for(const std::function<void()>& work);
  /// Runs `count` instructions from `address`, with no call around them. REPEAT and its body count
  /// as one. The outcome is kStepLimit when nothing stopped them.
  const CallResult& run(std::uint32_t address, int count);

  /// Registers and the words written since construction: the cost does not grow with memory.
  class Snapshot {
    friend class Core;
    std::vector<std::int64_t> registers_;
    std::vector<std::uint64_t> words_;
    int bank_ = 0;
  };
  Snapshot snapshot() const;
  /// Takes a snapshot of this core, or of any other with the same image.
  void restore(const Snapshot& snapshot);
  /// Appends the registers and all memory ever written. Equal lists from one core mean equal
  /// states.
  void append_state(std::vector<std::uint16_t>& words) const;

  /// Of every word of memory that was written since construction.
  std::vector<std::uint16_t> written_addresses() const;

  /// The machine behind the interface, for the lifter.
  struct Machine;
  const Machine& machine() const { return *machine_; }

 private:
  std::unique_ptr<Machine> machine_;
};

}  // namespace preflash::dspic
