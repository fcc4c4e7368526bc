#include "preflash/properties/mutants.hpp"

#include <fmt/core.h>

#include <cmath>
#include <set>

#include "mutation/rewriting.hpp"
#include "preflash/firmware/machine_firmware.hpp"
#include "preflash/properties/listing.hpp"

namespace preflash::properties {
namespace {

using dspic::Operand;
using dspic::OperandKind;

constexpr std::pair<std::uint16_t, std::string_view> kCorconBits[] = {
    {dspic::corcon::kInteger, "IF"},
    {dspic::corcon::kConventionalRounding, "RND"},
    {dspic::corcon::kSuperSaturation, "ACCSAT"},
    {dspic::corcon::kSaturateStore, "SATDW"},
    {dspic::corcon::kSaturateB, "SATB"},
    {dspic::corcon::kSaturateA, "SATA"},
    {dspic::corcon::kUnsigned, "US"}};

bool is_comparison(std::string_view name) {
  return name.starts_with("cp") || name.starts_with("flim");
}

/// What a constant might have been instead.
struct OtherValue {
  MutationKind kind;
  std::uint16_t word;
  std::string note;
};

class Mutator {
 public:
  Mutator(const MachineKernel& kernel, double share)
      : kernel_(kernel), core_(kernel.core_at_reset()), share_(share) {}

  void mutate_instruction(const WrittenInstruction& instruction) {
    in_ = &instruction;
    for (const Confusion& confusion : mnemonic_confusions()) {
      if (!confusion.partner(in_->name).empty())
        rewrite(confusion.kind, confusion.partner(in_->name), in_->operands);
    }
    if (in_->name == "neg") rewrite(MutationKind::sign, "mov", in_->operands);
    for (std::size_t i = 0; i < in_->operands.size(); ++i) mutate_operand(i);
    if (in_->name.starts_with("ret") || in_->name == "nop") return;
    add(MutationKind::instruction,
        fmt::format("`{}` is left out", dspic::disassemble(in_->decoded)), in_->left_out(core_));
  }

  void mutate_word(std::uint16_t data_address, std::uint32_t reader) {
    const std::uint16_t word = core_.read(data_address);
    const Use use =
        data_address == dspic::sfr::kCorcon ? Use::mode : use_of_word(data_address, reader);
    for (const OtherValue& other : other_values(word, use)) {
      mutants_.push_back(
          {other.kind,
           fmt::format("the word at {}, {}, becomes {}{}", core_.image().data_name(data_address),
                       static_cast<std::int16_t>(word), static_cast<std::int16_t>(other.word),
                       other.note),
           kernel_.site(reader).place,
           {{}, {{data_address, other.word}}}});
    }
  }

  std::vector<Mutant> take() { return std::move(mutants_); }

 private:
  enum class Use { coefficient, limit, mode, shift };

  void mutate_operand(std::size_t index) {
    const Operand operand = in_->operands[index];
    const auto with = [&](MutationKind kind, const Operand& other, const std::string& note = "") {
      Operands changed = in_->operands;
      changed[index] = other;
      rewrite(kind, in_->name, changed, note);
    };
    Operand other = operand;
    if (operand.kind == OperandKind::kCondition) {
      for (const Confusion& confusion : condition_confusions()) {
        for (const std::string_view name : {confusion.one, confusion.other}) {
          if (dspic::parse_condition(name) == operand)
            with(confusion.kind, dspic::parse_condition(confusion.partner(name)).value());
        }
      }
    } else if (operand.kind == OperandKind::kLiteral) {
      for (const OtherValue& value :
           other_values(static_cast<std::uint16_t>(operand.value), use_of_literal())) {
        other.value = static_cast<std::int16_t>(value.word);
        with(value.kind, other, value.note);
      }
    } else if (operand.kind == OperandKind::kAccumulator ||
               (operand.kind == OperandKind::kRegister && index == 0)) {
      other.reg ^= 1;
      with(MutationKind::instruction, other);
    }
  }

  Use use_of_literal() const {
    if (in_->takes_a_count()) return Use::shift;
    return is_comparison(in_->name) ? Use::limit : use_of_load(in_->address);
  }

  // A multiply's prefetch is a load too: from Y space through w10 or w11, or else through w8 or w9.
  Use use_of_word(std::uint16_t data_address, std::uint32_t reader) const {
    const auto instruction = instruction_at(core_, reader);
    if (!instruction ||
        !is_among(instruction->mnemonic(), {"mac", "msc", "mpy", "mpy.n", "movsac", "clr"})) {
      return use_of_load(reader);
    }
    const auto& y_space = core_.image().y_space;
    const bool from_y = y_space && data_address >= y_space->begin && data_address < y_space->end;
    const auto& operands = instruction->operands;
    for (std::size_t i = 0; i + 1 < operands.size(); ++i) {
      const bool fetches = operands[i].kind == OperandKind::kStep ||
                           operands[i].kind == OperandKind::kIndirect ||
                           operands[i].kind == OperandKind::kIndexed;
      if (fetches && (operands[i].reg >= 10) == from_y) return next_use(reader, operands[i + 1]);
    }
    return Use::coefficient;
  }

  Use use_of_load(std::uint32_t address) const {
    const auto instruction = instruction_at(core_, address);
    if (!instruction) return Use::coefficient;
    if (is_comparison(instruction->mnemonic())) return Use::limit;
    const Operand loaded = instruction->operands[1];
    if (instruction->mnemonic() != "mov" || loaded.kind != OperandKind::kRegister)
      return Use::coefficient;
    return next_use(address, loaded);
  }

  // By the next instruction that names the register which the one at `address` loads.
  Use next_use(std::uint32_t address, const Operand& loaded) const {
    constexpr int kLookAhead = 24;
    auto instruction = instruction_at(core_, address);
    if (!instruction) return Use::coefficient;
    for (int i = 0; i < kLookAhead; ++i) {
      address += 2 * instruction->words;
      instruction = instruction_at(core_, address);
      if (!instruction) break;
      const auto& operands = instruction->operands;
      if (std::none_of(operands.begin(), operands.end(), [&](const Operand& each) {
            return each == loaded || (each.kind == OperandKind::kProduct &&
                                      (each.reg == loaded.reg || each.second == loaded.reg));
          }))
        continue;
      const std::string name = instruction->mnemonic();
      if (operands[1].kind == OperandKind::kAddress && operands[1].value == dspic::sfr::kCorcon)
        return Use::mode;
      if (name == "sftac") return Use::shift;
      return is_comparison(name) ? Use::limit : Use::coefficient;
    }
    return Use::coefficient;
  }

  bool is_pointer(std::uint16_t word) const {
    const auto& symbols = core_.image().symbols;
    return word >= dspic::sfr::kEnd &&
           std::any_of(symbols.begin(), symbols.end(), [&](const auto& entry) {
             return entry.second.space == dspic::Space::kData && entry.second.address == word;
           });
  }

  std::vector<OtherValue> other_values(std::uint16_t word, Use use) const {
    std::vector<OtherValue> others;
    const int value = static_cast<std::int16_t>(word);
    const auto offer = [&](MutationKind kind, int other) {
      if (other != value && other >= INT16_MIN && other <= INT16_MAX)
        others.push_back({kind, static_cast<std::uint16_t>(other), ""});
    };
    const int step = std::max(1, static_cast<int>(std::ceil(share_ * std::abs(value))));
    for (const int sign : {1, -1}) {
      if (use == Use::shift) offer(MutationKind::shift, value + sign);
      if (use == Use::limit) offer(MutationKind::limit, value + sign);
      if (use == Use::limit && step > 1) offer(MutationKind::limit, value + sign * step);
      if (use != Use::coefficient) continue;
      if (is_pointer(word)) {
        offer(MutationKind::instruction, value + 2 * sign);
      } else {
        offer(MutationKind::coefficient, value + sign * step);
      }
    }
    if (use == Use::coefficient && !is_pointer(word)) offer(MutationKind::sign, -value);
    for (const auto& [bit, name] : kCorconBits) {
      if (use != Use::mode) break;
      others.push_back({MutationKind::corcon, static_cast<std::uint16_t>(word ^ bit),
                        fmt::format(" ({} {})", name, (word & bit) != 0 ? "off" : "on")});
    }
    return others;
  }

  // Nothing, if the core has no such instruction.
  void rewrite(MutationKind kind, std::string_view name, const Operands& operands,
               const std::string& note = "") {
    MachineKernel::Changes changes;
    const auto changed = in_->rewritten(core_, name, operands, changes);
    if (!changed) return;
    add(kind,
        fmt::format("`{}` becomes `{}`{}", dspic::disassemble(in_->decoded),
                    dspic::disassemble(*changed), note),
        std::move(changes));
  }

  void add(MutationKind kind, std::string change, MachineKernel::Changes changes) {
    if (!changes.program.empty() && made_.insert(changes.program).second)
      mutants_.push_back(
          {kind, std::move(change), kernel_.site(in_->address).place, std::move(changes)});
  }

  const MachineKernel& kernel_;
  const dspic::Core& core_;
  double share_;
  std::vector<Mutant> mutants_;
  std::set<std::map<std::uint32_t, std::uint32_t>> made_;
  const WrittenInstruction* in_ = nullptr;  ///< The one in hand.
};

}  // namespace

std::string_view to_string(MutationKind kind) {
  constexpr std::string_view kNames[] = {"shift",  "sign",        "rounding",   "limit",
                                         "CORCON", "coefficient", "instruction"};
  return kNames[static_cast<int>(kind)];
}

std::vector<Mutant> list_mutants(const MachineKernel& kernel,
                                 const std::map<std::uint16_t, std::uint32_t>& constants,
                                 double share) {
  Mutator mutator(kernel, share);
  for (const ListedInstruction& line : list_instructions(kernel, {})) {
    if (const auto instruction = instruction_at(kernel.core_at_reset(), line.address))
      mutator.mutate_instruction({line.address, *instruction});
  }
  for (const auto& [data_address, reader] : constants) mutator.mutate_word(data_address, reader);
  return mutator.take();
}

}  // namespace preflash::properties
