#include "run/interpreter.hpp"

#include <fmt/core.h>

#include <array>

#include <algorithm>
#include <span>
#include <stdexcept>
#include "run/arithmetic.hpp"

namespace preflash::c_frontend {
namespace {

/// More than this from one call would only describe a runaway loop.
constexpr std::size_t kMostEvents = 4096;

std::uint64_t bits_of(std::int64_t value) { return static_cast<std::uint64_t>(value); }

}  // namespace

Instance::Interpreter::Interpreter(std::shared_ptr<const Program> shared)
    : program(std::move(shared)),
      core(program->code().image, program->code().family),
      code_(program->code()),
      active_(code_.functions.size()) {
  for (const Function& function : code_.functions)
    slots_.insert(slots_.end(), function.slots.begin(), function.slots.end());
  for (const Object& object : code_.objects) {
    if (object.kind == Object::Kind::kLocal)
      locals_.resize(std::max<std::size_t>(locals_.size(), object.end + 1), Byte::kDead);
  }
}

void Instance::Interpreter::stop(std::string cause, std::uint32_t site) {
  outcome_.fault = {std::move(cause), site};
  throw Stop{};
}

void Instance::Interpreter::idle(std::uint32_t site) {
  outcome_.return_site = site;
  throw Stop{};
}

void Instance::Interpreter::note_event(dspic::EventKind kind, std::uint32_t site, bool undefined) {
  if (outcome_.events.size() < kMostEvents) outcome_.events.push_back({kind, site, undefined});
}

inline void Instance::Interpreter::spend(std::int64_t steps, std::uint32_t site) {
  steps_left_ -= steps;
  if (steps_left_ >= 0) [[likely]]
    return;
  if (options_.until_idle) idle(site);
  stop(fmt::format("it did not return within {} loop turns and calls", options_.step_limit), site);
}

inline std::int64_t Instance::Interpreter::narrow(const Instruction& in, std::int64_t value) {
  const std::int64_t result = narrowed(value, in.bits, in.is_signed);
  if (result != value && in.check != Check::kNothing &&
      (in.check == Check::kAll || narrowed(value, in.bits, !in.is_signed) != value))
    note_event(dspic::EventKind::kIntegerWrap, in.site, false);
  return result;
}

inline std::int64_t Instance::Interpreter::signed_result(const Instruction& in, std::int64_t exact,
                                                         bool passed_64_bits) {
  const std::int64_t result = narrowed(exact, in.bits, true);
  if (result != exact || passed_64_bits) note_event(dspic::EventKind::kIntegerWrap, in.site, true);
  return result;
}

std::int64_t Instance::Interpreter::divide(const Instruction& in, std::int64_t a, std::int64_t b) {
  if (b == 0) stop(kDivisionCause, in.site);
  const bool quotient = in.op == Op::kDivide;
  if (!in.is_signed)
    return static_cast<std::int64_t>(quotient ? bits_of(a) / bits_of(b) : bits_of(a) % bits_of(b));
  if (b != -1) return quotient ? a / b : a % b;
  return quotient ? signed_result(in, static_cast<std::int64_t>(0 - bits_of(a)), a == INT64_MIN)
                  : 0;
}

inline std::int64_t Instance::Interpreter::shift(const Instruction& in, std::int64_t value,
                                                 std::int64_t count) {
  if (bits_of(count) >= in.bits) stop(shift_cause(in.bits), in.site);
  if (in.op == Op::kShiftLeft) return static_cast<std::int64_t>(bits_of(value) << count);
  return in.is_signed ? value >> count : static_cast<std::int64_t>(bits_of(value) >> count);
}

template <class Argument>
std::int64_t Instance::Interpreter::invoke(std::uint32_t index, std::uint32_t site,
                                           Argument argument) {
  const Function& function = code_.functions[index];
  spend(1, site);
  if (++depth_ > kDeepestCall) stop(kStackCause, site);
  std::int64_t* const slots = &slots_[function.first_slot];
  std::int64_t result = 0;
  if (++active_[index] == 1) [[likely]] {
    for (std::size_t i = 0; i < function.parameters.size(); ++i)
      slots[function.parameters[i].slot] = argument(i);
    if (!function.objects.empty()) mark_locals(function, true);
    result = run(function);
    if (!function.objects.empty()) mark_locals(function, false);
  } else {
    // Each function has one set of slots, so a recursive call puts its caller's aside.
    if (!function.objects.empty()) stop(recursion_cause(function), site);
    const std::vector<std::int64_t> outer(slots, slots + function.slots.size());
    std::vector<std::int64_t> inner = outer;
    for (std::size_t i = 0; i < function.parameters.size(); ++i)
      inner[function.parameters[i].slot] = argument(i);
    std::copy(inner.begin(), inner.end(), slots);
    result = run(function);
    std::copy(outer.begin(), outer.end(), slots);
  }
  --active_[index];
  --depth_;
  return result;
}

std::int64_t Instance::Interpreter::call_pointer(const Instruction& in, const std::int64_t* slots) {
  const auto found = code_.by_address.find(static_cast<std::uint32_t>(slots[in.a]));
  if (found == code_.by_address.end()) stop(kWildCallCause, in.site);
  const Function& function = code_.functions[found->second];
  const std::vector<Slot>& arguments = code_.calls[in.extra].arguments;
  if (arguments.size() < function.parameters.size()) stop(kArgumentsCause, in.site);
  return invoke(found->second, in.site, [&](std::size_t i) {
    const Function::Parameter& parameter = function.parameters[i];
    const std::int64_t value = slots[arguments[i]];
    return parameter.kind == Type::Kind::kPointer
               ? value
               : narrowed(value, parameter.bits, parameter.kind == Type::Kind::kSigned);
  });
}

void Instance::Interpreter::run_machine(const Instruction& in, std::uint32_t address) {
  const auto how = static_cast<MachineCall>(in.extra);
  if (!with_locals_.empty()) set_live_locals();
  const std::function<bool(std::uint32_t)> guest = [this, &in](std::uint32_t at) {
    const auto found = code_.from_assembly.find(at);
    if (found != code_.from_assembly.end())
      invoke(found->second, in.site, [](std::size_t) { return std::int64_t{0}; });
    return found != code_.from_assembly.end();
  };
  const bool checked = how == MachineCall::kFunction && options_.check_registers;
  std::array<std::uint16_t, kRegisterCount> before{};
  for (int n = kFirstKeptRegister; checked && n < kRegisterCount; ++n) {
    if (n < kRegisterCount - 1) core.set_w(n, callers_value(n));
    before[n] = core.w(n);
  }
  const dspic::CallResult& result = core.call(
      address, {.interrupt = how == MachineCall::kHandler,
                .step_limit = static_cast<std::uint64_t>(steps_left_) + 1,
                .guest = &guest,
                .between = options_.observer != nullptr ? &options_.observer->executed : nullptr});
  for (const dspic::Event& event : result.events) note_event(event.kind, event.address, false);
  for (const dspic::WatchedWrite& write : result.writes) {
    for (std::size_t i = 0; i < watched.size(); ++i) {
      if (watched[i].address == write.data_address && watched[i].field_bits == 0)
        outcome_.writes.push_back({i, write.value, write.address});
    }
  }
  outcome_.unconfirmed.add(result.unconfirmed);
  if (how != MachineCall::kInline)
    outcome_.machine_cycles += result.cycles + dspic::call_cycles(code_.family);
  if (result.outcome == dspic::Outcome::kStepLimit)
    stop(fmt::format("it did not return within {} instructions", options_.step_limit),
         result.address);
  if (result.outcome != dspic::Outcome::kReturned) stop(result.reason, result.address);
  if (how > MachineCall::kFunction) outcome_.return_site = result.address;
  spend(static_cast<std::int64_t>(result.instructions), in.site);
  for (int n = kFirstKeptRegister; checked && n < kRegisterCount; ++n) {
    if (core.w(n) != before[n]) stop(changed_register_cause(n), in.site);
  }
}

std::int64_t Instance::Interpreter::run(const Function& function) {
  std::int64_t* const slots = &slots_[function.first_slot];
  const Observer* const observer = options_.observer;
  const Instruction* const first = function.instructions.data();
  for (const Instruction* next = first;;) {
    const Instruction& in = *next++;
    const std::int64_t a = slots[in.a], b = slots[in.b];
    std::int64_t out = 0;
    // clang-format off
    switch (in.op) {
      case Op::kMove: out = a; break;
      case Op::kRead: out = a; if (a == kUnset) stop(code_.faults[in.extra], in.site); break;
      case Op::kForget: out = kUnset; break;
      case Op::kNarrow: out = narrow(in, a); break;
      case Op::kAdd: __builtin_add_overflow(a, b, &out); break;
      case Op::kSub: __builtin_sub_overflow(a, b, &out); break;
      case Op::kMul: __builtin_mul_overflow(a, b, &out); break;
      case Op::kSignedAdd: { const bool passed = __builtin_add_overflow(a, b, &out); out = signed_result(in, out, passed); break; }
      case Op::kSignedSub: { const bool passed = __builtin_sub_overflow(a, b, &out); out = signed_result(in, out, passed); break; }
      case Op::kSignedMul: { const bool passed = __builtin_mul_overflow(a, b, &out); out = signed_result(in, out, passed); break; }
      case Op::kDivide: case Op::kRemainder: out = divide(in, a, b); break;
      case Op::kShiftLeft: case Op::kShiftRight: out = shift(in, a, b); break;
      case Op::kAnd: out = a & b; break;
      case Op::kOr: out = a | b; break;
      case Op::kXor: out = a ^ b; break;
      case Op::kLess: out = (in.is_signed ? a < b : bits_of(a) < bits_of(b)) ? 1 : 0; break;
      case Op::kEqual: out = a == b ? 1 : 0; break;
      case Op::kSelect: out = a != 0 ? b : slots[in.c]; break;
      case Op::kReal: out = compute_real(static_cast<RealOp>(in.extra), in.bits, a, b); break;
      case Op::kRealToWhole: {
        const Whole whole = whole_of(real_of(a, static_cast<int>(in.extra)), in.bits, in.is_signed);
        if (!whole.fits) note_event(dspic::EventKind::kIntegerWrap, in.site, true);
        out = whole.value;
        break;
      }
      case Op::kPointer: out = code_.pointer_at(a); break;
      case Op::kIndex: out = a; if (bits_of(a) >= bits_of(b)) stop(code_.faults[in.extra], in.site); break;
      case Op::kLoad: out = observer != nullptr ? observed_load(in, slots) : load(in, a); break;
      case Op::kStore: observer != nullptr ? observed_store(in, a, b) : store(in, a, b); break;
      case Op::kCopy: case Op::kFill: spend(slots[in.c] / 2, in.site); observer != nullptr ? observed_copy_or_fill(in, a, b, slots[in.c]) : copy_or_fill(in, a, b, slots[in.c]); break;
      case Op::kGetAccumulator: out = core.accumulator(static_cast<dspic::Accumulator>(in.extra)); break;
      case Op::kSetAccumulator: core.set_accumulator(static_cast<dspic::Accumulator>(in.extra), a); break;
      case Op::kHoldInterrupts: if (observer != nullptr) observer->holds_interrupts(in.site, static_cast<int>(a)); break;
      case Op::kJumpUnless: if (a != 0) break; [[fallthrough]];
      case Op::kJump: if (in.endless && options_.until_idle) idle(in.site); if (first + in.extra < next) spend(1, in.site); next = first + in.extra; break;
      case Op::kCall: {
        const Call& call = code_.calls[in.extra];
        out = invoke(call.function, in.site, [&](std::size_t i) { return slots[call.arguments[i]]; });
        break;
      }
      case Op::kCallPointer: out = call_pointer(in, slots); break;
      case Op::kMachine: run_machine(in, static_cast<std::uint32_t>(a)); break;
      case Op::kReturn: if (depth_ == 1 && outcome_.return_site == 0) outcome_.return_site = in.site; return a;
      case Op::kFault: stop(code_.faults[in.extra], in.site);
    }
    // clang-format on
    slots[in.to] = out;
  }
}

const Outcome& Instance::Interpreter::call(const Callable& function,
                                           std::span<const std::int64_t> arguments,
                                           const Options& options) {
  outcome_.returned.reset();
  outcome_.events.clear();
  outcome_.writes.clear();
  outcome_.fault.reset();
  outcome_.machine_cycles = outcome_.return_site = 0;
  outcome_.unconfirmed = {};
  options_ = options;
  steps_left_ = options.step_limit;
  const std::vector<Function::Parameter>& parameters = code_.functions[function.index].parameters;
  if (arguments.size() != parameters.size())
    throw std::invalid_argument("a parameter lacks a value");
  try {
    const std::int64_t result = invoke(function.index, 0, [&](std::size_t i) {
      const Function::Parameter& parameter = parameters[i];
      return parameter.kind == Type::Kind::kPointer
                 ? code_.pointer_at(arguments[i])
                 : narrowed(arguments[i], parameter.bits, parameter.kind == Type::Kind::kSigned);
    });
    const bool pointer =
        function.result != nullptr && function.result->kind == Type::Kind::kPointer;
    if (result != kUnset) outcome_.returned = pointer ? address_in(result) : result;
  } catch (const Stop&) {
    while (!with_locals_.empty()) mark_locals(*with_locals_.back(), false);
    std::fill(active_.begin(), active_.end(), 0);
    depth_ = 0;
  }
  return outcome_;
}

Instance::Instance(std::shared_ptr<const Program> program)
    : interpreter_(std::make_unique<Interpreter>(std::move(program))) {}
Instance::Instance(const Instance& other)
    : interpreter_(std::make_unique<Interpreter>(*other.interpreter_)) {}
Instance::Instance(const Instance& other, const std::function<void(Code&)>& change)
    : Instance(std::make_shared<const Program>(other.interpreter_->program, change)) {
  interpreter_->core = other.core();
  interpreter_->watched = other.interpreter_->watched;
}
Instance::~Instance() = default;

const Outcome& Instance::call(const Callable& function, std::span<const std::int64_t> arguments,
                              const Options& options) {
  return interpreter_->call(function, arguments, options);
}

std::int64_t Instance::read(const Location& location) const { return interpreter_->read(location); }
void Instance::write(const Location& location, std::int64_t held) {
  interpreter_->write(location, held);
}

void Instance::watch(const Location& location) {
  interpreter_->watched.push_back(location);
  if (location.address >= dspic::sfr::kEnd && location.address % 2 == 0)
    core().watch(location.address);
}

dspic::Core& Instance::core() { return interpreter_->core; }
const dspic::Core& Instance::core() const { return interpreter_->core; }
const Program& Instance::program() const { return *interpreter_->program; }

}  // namespace preflash::c_frontend
