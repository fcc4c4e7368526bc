#pragma once

#include "ir/module.hpp"

namespace preflash::c_frontend::ir {

/// Reads one line of a module. Every method throws Unreadable.
class Reader {
 public:
  Reader(Module& module, std::string_view text) : module_(module), rest_(text) { advance(); }

  Global variable();
  Global function();
  Instruction instruction();
  Value value(const Type* type);

 private:
  void advance();
  bool take(std::string_view token);
  void expect(std::string_view token);
  std::string name();
  std::int64_t number();
  void skip_group();
  bool at_type() const;

  const Type* type();
  const Type* base_type();
  const Type* structure(bool packed);
  const Type* keep(Type type);
  Value typed_value() { return value(type()); }
  Value constant_expression(const Type* result);
  Value argument();
  Linkage linkage();
  void call(Instruction& out);
  void operands(Instruction& out);
  /// Reads what may end a line, and returns its `!dbg`.
  Node trailer(std::int64_t& alignment, bool* in_register_section = nullptr);

  Module& module_;
  std::string_view token_, rest_;
  int depth_ = 0;
};

/// A quoted name or string, without its quotes and escapes.
std::string unquoted(std::string_view text);

}  // namespace preflash::c_frontend::ir
