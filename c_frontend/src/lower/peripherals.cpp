// What the peripherals do by themselves: a shared ADC result follows its channel, and a wait ends.
#include <algorithm>
#include <span>

#include "lower/lowering.hpp"

namespace preflash::c_frontend {
namespace {

bool is_branch(const Instruction& in) { return in.op == Op::kJump || in.op == Op::kJumpUnless; }

bool only_tests(Op op) {
  constexpr Op kTests[] = {Op::kMove,      Op::kRead, Op::kNarrow,    Op::kAnd,    Op::kOr,
                           Op::kXor,       Op::kLess, Op::kEqual,     Op::kSelect, Op::kShiftRight,
                           Op::kShiftLeft, Op::kJump, Op::kJumpUnless};
  return std::ranges::find(kTests, op) != std::end(kTests);
}

}  // namespace

Slot Lowering::read_register(const Target& target, Slot plain) {
  Instruction read = function_.instructions.back();
  if (linker_.is_left_to_hardware(target))
    hardware_reads_.insert(function_.instructions.size() - 1);
  const Linker::Shared* shared = linker_.shared_result(target);
  if (shared == nullptr) return plain;
  const auto word_at = [&](const Target& where, std::size_t index) {
    read.to = 0;
    read.a = address(where, 2 * static_cast<std::int64_t>(index), true);
    read.bits = 16;
    return emit(read);
  };
  const Slot selected =
      emit({.op = Op::kAnd, .a = word_at(*shared->select, 0), .b = constant(shared->spec->mask)});
  Slot word = 0, unlisted = constant(1);
  for (std::size_t i = 0; i < shared->spec->channels.size(); ++i) {
    const Slot chosen =
        emit({.op = Op::kEqual, .a = selected, .b = constant(shared->spec->channels[i])});
    word = emit({.op = Op::kSelect, .a = chosen, .b = word_at(*shared->words, i), .c = word});
    unlisted = emit({.op = Op::kSelect, .a = chosen, .b = 0, .c = unlisted});
  }
  emit({.op = Op::kIndex,
        .a = unlisted,
        .b = constant(1),
        .extra = linker_.fault(dspic::kUnlistedChannelCause)},
       "the read");
  return word;
}

/// Drivers wrap a status bit in a function that does nothing else.
void Lowering::note_status_call(const Entity& function) {
  constexpr std::size_t kLongestText = 20'000;  // Enough for a switch over an ADC's channels.
  if (function.global->text.size() > kLongestText) return;
  std::set<std::string> locals;
  bool reads = false;
  for (const ir::Instruction& in : function.unit->module.body(*function.global)) {
    if (in.opcode == "alloca") locals.insert(in.name);
    if (in.opcode == "call" || in.opcode == "asm") return;
    if (in.opcode != "load" && in.opcode != "store") continue;
    const ir::Value& pointer = in.operands.back();
    if (pointer.kind == ir::Value::Kind::kLocal && locals.contains(pointer.name)) continue;
    if (in.opcode == "store" || pointer.kind != ir::Value::Kind::kConstant || pointer.name.empty())
      return;
    const Target& target = linker_.target(*function.unit, pointer.name, place_);
    if (!target.peripheral || !linker_.is_left_to_hardware(target)) return;
    reads = true;
  }
  if (reads) hardware_reads_.insert(function_.instructions.size() - 1);
}

/// Such a loop changes nothing, so here it would end in its first turn or never.
bool Lowering::is_poll(std::size_t first, std::size_t last) const {
  const std::vector<Instruction>& all = function_.instructions;
  bool reads = false, leaves = all[last].op == Op::kJumpUnless;
  std::set<Slot> used;
  for (std::size_t i = first; i <= last; ++i) {
    const Instruction& in = all[i];
    if (!hardware_reads_.contains(i) && !only_tests(in.op)) return false;
    reads = reads || hardware_reads_.contains(i);
    if (is_branch(in) && (in.extra < first || in.extra > last + 1)) return false;
    leaves = leaves || (is_branch(in) && in.extra == last + 1);
    used.insert({in.a, in.b, in.c});
    if (used.contains(in.to)) return false;
  }
  return reads && leaves;
}

void Lowering::settle_loops() {
  std::vector<Instruction>& all = function_.instructions;
  for (std::size_t last = 0; last < all.size(); ++last) {
    const std::size_t first = all[last].extra;
    if (!is_branch(all[last]) || first > last) continue;
    if (is_poll(first, last)) {
      all[last].extra = static_cast<std::uint32_t>(last + 1);
      linker_.assume("A loop that only waits for a peripheral's register ends at once.");
      continue;
    }
    const auto loop = std::span(all).subspan(first, last - first + 1);
    all[last].endless =
        all[last].op == Op::kJump && std::ranges::none_of(loop, [&](const Instruction& in) {
          return in.op == Op::kReturn || (is_branch(in) && (in.extra < first || in.extra > last));
        });
  }
}

}  // namespace preflash::c_frontend
