// The DSP builtins and inline assembly. Both are assembled and run on the core, so an instruction's
// meaning is written only there.
#include <fmt/core.h>

#include <bitset>

#include <algorithm>
#include <utility>
#include "compiler/dialect.hpp"
#include "lower/lowering.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

struct DspBuiltin {
  std::string_view name;
  /// a: the accumulator that it works on; b: the other; w: a word, in W5 and then W7, which are
  /// signed in mixed mode; s: a shift that is part of the instruction.
  std::string_view parameters;
  std::string_view instruction;  ///< {0} is the accumulator, and {1} the shift.
  bool gives_word = false;
};

constexpr DspBuiltin kDspBuiltins[] = {
    {"clr", "", "clr {0}"},
    {"lac", "ws", "lac w5, #{1}, {0}"},
    {"add", "aws", "add w5, #{1}, {0}"},
    {"addab", "ab", "add {0}"},
    {"subab", "ab", "sub {0}"},
    {"sftac", "aw", "sftac {0}, w5"},
    {"mpy", "ww", "mpy w5*w7, {0}"},
    {"mpyn", "ww", "mpy.n w5*w7, {0}"},
    {"mac", "aww", "mac w5*w7, {0}"},
    {"msc", "aww", "msc w5*w7, {0}"},
    {"square", "aw", "mac w5*w5, {0}"},
    {"sac", "as", "sac {0}, #{1}, w5", true},
    {"sacr", "as", "sac.r {0}, #{1}, w5", true},
};
constexpr int kLeastShift = -8, kMostShift = 7;
constexpr std::string_view kOwnPrefix = "__pf_";
constexpr const char* kNoWideEngine =
    "a dsPIC33A's accumulators and machine code are not modelled, because nothing exists to check "
    "a "
    "model of them against";

const DspBuiltin* dsp_builtin(std::string_view name) {
  for (const DspBuiltin& builtin : kDspBuiltins) {
    if (name.starts_with(kOwnPrefix) && name.substr(kOwnPrefix.size()) == builtin.name)
      return &builtin;
  }
  return nullptr;
}

std::vector<std::string> split_at_commas(std::string_view text) {
  std::vector<std::string> parts;
  while (!text.empty()) {
    parts.emplace_back(text.substr(0, text.find(',')));
    text.remove_prefix(std::min(text.size(), parts.back().size() + 1));
  }
  return parts;
}

std::vector<std::string> words_in(std::string_view text) {
  std::vector<std::string> words(1);
  for (const char c : lowered(text)) {
    if (is_name_character(c) || c == '.') {
      words.back() += c;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  if (words.back().empty()) words.pop_back();
  return words;
}

/// Hands out the working registers that a statement of inline assembly does not name itself.
class FreeRegisters {
 public:
  explicit FreeRegisters(const std::vector<std::string>& words) {
    for (int n = 0; n < 16; ++n)
      taken_[n] = std::count(words.begin(), words.end(), fmt::format("w{}", n)) > 0;
  }

  void reserve(int n) { taken_[n] = true; }

  /// The first of `count` aligned registers, in the class of XC16's constraint; -1 for none.
  int take(std::string_view constraint, int count) {
    std::vector<int> order = {4, 5, 6, 7, 2, 3, 1, 0, 12, 13, 10, 11, 8, 9};
    if (constraint == "a" || constraint == "b" || constraint == "c") return constraint[0] - 'a';
    if (constraint == "v") return 13;
    if (constraint == "x") order = {8, 9};
    if (constraint == "y") order = {10, 11};
    const unsigned long mask = (1UL << count) - 1;
    for (const int first : order) {
      if (first % count != 0 || first + count > 14 || (taken_.to_ulong() >> first & mask) != 0)
        continue;
      taken_ |= mask << first;
      return first;
    }
    return -1;
  }

 private:
  std::bitset<16> taken_;
};

struct AssemblyOperand {
  std::string text;
  int first_register = -1;
  std::optional<int> accumulator = {};
};

/// LLVM writes operand 1 as `$1` or `${1:d}`, a unique number as `${:uid}`, and `$` as `$$`.
std::string with_operands(std::string_view text, const std::vector<AssemblyOperand>& operands,
                          std::size_t unique) {
  std::string out;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool marked = text[at] == '$' && at + 1 < text.size();
    if (marked) ++at;
    if (!marked || (text[at] != '{' && !is_digit(text[at]))) {
      out += text[at];
      continue;
    }
    const bool braced = text[at] == '{';
    const std::size_t end = std::min(
        braced ? text.find('}', at) : text.find_first_not_of("0123456789", at), text.size());
    const std::string_view inside = text.substr(braced ? at + 1 : at, end - (braced ? at + 1 : at));
    at = braced ? end : end - 1;
    const std::optional<std::int64_t> number = leading_number(inside);
    if (!number || *number >= std::ssize(operands)) {
      out += std::to_string(unique);
      continue;
    }
    const AssemblyOperand& chosen = operands[*number];
    // The second, third and fourth word of a wide operand.
    const std::size_t word = std::string_view("dtq").find(inside.back());
    if (word != std::string_view::npos && chosen.first_register >= 0) {
      out += fmt::format("w{}", chosen.first_register + 1 + static_cast<int>(word));
    } else {
      out += chosen.text.substr(out.ends_with('#') && chosen.text.starts_with('#') ? 1 : 0);
    }
  }
  return out;
}

}  // namespace

/// The accumulator in which this value is wanted. Each has its own saturation bit and flags.
int Lowering::destination_of(const std::string& name) const {
  const Use use = use_of(name);
  if (use.user == nullptr) return 0;
  const ir::Instruction& user = *use.user;
  if (user.opcode == "store") return accumulator_behind(user.operands[1]).value_or(0);
  if (user.opcode == "call" && use.operand == 2) return 1 - destination_of(user.name);
  return user.name.empty() ? 0 : destination_of(user.name);
}

Operand Lowering::accumulator(int which) {
  if (linker_.wide()) refuse(kNoWideEngine);
  Operand out{emit({.op = Op::kGetAccumulator, .extra = static_cast<std::uint32_t>(which)}), 16};
  out.accumulator = which;
  return out;
}

void Lowering::set_accumulator(int which, Slot value) {
  if (linker_.wide()) refuse(kNoWideEngine);
  emit({.op = Op::kSetAccumulator, .a = value, .extra = static_cast<std::uint32_t>(which)});
}

Slot Lowering::accumulator_value(const Operand& value) {
  if (value.constant == 0) return 0;
  if (!value.accumulator)
    refuse("an accumulator takes only a builtin's result or another accumulator");
  return value.slot;
}

void Lowering::run_inline(const std::string& text, const std::string& what) {
  if (linker_.wide()) refuse(kNoWideEngine);
  const std::uint32_t site = linker_.site(place_, what);
  emit({.op = Op::kMachine,
        .a = address(linker_.inline_assembly(text, site), 0, false),
        .extra = static_cast<std::uint32_t>(MachineCall::kInline),
        .site = site});
}

std::optional<Operand> Lowering::accumulator_builtin(const ir::Instruction& in) {
  const std::string& name = in.operands[0].name;
  const auto argument = [&](std::size_t i) { return operand(in.operands.at(i + 1)); };
  if (name == "__pf_first") return argument(0);
  if (name == "__pf_own") return accumulator(destination_of(in.name));
  if (name == "__pf_other")
    return accumulator(use_of(in.name).operand == 2 ? destination_of(in.name)
                                                    : 1 - last_destination_);
  if (name == "__pf_value") return whole(accumulator_value(argument(0)), 64, true);
  if (name == "__pf_wide") {
    Operand out{as(argument(0), true), 16};
    out.accumulator = 0;
    return out;
  }
  const DspBuiltin* builtin = dsp_builtin(name);
  if (builtin == nullptr) return std::nullopt;

  const int own =
      builtin->gives_word ? argument(0).accumulator.value_or(0) : destination_of(in.name);
  if (!builtin->gives_word) last_destination_ = own;
  // A builtin is a function of its arguments: only an assignment changes an accumulator.
  std::vector<Operand> before = {accumulator(own)};
  std::optional<Operand> shift;
  const ir::Type word{ir::Type::Kind::kInteger, 16, 2, 2};
  int next_register = 5;
  for (std::size_t i = 0; i < builtin->parameters.size(); ++i) {
    const char kind = builtin->parameters[i];
    if (kind == 'b') before.push_back(accumulator(1 - own));
    if (kind == 'a' || kind == 'b')
      set_accumulator(kind == 'a' ? own : 1 - own, accumulator_value(argument(i)));
    if (kind == 's') shift = argument(i);
    if (kind == 'w') put(register_pointer(std::exchange(next_register, 7)), argument(i), word);
  }
  const auto run = [&](std::int64_t by) {
    run_inline(fmt::format(fmt::runtime(builtin->instruction), own == 0 ? "A" : "B", by),
               fmt::format("`__builtin_{}`", builtin->name));
  };
  if (!shift || (shift->constant >= kLeastShift && shift->constant <= kMostShift)) {
    run(shift ? shift->constant.value_or(0) : 0);
  } else {
    // The compiler needs a constant, which it may find by inlining the function.
    const Slot choice =
        emit({.op = Op::kIndex,
              .a = emit({.op = Op::kSub, .a = as(*shift, true), .b = constant(kLeastShift)}),
              .b = constant(kMostShift - kLeastShift + 1),
              .extra = linker_.fault("this builtin's shift must lie in -8..7")});
    for (int by = kLeastShift; by <= kMostShift; ++by) {
      const Slot chosen = emit({.op = Op::kEqual, .a = choice, .b = constant(by - kLeastShift)});
      const std::size_t skip = function_.instructions.size();
      emit({.op = Op::kJumpUnless, .a = chosen});
      run(by);
      function_.instructions[skip].extra =
          static_cast<std::uint32_t>(function_.instructions.size());
    }
  }
  Operand result = builtin->gives_word ? get(register_pointer(5), word, true) : accumulator(own);
  result.is_pattern = false;
  for (const Operand& each : before) set_accumulator(each.accumulator.value_or(0), each.slot);
  return result;
}

Operand Lowering::inline_assembly(const ir::Instruction& in) {
  std::string_view text = in.assembly;
  std::vector<std::string> classes;
  FreeRegisters registers(words_in(text));
  if (text.starts_with(kConstraintsMark)) {
    const std::string_view list = text.substr(kConstraintsMark.size());
    classes = split_at_commas(list.substr(0, list.find(' ')));
    text.remove_prefix(text.find('\n') + 1);
  }
  std::vector<std::string> constraints = split_at_commas(in.constraints);
  std::erase_if(constraints, [](const std::string& each) { return each.starts_with('~'); });
  classes.resize(constraints.size());
  for (const std::string& each : classes) {
    if (each == "a" || each == "b" || each == "c") registers.reserve(each[0] - 'a');
  }
  const std::vector<std::string> words = words_in(text);
  const bool does_nothing = std::all_of(words.begin(), words.end(), [](const std::string& each) {
    return is_one_of(each, " nop nopr neop clrwdt repeat ") || is_digit(each[0]);
  });

  std::vector<AssemblyOperand> operands;
  std::vector<const ir::Type*> result_types = in.type->parts;
  if (in.type->bits > 0) result_types = {in.type};
  std::vector<std::size_t> outputs;
  std::map<std::size_t, Operand> tied;
  const auto in_registers = [&](std::size_t i, const ir::Type& type, std::optional<int> pinned) {
    const int first = pinned ? *pinned : registers.take(classes[i], std::max(1, type.bits / 16));
    if (first < 0 || type.bits == 0)
      refuse("this inline assembly's operands do not fit the registers");
    return AssemblyOperand{fmt::format("w{}", first), first};
  };
  for (std::size_t i = 0, given = 0; i < constraints.size(); ++i) {
    const bool indirect = constraints[i].find('*') != std::string::npos;
    if (constraints[i].starts_with('=') && !indirect) {
      // The IR stores the results in their order, right after the statement.
      auto store = body_.begin() + (&in - body_.data());
      for (std::size_t n = 0; n <= outputs.size() && store != body_.end(); ++n)
        store =
            std::find_if(store + 1, body_.end(), [](auto& each) { return each.opcode == "store"; });
      if (store == body_.end()) refuse("this inline assembly's result is not supported");
      const auto variable = variables_.find(store->operands[1].name);
      const std::optional<int> which = accumulator_behind(store->operands[1]);
      operands.push_back(which ? AssemblyOperand{which == 0 ? "A" : "B", -1, which}
                               : in_registers(i, *result_types.at(outputs.size()),
                                              variable == variables_.end()
                                                  ? std::nullopt
                                                  : variable->second.pinned));
      outputs.push_back(i);
      continue;
    }
    const ir::Value& argument = in.operands.at(given++);
    const Operand value = operand(argument);
    const std::optional<std::int64_t> same_as = leading_number(constraints[i]);
    if (same_as) tied[*same_as] = value;
    if (same_as) {
      operands.push_back(operands.at(*same_as));
    } else if (value.accumulator) {
      operands.push_back({value.accumulator == 0 ? "A" : "B", -1, value.accumulator});
    } else if (value.constant && classes[i].find_first_of("inIJKLMNOP") != std::string::npos) {
      operands.push_back({fmt::format("#{}", *value.constant)});
    } else {
      operands.push_back(in_registers(i, *argument.type, value.pinned));
    }
    AssemblyOperand& added = operands.back();
    if (indirect) added.text = "[" + added.text + "]";
    if (added.accumulator) set_accumulator(*added.accumulator, accumulator_value(value));
    if (added.first_register >= 0 && !does_nothing)
      put(register_pointer(added.first_register), value, *argument.type);
  }

  if (!does_nothing) {
    std::string code =
        with_operands(text, operands, function_.instructions.size() + (std::size_t{index_} << 16));
    // It runs as a subroutine, but one statement may push what a later one pops.
    if (std::any_of(words.begin(), words.end(), [](auto& each) {
          return is_one_of(each, " push push.w push.d pop pop.w pop.d w15 ");
        })) {
      const int spare = registers.take("", 2);
      if (spare < 0) refuse("this inline assembly's operands do not fit the registers");
      code = fmt::format("pop.d w{0}\n{1}\npush.d w{0}", spare, code);
    }
    run_inline(code, "the inline assembly");
  }
  Operand result;
  for (std::size_t n = 0; n < outputs.size(); ++n) {
    const AssemblyOperand& output = operands[outputs[n]];
    result.parts.push_back(
        output.accumulator ? accumulator(*output.accumulator)
        : does_nothing && tied.contains(outputs[n])
            ? tied[outputs[n]]
            : get(register_pointer(output.first_register), *result_types[n], true));
  }
  return outputs.size() == 1 ? result.parts[0] : result;
}

}  // namespace preflash::c_frontend
