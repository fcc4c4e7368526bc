#pragma once

// One function, from LLVM's IR to our own form. The IR's integers have no sign, so this follows C's
// types from the variables' debugging information, and from what each operation demands. A wrong
// guess at a sign can add or hide a wrap that cancels. It never changes a bit.

#include <map>
#include <optional>

#include <utility>
#include "link/linker.hpp"
#include "run/arithmetic.hpp"

namespace preflash::c_frontend {

/// A value of the IR, and what is known of the number in its slot. An integer that fits neither
/// type is exact: only its low `bits` bits are the IR's.
struct Operand {
  Slot slot = 0;
  int bits = 0;
  bool fits_signed = false, fits_unsigned = false;
  bool is_pattern = false;  ///< Its bits are meant, so a change of sign loses nothing.
  std::optional<std::int64_t> constant = {};  ///< Read as signed. Then it has no slot yet.
  SourceLine made_at = {};                    ///< Of an exact integer,
  std::string_view made_by = {};              ///< and what it is.

  bool cut_from_pattern = false;  ///< It may change its sign, but must not lose its high bits.

  // Of a pointer.
  const Type* pointee = nullptr;
  std::int64_t offset = 0;  ///< Within the pointee.
  const Target* target = nullptr;

  std::optional<int> accumulator = {};  ///< It has 40 bits, and comes from A (0) or B (1).
  std::optional<int> pinned = {};       ///< It is read from a variable declared to lie in this Wn.
  std::vector<Operand> parts = {};      ///< The several results of inline assembly.

  bool is_exact() const { return !fits_signed && !fits_unsigned && !constant; }
};

class Lowering {
 public:
  /// Every line is reported as `blamed`, if there is one.
  Lowering(Linker& linker, const Entity& function, std::uint32_t index,
           std::optional<SourceLine> blamed);

  // Each can be called once, and throws SourceError.
  Function lower_body();
  /// For a pointer to what C only declares: takes the parameters and calls it.
  Function lower_forwarder();
  /// For assembly that calls this function: takes its arguments from the registers.
  Function lower_assembly_entry();

 private:
  /// A local variable.
  struct Variable {
    const ir::Instruction* allocation = nullptr;
    bool in_slot = false;  ///< Its address is never taken.
    bool always_set = false;
    Operand held = {};
    std::string name = {};
    const Type* type = nullptr;
    std::optional<int> accumulator = {}, pinned = {};
  };
  struct Use {
    const ir::Instruction* user = nullptr;
    std::size_t operand = 0;
  };

  // lowering.cpp
  Function lower(std::vector<ir::Instruction> body);
  void survey();
  void survey_variables();
  void take_parameters();
  void lower_instruction(const ir::Instruction& in);
  void lower_branch(const ir::Instruction& in);
  void lower_phi(const ir::Instruction& in);
  void jump(Op op, Slot condition, const std::string& label);
  [[noreturn]] void refuse(const std::string& cause) const;
  Slot new_slot();
  Slot constant(std::int64_t value);
  Slot address(const Target& target, std::int64_t offset, bool as_pointer);
  /// Gives it a slot for its result and a site, unless it has them.
  Slot emit(Instruction instruction, std::string_view what = "this line");
  void fault(std::string cause);
  /// `accessed` says that a pointer is only read or written through.
  Operand operand(const ir::Value& value, bool accessed = false);
  Use use_of(const std::string& name) const;

  // integers.cpp
  static Operand whole(Slot slot, int bits, bool is_signed);
  static Operand of_kind(Slot slot, const Signature::Part& part);
  Operand exact(Slot slot, int bits, std::string_view what) const;
  Slot as(const Operand& value, bool is_signed, Check check = Check::kAll);
  Slot as_exact(const Operand& value);
  Slot as_kind(const Operand& value, const Signature::Part& part);
  /// Cut to its width, for a place that takes either sign.
  Operand as_word(const Operand& value);
  Operand joined(std::vector<Operand>& values);
  bool is_used_as_unsigned(const std::string& name) const;
  bool is_low_word(const ir::Instruction& widening) const;
  bool ends_countdown(const ir::Instruction& sum) const;
  Operand arithmetic(const ir::Instruction& in);
  Operand bitwise(const ir::Instruction& in);
  Slot equality(const Operand& a, const Operand& b);
  Operand comparison(const ir::Instruction& in);
  Operand conversion(const ir::Instruction& in);
  Operand real_arithmetic(const ir::Instruction& in);
  Slot real(RealOp op, int bits, Slot a, Slot b = 0);

  // memory.cpp
  void allocate(const ir::Instruction& in);
  void declare(const ir::Instruction& in);
  std::optional<int> accumulator_behind(const ir::Value& pointer) const;
  Operand load(const ir::Instruction& in);
  void store(const ir::Instruction& in);
  Operand element_address(const ir::Instruction& in);
  Operand new_object(std::string name, const Type* type, std::int64_t bytes,
                     std::int64_t alignment);

  // peripherals.cpp
  Slot read_register(const Target& target, Slot plain);
  void note_status_call(const Entity& function);
  bool is_poll(std::size_t first, std::size_t last) const;
  void settle_loops();

  // calls.cpp
  Operand call(const ir::Instruction& in);
  Operand call_c(const ir::Instruction& in, const Entity& function);
  Operand call_pointer(const ir::Instruction& in);
  Operand call_machine(const ir::Instruction& in);
  Operand call_own(const ir::Instruction& in);
  Operand call_math(const ir::Instruction& in, RealOp op);
  Operand checked_result(const ir::Instruction& in, Operand result);
  Slot register_pointer(int number);
  void put(Slot pointer, const Operand& value, const ir::Type& type);
  Operand get(Slot pointer, const ir::Type& type, bool is_signed);

  // builtins.cpp
  int destination_of(const std::string& name) const;
  Operand accumulator(int which);
  void set_accumulator(int which, Slot value);
  Slot accumulator_value(const Operand& value);
  void run_inline(const std::string& text, const std::string& what);
  std::optional<Operand> accumulator_builtin(const ir::Instruction& in);
  Operand inline_assembly(const ir::Instruction& in);

  Linker& linker_;
  Unit& unit_;
  const ir::Global& global_;
  std::uint32_t index_;
  std::optional<SourceLine> blamed_;
  Signature signature_;
  int pointer_bits_;
  Function function_;

  std::vector<ir::Instruction> body_;
  std::map<std::string, Use> uses_;  ///< The first of each value.
  std::map<std::string, Variable> variables_;
  std::map<std::string, Operand> values_;
  std::map<std::int64_t, Slot> constants_;
  std::map<std::string, std::uint32_t> labels_;
  std::vector<std::pair<std::size_t, std::string>> jumps_;
  /// By the block that it leaves: each phi, and the number of its operand.
  std::multimap<std::string, Use> phi_inputs_;
  /// By phi: the move that gives each operand, and that operand.
  std::map<std::string, std::vector<std::pair<std::size_t, Operand>>> phi_moves_;
  std::set<std::size_t> hardware_reads_;  ///< Loads of registers that only the chip changes.
  std::string block_, next_block_;
  SourceLine place_;
  int last_destination_ = 0;
};

}  // namespace preflash::c_frontend
