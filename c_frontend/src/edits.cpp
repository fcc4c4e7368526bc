#include "preflash/c_frontend/edits.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "code.hpp"
#include "run/arithmetic.hpp"

namespace preflash::c_frontend {
namespace {

using graph::EditKind;

/// Variables tried in another's place, or set in a branch. Those used nearest are taken.
constexpr std::size_t kMostVariables = 8;

/// One instruction of a function that is being changed.
struct Cursor {
  Code& code;
  Function& function;
  std::size_t at;

  Instruction& here() const { return function.instructions[at]; }
  Slot slot(std::int64_t value = 0) const {
    function.slots.push_back(value);
    return static_cast<Slot>(function.slots.size() - 1);
  }
  /// Before the instruction, and for whatever jumps to it too. Returns the result's slot.
  Slot insert(Instruction added) {
    added.to = slot();
    added.site = here().site;
    for (Instruction& in : function.instructions) {
      if ((in.op == Op::kJump || in.op == Op::kJumpUnless) && in.extra > at) ++in.extra;
    }
    function.instructions.insert(function.instructions.begin() + static_cast<std::ptrdiff_t>(at++),
                                 added);
    return added.to;
  }
};

/// A scalar that outlives a call, and is named directly.
struct Static {
  Instruction access;
  std::int64_t pointer = 0;
  std::string name;
  int line = 0;
  bool is_written = false;
  std::set<std::int64_t> assigned{};  ///< The constants that it is given, as a state machine's are.
};

bool is_sum(Op op) { return op == Op::kAdd || op == Op::kSignedAdd; }
bool is_difference(Op op) { return op == Op::kSub || op == Op::kSignedSub; }
bool is_shift(Op op) { return op == Op::kShiftLeft || op == Op::kShiftRight; }
bool ends_block(Op op) { return op == Op::kJump || op == Op::kJumpUnless || op == Op::kReturn; }

class EditLister {
 public:
  EditLister(const Instance& at_reset, const Callable& entry, std::span<const int> counts)
      : at_reset_(at_reset), code_(at_reset.program().code()), counts_(counts) {
    survey(entry.index);
  }

  std::vector<Edit> list() {
    for (const auto& [index, written] : written_) {
      function_ = index;
      for (at_ = 0; at_ < body().size(); ++at_) {
        site_ = body()[at_].site;
        edit_operator(body()[at_]);
        edit_operands(body()[at_]);
        // A helper that serves several lines is no place to set one's variable.
        if (at_ > 0 && ends_block(body()[at_ - 1].op) && callers_[index] == 1) add_settings();
      }
    }
    return std::move(edits_);
  }

 private:
  const std::vector<Instruction>& body() const { return code_.functions[function_].instructions; }
  int line_of(std::uint32_t site) const {
    return at_reset_.program().site(site).value_or(Site()).line;
  }
  std::optional<std::int64_t> constant(Slot slot) const {
    if (slot != 0 && written_.at(function_).contains(slot)) return std::nullopt;
    return code_.functions[function_].slots[slot];
  }

  void survey(std::uint32_t index) {
    if (++callers_[index] > 1) return;
    std::set<Slot>& written = written_[function_ = index];
    for (const Function::Parameter& one : code_.functions[index].parameters)
      written.insert(one.slot);
    for (const Instruction& in : body()) written.insert(in.to);
    for (const Instruction& in : body()) {
      if (is_shift(in.op) && constant(in.b) > 0) shifts_.insert(constant(in.b).value_or(0));
      if (in.op == Op::kLoad || in.op == Op::kStore) note_static(in);
    }
    for (const Instruction& in : code_.functions[index].instructions) {
      if (in.op != Op::kCall) continue;
      survey(code_.calls[in.extra].function);
      const std::set<std::int64_t> callees = uses_[code_.calls[in.extra].function];
      uses_[index].insert(callees.begin(), callees.end());
    }
  }

  void note_static(const Instruction& in) {
    const std::int64_t pointer = constant(in.a).value_or(0);
    const Object& object = code_.object_of(pointer);
    if (object.kind != Object::Kind::kVariable || object.peripheral || object.type == nullptr)
      return;
    const std::vector<Scalar> parts = scalars_at(*object.type, address_in(pointer) - object.begin);
    if (parts.empty() || parts[0].type->kind == Type::Kind::kPointer) return;
    const Static fresh{in, pointer, object.name + parts[0].path, line_of(in.site)};
    Static& known = statics_.try_emplace(pointer, fresh).first->second;
    uses_[function_].insert(pointer);
    if (in.op != Op::kStore) return;
    known.is_written = true;
    if (const std::optional<std::int64_t> value = constant(in.b)) known.assigned.insert(*value);
  }

  std::vector<Static> nearest_statics() const {
    std::vector<Static> near;
    near.reserve(statics_.size());
    for (const auto& [pointer, one] : statics_) near.push_back(one);
    std::ranges::stable_sort(near, {}, [&](const Static& one) {
      return std::pair(!one.is_written, std::abs(one.line - line_of(site_)));
    });
    near.resize(std::min(near.size(), kMostVariables));
    return near;
  }

  void add(EditKind kind, std::string text, std::function<void(Cursor&)> change) {
    edits_.push_back({kind, std::move(text), site_,
                      [index = function_, at = at_, change = std::move(change)](Code& code) {
                        Cursor cursor{code, code.functions[index], at};
                        change(cursor);
                      }});
  }

  void use_op(std::string text, Op op) {
    add(EditKind::kSlip, std::move(text), [op](Cursor& c) { c.here().op = op; });
  }
  void swap_operands(std::string text) {
    add(EditKind::kSlip, std::move(text), [](Cursor& c) { std::swap(c.here().a, c.here().b); });
  }

  void edit_operator(const Instruction& in) {
    if (is_sum(in.op))
      use_op("subtract instead of adding", in.op == Op::kAdd ? Op::kSub : Op::kSignedSub);
    if (is_difference(in.op)) {
      use_op("add instead of subtracting", in.op == Op::kSub ? Op::kAdd : Op::kSignedAdd);
      swap_operands("exchange the two sides of the difference");
    }
    if (in.op == Op::kAnd) use_op("write `|` for `&`", Op::kOr);
    if (in.op == Op::kOr) use_op("write `&` for `|`", Op::kAnd);
    if (in.op == Op::kShiftLeft) {
      add(EditKind::kSlip, "shift right instead of left", [](Cursor& c) {
        c.here().op = Op::kShiftRight;
        c.here().is_signed = true;
      });
    }
    if (in.op == Op::kShiftRight) use_op("shift left instead of right", Op::kShiftLeft);
    if (in.op == Op::kLess) edit_inequality();
    if (in.op == Op::kEqual) edit_equality();
    if (in.op == Op::kReal) edit_real(in);
    if (in.op == Op::kSelect) {
      add(EditKind::kSlip, "exchange the two results of `?:`",
          [](Cursor& c) { std::swap(c.here().b, c.here().c); });
    }
    if (in.op == Op::kJumpUnless || in.op == Op::kSelect) {
      for (const int truth : {0, 1}) {
        add(EditKind::kRemoval, fmt::format("take the condition as {}", truth == 1),
            [truth](Cursor& c) { c.here().a = c.slot(truth); });
      }
    }
    if (in.op == Op::kStore || (in.op == Op::kJump && in.extra > at_)) {
      add(EditKind::kRemoval,
          in.op == Op::kStore ? "leave out the assignment" : "go on with the next statement",
          [](Cursor& c) { c.here().op = Op::kMove; });
    }
  }

  void edit_inequality() {
    swap_operands("reverse the comparison");
    for (const int step : {1, -1}) {
      add(EditKind::kSlip, "move the comparison's bound by one", [step](Cursor& c) {
        const Slot bound = c.insert({.op = Op::kAdd, .a = c.here().b, .b = c.slot(step)});
        c.here().b = bound;
        c.here().is_signed = true;
      });
    }
  }

  void edit_equality() {
    const auto rewrite = [&](const char* text, Op op, bool swapped) {
      add(EditKind::kSlip, text, [op, swapped](Cursor& c) {
        Instruction test = c.here();
        test.op = op;
        test.is_signed = true;
        if (swapped) std::swap(test.a, test.b);
        const Slot result = c.insert(test), one = c.slot(1);
        c.here() = {.op = Op::kXor, .to = test.to, .a = result, .b = one, .site = test.site};
      });
    };
    rewrite("exchange `==` and `!=`", Op::kEqual, false);
    rewrite("test with `>=` instead of for equality", Op::kLess, false);
    rewrite("test with `<=` instead of for equality", Op::kLess, true);
  }

  void edit_real(const Instruction& in) {
    const auto op = static_cast<RealOp>(in.extra);
    if (op == RealOp::kAdd || op == RealOp::kSub) {
      const RealOp other = op == RealOp::kAdd ? RealOp::kSub : RealOp::kAdd;
      add(EditKind::kSlip, "exchange `+` and `-`",
          [other](Cursor& c) { c.here().extra = static_cast<std::uint32_t>(other); });
    }
    if (op == RealOp::kSub) swap_operands("exchange the two sides of the difference");
    if (op == RealOp::kLess || op == RealOp::kLessOrEqual) swap_operands("reverse the comparison");
  }

  using OperandOf = std::function<Slot&(Cursor&)>;

  void edit_operands(const Instruction& in) {
    const OperandOf a = [](Cursor& c) -> Slot& { return c.here().a; };
    const OperandOf b = [](Cursor& c) -> Slot& { return c.here().b; };
    const bool calculates = in.op >= Op::kAdd && in.op <= Op::kEqual;
    const bool assigns = in.op == Op::kMove || in.op == Op::kReturn;
    if (calculates || assigns) edit_number(in.a, a, false);
    if (calculates || in.op == Op::kStore) edit_number(in.b, b, is_shift(in.op));
    if (in.op == Op::kSelect) {
      edit_number(in.b, b, false);
      edit_number(
          in.c, [](Cursor& c) -> Slot& { return c.here().c; }, false);
    }
    for (std::size_t i = 0; in.op == Op::kCall && i < code_.calls[in.extra].arguments.size(); ++i) {
      edit_number(
          code_.calls[in.extra].arguments[i],
          [i](Cursor& c) -> Slot& { return c.code.calls[c.here().extra].arguments[i]; }, false);
    }
    if (in.op == Op::kLess) {
      edit_scale(in.a, a);
      edit_scale(in.b, b);
    }
    if (in.op == Op::kStore && !constant(in.b))
      add(EditKind::kSlip, "assign 0", [](Cursor& c) { c.here().b = 0; });
    if ((in.op == Op::kLoad || in.op == Op::kStore) &&
        statics_.contains(constant(in.a).value_or(0)))
      edit_variable(statics_.at(constant(in.a).value_or(0)));
  }

  void edit_number(Slot slot, const OperandOf& operand, bool is_count) {
    const std::optional<std::int64_t> value = constant(slot);
    if (!value) return;
    if (narrowed(*value, 32, true) != *value) return edit_pointer(*value, operand);
    std::set<std::int64_t> tried{*value};
    for (const std::int64_t other :
         is_count ? graph::likely_counts(*value) : graph::likely_numbers(*value)) {
      if (narrowed(other, 32, true) != other || !tried.insert(other).second) continue;
      add(other == -*value ? EditKind::kSlip : EditKind::kConstant,
          fmt::format("{} {} instead of {}", is_count ? "shift by" : "use", other, *value),
          [operand, other](Cursor& c) {
            const Slot fresh = c.slot(other);
            operand(c) = fresh;
          });
      if (!is_count) edit_named_number(slot, *value, other);
    }
  }

  void edit_pointer(std::int64_t pointer, const OperandOf& operand) {
    const Object& used = code_.object_of(pointer);
    if (body()[at_].op != Op::kCall || used.type == nullptr || address_in(pointer) != used.begin)
      return;
    for (std::uint32_t i = 0; i < code_.objects.size(); ++i) {
      const Object& other = code_.objects[i];
      if (&other == &used || other.type != used.type || other.kind != used.kind) continue;
      add(EditKind::kSlip, fmt::format("pass `{}` instead of `{}`", other.name, used.name),
          [operand, to = pointer_to(i, other.begin)](Cursor& c) {
            const Slot fresh = c.slot(to);
            operand(c) = fresh;
          });
    }
  }

  /// A limit is compared with and then assigned, so its value may have to change in both.
  void edit_named_number(Slot slot, std::int64_t value, std::int64_t other) {
    constexpr std::int64_t kLargestPlainNumber = 64;  // Smaller ones recur by chance.
    const Instruction& in = body()[at_];
    if (in.op != Op::kLess || std::abs(value) <= kLargestPlainNumber) return;
    add(other == -value ? EditKind::kSlip : EditKind::kConstant,
        fmt::format("use {} instead of {} throughout this function", other, value),
        [slot, other](Cursor& c) { c.function.slots[slot] = other; });
  }

  /// The two sides of a comparison may be in different units, by a shift that the code has
  /// elsewhere.
  void edit_scale(Slot slot, const OperandOf& operand) {
    if (constant(slot)) return;
    for (const std::int64_t bits : shifts_) {
      add(EditKind::kConstant, fmt::format("shift one side of the comparison left by {}", bits),
          [operand, bits](Cursor& c) {
            const Slot shifted =
                c.insert({.op = Op::kShiftLeft, .bits = 64, .a = operand(c), .b = c.slot(bits)});
            operand(c) = shifted;
          });
    }
  }

  void edit_variable(const Static& used) {
    const Instruction& in = body()[at_];
    if (const auto value = in.op == Op::kStore ? constant(in.b) : std::nullopt) {
      std::set<std::int64_t> others = used.assigned;
      others.insert(value_at_reset(used));
      others.erase(*value);
      for (const std::int64_t other : others) {
        add(EditKind::kSlip, fmt::format("set `{}` to {} instead of {}", used.name, other, *value),
            [other](Cursor& c) { c.here().b = c.slot(other); });
      }
    }
    for (const Static& other : nearest_statics()) {
      if (other.pointer == used.pointer || other.access.bits != used.access.bits ||
          other.access.is_signed != used.access.is_signed)
        continue;
      add(EditKind::kSlip, fmt::format("use `{}` instead of `{}`", other.name, used.name),
          [pointer = other.pointer](Cursor& c) {
            const Slot fresh = c.slot(pointer);
            c.here().a = fresh;
          });
    }
  }

  std::int64_t value_at_reset(const Static& one) const {
    return at_reset_.read({static_cast<std::uint16_t>(address_in(one.pointer)), one.access.bits / 8,
                           0, 0,
                           one.access.is_signed ? Type::Kind::kSigned : Type::Kind::kUnsigned});
  }

  void add_settings() {
    if (body()[at_ - 1].op == Op::kJumpUnless) site_ = body()[at_ - 1].site;
    using Settings = std::vector<std::pair<Static, std::int64_t>>;
    const auto offer = [&](const std::string& what, const Settings& settings) {
      add(EditKind::kAddition, what + " in this branch", [settings](Cursor& c) {
        for (const auto& [variable, value] : settings) {
          c.insert({.op = Op::kStore,
                    .bits = variable.access.bits,
                    .is_signed = variable.access.is_signed,
                    .a = c.slot(variable.pointer),
                    .b = c.slot(value)});
        }
      });
    };
    Settings all;
    for (const Static& one : nearest_statics()) {
      if (!one.is_written || !uses_[function_].contains(one.pointer)) continue;
      all.emplace_back(one, value_at_reset(one));
      offer(fmt::format("reset `{}`", one.name), {all.back()});
      for (const int count : counts_)
        offer(fmt::format("set `{}` to {}", one.name, count), {{one, count}});
    }
    if (all.size() > 1) offer("reset the whole state", all);
  }

  const Instance& at_reset_;
  const Code& code_;
  std::span<const int> counts_;
  std::map<std::uint32_t, std::set<Slot>> written_;  ///< By function. Other slots are constants.
  std::map<std::int64_t, Static> statics_;           ///< By pointer.
  std::map<std::uint32_t, int> callers_;
  std::map<std::uint32_t, std::set<std::int64_t>>
      uses_;  ///< A function's statics, and its callees'.
  std::set<std::int64_t> shifts_;
  std::vector<Edit> edits_;

  // The instruction in hand.
  std::uint32_t function_ = 0;
  std::size_t at_ = 0;
  std::uint32_t site_ = 0;
};

}  // namespace

std::vector<Edit> list_edits(const Instance& at_reset, const Callable& entry,
                             std::span<const int> counts) {
  return EditLister(at_reset, entry, counts).list();
}

}  // namespace preflash::c_frontend
