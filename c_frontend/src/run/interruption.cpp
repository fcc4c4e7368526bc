// A call that an interrupt can break into: memory is reached a word at a time, as on the chip.
#include <algorithm>
#include <bit>
#include <utility>

#include "run/arithmetic.hpp"
#include "run/interpreter.hpp"

namespace preflash::c_frontend {
namespace {

/// Whether this load begins the store of one bit of a bit field, which compiles to BSET or BCLR.
bool begins_bit_store(const Instruction& load, const std::int64_t* slots) {
  bool clears_one_bit = false;
  // A function ends in a return or a jump, so this stays inside it.
  for (const Instruction* next = &load + 1; load.check == Check::kNothing; ++next) {
    if (next->op == Op::kStore) return clears_one_bit;
    if (next->op == Op::kAnd) {
      const auto cleared = static_cast<std::uint64_t>(narrowed(~slots[next->b], load.bits, false));
      clears_one_bit = clears_one_bit || std::has_single_bit(cleared);
    } else if (next->op != Op::kOr && next->op != Op::kNarrow && next->op != Op::kMove) {
      break;
    }
  }
  return false;
}

}  // namespace

bool Instance::Interpreter::is_shared(std::int64_t pointer) const {
  const Object::Kind kind = code_.object_of(pointer).kind;
  return kind == Object::Kind::kVariable || kind == Object::Kind::kRegisters;
}

std::int64_t Instance::Interpreter::observed_load(const Instruction& in,
                                                  const std::int64_t* slots) {
  const std::int64_t pointer = slots[in.a];
  const std::int64_t whole = load(in, pointer);
  if (!is_shared(pointer) || begins_bit_store(in, slots)) return whole;
  if (in.bits <= 16) {
    options_.observer->accessed(in.site);
    return whole;
  }
  std::uint64_t value = 0;
  for (int bit = 0; bit < in.bits; bit += 16) {
    value |= static_cast<std::uint64_t>(read_bytes(address_in(pointer) + bit / 8, 2)) << bit;
    options_.observer->accessed(in.site);
  }
  return narrowed(static_cast<std::int64_t>(value), in.bits, in.is_signed);
}

void Instance::Interpreter::observed_store(const Instruction& in, std::int64_t pointer,
                                           std::int64_t value) {
  if (!is_shared(pointer)) return store(in, pointer, value);
  const int bytes = in.bits / 8;
  reach(in, pointer, bytes, true);
  for (int done = 0; done < bytes; done += 2) {
    write_bytes(address_in(pointer) + done, std::min(2, bytes - done), value >> (8 * done));
    options_.observer->accessed(in.site);
  }
}

void Instance::Interpreter::observed_copy_or_fill(const Instruction& in, std::int64_t to,
                                                  std::int64_t from, std::int64_t bytes) {
  const bool fills = in.op == Op::kFill;
  const bool backwards =
      !fills && address_in(from) < address_in(to) && address_in(to) < address_in(from) + bytes;
  const std::int64_t words = (bytes + 1) / 2;
  for (std::int64_t word = 0; word < words; ++word) {
    const std::int64_t at = 2 * (backwards ? words - 1 - word : word);
    copy_or_fill(in, to + at, fills ? from : from + at, std::min<std::int64_t>(2, bytes - at));
    if (is_shared(to) || (!fills && is_shared(from))) options_.observer->accessed(in.site);
  }
}

void Instance::Interpreter::suspend_for(const std::function<void()>& work) {
  // Each function has one set of slots and of variables, and the interrupt may call it too.
  std::vector<std::pair<std::int64_t, std::int64_t>> live;
  for (std::size_t address = 0; !with_locals_.empty() && address < locals_.size(); ++address) {
    const auto at = static_cast<std::int64_t>(address);
    if (locals_[address] == Byte::kSet) live.emplace_back(at, read_bytes(at, 1));
  }
  const std::vector<std::int64_t> slots = slots_;
  const std::vector<Byte> locals = locals_;
  std::vector<int> active = std::exchange(active_, std::vector<int>(active_.size()));
  std::vector<const Function*> with_locals = std::exchange(with_locals_, {});
  const Outcome outcome = outcome_;
  const Options options = options_;
  const std::int64_t steps_left = steps_left_;
  const int depth = std::exchange(depth_, 0);
  core.suspend_for(work);
  std::copy(slots.begin(), slots.end(), slots_.begin());
  locals_ = locals;
  active_ = std::move(active);
  with_locals_ = std::move(with_locals);
  outcome_ = outcome;
  options_ = options;
  steps_left_ = steps_left;
  depth_ = depth;
  for (const auto& [address, byte] : live) write_bytes(address, 1, byte);
}

void Instance::suspend_for(const std::function<void()>& work) { interpreter_->suspend_for(work); }

}  // namespace preflash::c_frontend
