#include "repair/machine_edits.hpp"

#include <fmt/core.h>

#include <set>

#include "mutation/rewriting.hpp"
#include "preflash/firmware/machine_firmware.hpp"
#include "preflash/properties/listing.hpp"

namespace preflash::properties {
namespace {

using dspic::Operand;
using dspic::OperandKind;
using graph::EditKind;

/// A register is mistaken for one of those that are named nearest.
constexpr std::size_t kMostRegisters = 6;
/// Words tried in another's place, or set in a branch.
constexpr std::size_t kMostWords = 12;

/// Any of a family may stand for another.
constexpr std::array<std::string_view, 4> kMnemonicFamilies[] = {
    {"cpseq", "cpsne", "cpslt", "cpsgt"},
    {"cpbeq", "cpbne", "cpblt", "cpbgt"},
    {"sub", "subb"},
    {"cp", "cpb"},
    {"div.u", "div.ud"},
    {"div.s", "div.sd"},
    {"sl", "asr"},
    {"sl", "lsr"},
    {"mov", "neg"},
    {"mul.uu", "mul.su", "mul.us"}};
constexpr std::string_view kConditions[] = {"z",  "nz",  "ge",  "gt",  "le",
                                            "lt", "geu", "gtu", "leu", "ltu"};

bool is_jump(const WrittenInstruction& in) { return is_among(in.name, {"bra", "goto"}); }
bool has(const WrittenInstruction& in, OperandKind kind) {
  return std::ranges::count(in.operands, kind, &Operand::kind) > 0;
}
/// What it does reaches to the instruction after it.
bool governs_next(const WrittenInstruction& in) {
  return in.name.starts_with("cps") || in.name.starts_with("bts") ||
         is_among(in.name, {"repeat", "do"});
}

class MachineEditLister {
 public:
  MachineEditLister(const MachineKernel& kernel, std::vector<std::uint16_t> variables,
                    std::span<const int> counts)
      : kernel_(kernel),
        core_(kernel.core_at_reset()),
        variables_(std::move(variables)),
        counts_(counts) {
    variables_.resize(std::min(variables_.size(), kMostWords));
    for (const ListedInstruction& line : list_instructions(kernel, {})) {
      if (const auto decoded = instruction_at(core_, line.address))
        code_.emplace_back(line.address, *decoded);
    }
  }

  std::vector<Edit> list() {
    for (at_ = 0; at_ < code_.size(); ++at_) {
      edit_mnemonic();
      for (std::size_t i = 0; i < in().operands.size(); ++i) edit_operand(i);
      remove();
      if (at_ > 0 && (is_jump(code_[at_ - 1]) || code_[at_ - 1].name.starts_with("ret")))
        add_settings();
    }
    return std::move(edits_);
  }

  std::vector<Edit> list_removals() {
    for (at_ = 0; at_ < code_.size(); ++at_) remove();
    return std::move(edits_);
  }

 private:
  const WrittenInstruction& in() const { return code_[at_]; }

  /// A branch's target is left out, since the source has a label there.
  std::string quoted(const dspic::Instruction& instruction) const {
    const std::string text = with_names(instruction, core_.image());
    const bool branches = text.starts_with("bra ") && text.find(',') != std::string::npos;
    return '`' + (branches ? text.substr(0, text.find(',')) : text) + '`';
  }

  void add(EditKind kind, std::string text, MachineKernel::Changes changes,
           std::optional<std::uint32_t> site = {}) {
    if (changes.program.empty() || !made_.insert(changes.program).second) return;
    edits_.push_back({kind, std::move(text), kernel_.site(site.value_or(in().address)).place,
                      [kernel = &kernel_, changes = std::move(changes)] {
                        return kernel->with_changes(changes);
                      }});
  }

  /// Whether a sum or a difference comes just before, whose carry a high word could take.
  bool follows_a_low_word() const {
    std::size_t before = at_;
    while (before > 0 && code_[before - 1].name.starts_with("mov")) --before;
    return before > 0 && is_among(code_[before - 1].name, {"add", "addc", "sub", "subb", "subr",
                                                           "cp", "cp0", "cpb", "neg", "inc"});
  }

  void rewrite(EditKind kind, std::string_view name, const Operands& operands) {
    if (name != in().name && is_among(name, {"addc", "subb", "cpb"}) && !follows_a_low_word())
      return;
    MachineKernel::Changes changes;
    if (const auto other = in().rewritten(core_, name, operands, changes))
      add(kind, fmt::format("write {} for {}", quoted(*other), quoted(in().decoded)), changes);
  }

  void edit_mnemonic() {
    const std::string& name = in().name;
    for (const Confusion& confusion : mnemonic_confusions())
      rewrite(EditKind::kSlip, confusion.partner(name), in().operands);
    for (const auto& family : kMnemonicFamilies) {
      if (std::ranges::count(family, name) == 0) continue;
      for (const std::string_view other : family) rewrite(EditKind::kSlip, other, in().operands);
    }
    const bool is_byte = name.ends_with(".b");
    rewrite(EditKind::kSlip, is_byte ? name.substr(0, name.size() - 2) : name + ".b",
            in().operands);
    // With WREG the result goes to w0, and without it back to memory.
    Operands other = in().operands;
    if (std::erase_if(other, [](const Operand& one) { return one.kind == OperandKind::kWreg; }) ==
        0)
      other.push_back({.kind = OperandKind::kWreg});
    rewrite(EditKind::kSlip, name, other);
  }

  void remove() {
    if (in().name.starts_with("ret")) return;
    add(EditKind::kRemoval, "leave out " + quoted(in().decoded), in().left_out(core_));
    if (in().name == "bra" && has(in(), OperandKind::kCondition))
      rewrite(EditKind::kRemoval, in().name, {in().operands.back()});
  }

  /// w0 carries the result.
  std::set<int> registers_nearby() const {
    std::set<int> registers{0};
    for (std::size_t away = 0; away < code_.size() && registers.size() < kMostRegisters; ++away) {
      for (const std::size_t i : {at_ - away, at_ + away}) {
        for (const Operand& operand : i < code_.size() ? code_[i].operands : Operands{}) {
          if (operand.kind == OperandKind::kRegister) registers.insert(operand.reg);
        }
      }
    }
    return registers;
  }

  bool loads_corcon() const {
    return in().name == "mov" && at_ + 1 < code_.size() && code_[at_ + 1].operands.size() == 2 &&
           code_[at_ + 1].operands[1].kind == OperandKind::kAddress &&
           code_[at_ + 1].operands[1].value == dspic::sfr::kCorcon;
  }

  void edit_operand(std::size_t index) {
    const Operand operand = in().operands[index];
    const auto with = [&](EditKind kind, std::int64_t reg, std::int64_t value) {
      Operands changed = in().operands;
      changed[index].reg = static_cast<std::uint8_t>(reg);
      changed[index].value = static_cast<std::int32_t>(value);
      rewrite(kind, in().name, changed);
    };
    const OperandKind kind = operand.kind;
    if (kind == OperandKind::kCondition) {
      for (const std::string_view name : kConditions)
        with(EditKind::kSlip, operand.reg, dspic::parse_condition(name).value_or(operand).value);
    } else if (kind == OperandKind::kRegister) {
      for (const int other : registers_nearby()) with(EditKind::kSlip, other, operand.value);
    } else if (kind == OperandKind::kAccumulator) {
      with(EditKind::kSlip, operand.reg ^ 1, operand.value);
    } else if (kind == OperandKind::kOffset) {
      for (const int bytes : {2, -2, 4, -4})
        with(EditKind::kSlip, operand.reg, operand.value + bytes);
    } else if (kind == OperandKind::kLiteral && loads_corcon()) {
      constexpr int kModeBits = 8;
      for (int bit = 0; bit < kModeBits; ++bit)
        with(EditKind::kSlip, operand.reg, operand.value ^ (1 << bit));
    } else if (kind == OperandKind::kAddress && operand.value >= dspic::sfr::kAccAL &&
               operand.value <= dspic::sfr::kAccBU) {
      constexpr int kApart = dspic::sfr::kAccBL - dspic::sfr::kAccAL;
      with(EditKind::kSlip, operand.reg,
           operand.value + (operand.value < dspic::sfr::kAccBL ? kApart : -kApart));
    } else if (kind == OperandKind::kLiteral) {
      const int value = static_cast<std::int16_t>(operand.value);
      for (const std::int64_t other :
           in().takes_a_count() ? graph::likely_counts(value) : graph::likely_numbers(value))
        with(other == -value ? EditKind::kSlip : EditKind::kConstant, operand.reg, other);
    } else if (kind == OperandKind::kAddress && !is_jump(in()) && !in().name.ends_with("call") &&
               operand.value >= dspic::sfr::kEnd) {
      for (const std::uint16_t other : variables_) with(EditKind::kSlip, operand.reg, other);
    }
  }

  using Settings = std::map<std::uint16_t, std::uint16_t>;

  /// There is no room for more instructions, so this one gives way to a detour behind the program.
  void add_detour(const std::string& what, const Settings& settings) {
    MachineKernel::Changes changes;
    std::uint32_t next = in().address;
    bool fits = true;
    const auto emit = [&](std::string_view name, const Operands& operands) {
      const auto words = dspic::encode(name, operands, core_.family(), next).words;
      fits = fits && words.size() == 1;
      if (fits) changes.program[std::exchange(next, next + 2)] = words[0];
    };
    const auto address = [](std::uint32_t value) {
      return Operand{.kind = OperandKind::kAddress, .value = static_cast<std::int32_t>(value)};
    };
    const Operand w0{.kind = OperandKind::kRegister};
    const std::uint32_t detour = core_.image().program.rbegin()->first + 2;
    emit("bra", {address(detour)});
    next = detour;
    emit("push", {w0});
    for (const auto& [word, value] : settings) {
      emit("mov", {{.kind = OperandKind::kLiteral, .value = value}, w0});
      emit("mov", {w0, address(word)});
    }
    emit("pop", {w0});
    emit(in().name, in().operands);
    emit("bra", {address(in().address + 2)});
    const WrittenInstruction& before = code_[at_ - 1];
    if (fits)
      add(EditKind::kAddition, what + " in this branch", changes,
          has(before, OperandKind::kCondition) ? before.address : in().address);
  }

  void add_settings() {
    if (governs_next(in())) return;
    const dspic::Image& image = core_.image();
    Settings all;
    for (const std::uint16_t word : variables_) {
      const std::string name = image.data_name(word);
      const auto high = static_cast<std::uint16_t>(word + 2);
      all[word] = core_.read(word);
      add_detour(fmt::format("reset `{}`", name), {{word, all[word]}});
      if (image.data_name(high) == name + "+2")
        add_detour(fmt::format("reset both words of `{}`", name),
                   {{word, all[word]}, {high, core_.read(high)}});
      for (const int count : counts_)
        add_detour(fmt::format("set `{}` to {}", name, count),
                   {{word, static_cast<std::uint16_t>(count)}});
    }
    if (all.size() > 1) add_detour("reset the whole state", all);
  }

  const MachineKernel& kernel_;
  const dspic::Core& core_;
  std::vector<std::uint16_t> variables_;
  std::span<const int> counts_;
  std::vector<WrittenInstruction> code_;
  std::size_t at_ = 0;
  std::vector<Edit> edits_;
  std::set<std::map<std::uint32_t, std::uint32_t>> made_;
};

}  // namespace

std::vector<Edit> machine_edits(const MachineKernel& kernel,
                                const std::vector<std::uint16_t>& variables,
                                std::span<const int> counts) {
  return MachineEditLister(kernel, variables, counts).list();
}

std::vector<Edit> machine_removals(const MachineKernel& kernel) {
  return MachineEditLister(kernel, {}, {}).list_removals();
}

}  // namespace preflash::properties
