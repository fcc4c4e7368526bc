#pragma once

// A linked program in our own compact form, which the interpreter runs and the lifter reads.
//
// Each function has numbered slots of 64 bits. An integer is held as the mathematical value of its
// C type. Unsigned arithmetic is exact until a kNarrow cuts it, which comes where the value is next
// read as signed or unsigned: so `int e = target - ADCBUF0` loses nothing, as its author meant.

#include <cstdint>
#include <deque>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "preflash/c_frontend/program.hpp"
#include "preflash/dspic_model/registers.hpp"

namespace preflash::c_frontend {

using Slot = std::uint32_t;  ///< Slot 0 holds 0.

enum class Op : std::uint8_t {
  kMove,
  kRead,    ///< A move, or Code::faults[extra] if `a` was never set.
  kForget,  ///< Makes `to` unset.
  kNarrow,  ///< To `bits`, read as `is_signed` says.
  kAdd,     // These three are exact,
  kSub,
  kMul,
  kSignedAdd,  // and these overflow past `bits`.
  kSignedSub,
  kSignedMul,
  kDivide,
  kRemainder,
  kShiftLeft,  ///< Exact.
  kShiftRight,
  kAnd,
  kOr,
  kXor,
  kLess,
  kEqual,
  kSelect,
  kReal,         ///< `extra` is a RealOp, and `bits` the width of the real.
  kRealToWhole,  ///< To `bits`; `extra` is the width of the real.
  kPointer,      ///< An address, with the object that lies there.
  kIndex,        ///< A move, or Code::faults[extra] unless 0 <= `a` < `b`.
  kLoad,         ///< `bits` from the pointer `a`.
  kStore,        ///< `b` to the pointer `a`.
  kCopy,         ///< `c` bytes from `b` to `a`.
  kFill,         ///< `c` bytes at `a` with `b`.
  kGetAccumulator,
  kSetAccumulator,
  kHoldInterrupts,  ///< For `a` cycles, as DISI does.
  kJump,            ///< To `extra`.
  kJumpUnless,      ///< To `extra`, unless `a`.
  kCall,            ///< Code::calls[extra].
  kCallPointer,     ///< The same, to the function whose address is `a`.
  kMachine,         ///< Runs the machine code at `a`; `extra` is a MachineCall.
  kReturn,
  kFault,  ///< Code::faults[extra].
};

/// What a kNarrow, a kLoad or a kStore objects to.
enum class Check : std::uint8_t {
  kNothing,     ///< Bits are meant, not a value. A load may read what is unset.
  kEitherSign,  ///< A value that fits neither as signed nor as unsigned.
  kAll,
  kUnaligned,  ///< As kAll, but a word may lie at an odd address, as in a packed structure.
  kPrefetch,   ///< A load that may also read outside its object.
};

enum class MachineCall : std::uint8_t {
  kInline,    ///< A builtin or inline assembly.
  kFunction,  ///< Called by C.
  kEntry,     ///< Called from outside.
  kHandler,   ///< Entered as an interrupt.
};

struct Instruction {
  Op op = Op::kMove;
  std::uint8_t bits = 0;
  bool is_signed = false;
  Check check = Check::kAll;
  Slot to = 0, a = 0, b = 0, c = 0;
  std::uint32_t extra = 0;
  std::uint32_t site = 0;
  bool endless = false;  ///< A jump that closes a loop with no way out.
};

struct Function {
  struct Parameter {
    Slot slot = 0;
    int bits = 0;
    Type::Kind kind = Type::Kind::kSigned;
  };

  std::string name;
  std::vector<Instruction> instructions;
  std::vector<Parameter> parameters;
  std::vector<std::int64_t> slots{0};  ///< As each call finds them.
  std::vector<std::uint32_t> objects;  ///< Its variables that have an address.
  std::uint32_t first_slot = 0;        ///< Among those of all functions.
};

struct Call {
  std::uint32_t function = 0;
  std::vector<Slot> arguments;
};

/// A variable in data memory.
struct Object {
  enum class Kind : std::uint8_t { kNone, kRegisters, kVariable, kConstant, kLocal };
  Kind kind = Kind::kNone;
  std::int64_t begin = 0, end = 0;
  std::string name;
  const Type* type = nullptr;
  bool peripheral = false;
};

/// A pointer in a slot carries the number of its object above the address, so that an access is
/// held to the object that the pointer came from. In memory it is the bare address.
inline constexpr int kObjectShift = 48;
inline constexpr std::uint32_t kNoObject = 0, kCoreRegisters = 1, kPeripherals = 2, kStack = 3;
inline constexpr std::size_t kMostObjects = std::size_t{1} << (61 - kObjectShift);

constexpr std::int64_t pointer_to(std::uint32_t object, std::int64_t address) {
  return (std::int64_t{object} << kObjectShift) + address;
}
constexpr std::int64_t address_in(std::int64_t pointer) {
  return pointer << (64 - kObjectShift) >> (64 - kObjectShift);
}
constexpr std::uint64_t object_in(std::int64_t pointer) {
  return (static_cast<std::uint64_t>(pointer) - address_in(pointer)) >> kObjectShift;
}

/// What a slot holds until it is set. No real and no integer of up to 32 bits looks like it.
inline constexpr std::int64_t kUnset = INT64_MIN + 0x5EED'0BAD'F00D;

/// How deep calls may nest. A dsPIC's stack would hold little more.
inline constexpr int kDeepestCall = 200;

/// Compiled C expects W8 to W14 back from a function, and the stack pointer.
inline constexpr int kFirstKeptRegister = 8, kRegisterCount = 16;
/// What such a register holds while that is checked: nothing that a routine leaves by chance.
constexpr std::uint16_t callers_value(int n) {
  return static_cast<std::uint16_t>(0x5A00 + 0x22 * n);
}

struct Code {
  /// A name that the design file may use.
  struct Name {
    std::uint32_t object = kNoObject;
    std::uint16_t address = 0;
    const Type* type = nullptr;
    int bytes = 2;
  };

  std::vector<Function> functions;
  std::vector<Call> calls;
  std::vector<Object> objects;
  std::vector<std::uint16_t> owners;  ///< By address: the object there, or that ends there.
  std::vector<std::string> faults;
  std::vector<Site> sites;                              ///< From Program::kFirstSite.
  std::map<std::uint32_t, std::uint32_t> inline_sites;  ///< By address, up to the next; 0 is a gap.
  std::map<std::uint32_t, std::uint32_t> by_address;    ///< The functions that C can point to.
  std::map<std::uint32_t, std::uint32_t> from_assembly;  ///< What assembly reaches at an address.
  int pointer_bits = 16;
  dspic::Family family = dspic::Family::k33F;
  dspic::Image image;
  bool has_machine_code = false;

  std::deque<Type> types;
  std::map<std::string, Name, std::less<>> names;
  std::map<std::string, Callable, std::less<>> callables;
  std::map<std::string, std::string, std::less<>> refusals;  ///< Why a name is in neither.
  std::vector<std::string> files, assumptions;
  std::set<std::uint32_t> wrapped_constants;  ///< Sites, whose operation is the compiler's message.

  void number_slots() {
    std::uint32_t count = 0;
    for (Function& function : functions) {
      function.first_slot = count;
      count += static_cast<std::uint32_t>(function.slots.size());
    }
  }
  std::int64_t pointer_at(std::int64_t address) const {
    address &= (std::int64_t{1} << pointer_bits) - 1;
    return pointer_to(address < std::ssize(owners) ? owners[address] : kNoObject, address);
  }
  const Object& object_of(std::int64_t pointer) const {
    const std::uint64_t object = object_in(pointer);
    return objects[object < objects.size() ? object : kNoObject];
  }
};

// The causes of faults, alike in a run and in a graph.
std::string outside_cause(const Object& object, bool write);
std::string constant_cause(const Object& object);
std::string dead_cause(const Object& object);
std::string unset_cause(const std::string& what);
std::string shift_cause(int bits);
std::string changed_register_cause(int n);
std::string recursion_cause(const Function& function);
inline constexpr const char* kOddAddressCause =
    "address error trap: a word access at an odd address";
inline constexpr const char* kDivisionCause = "division by zero";
inline constexpr const char* kEndlessCause = "it did not return: the loop does not end";
inline constexpr const char* kStackCause = "it ran out of stack";
inline constexpr const char* kWildCallCause = "a call through an invalid pointer";
inline constexpr const char* kArgumentsCause =
    "a call with fewer arguments than the function takes";

}  // namespace preflash::c_frontend
