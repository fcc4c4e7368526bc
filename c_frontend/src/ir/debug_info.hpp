#pragma once

#include <deque>
#include <map>

#include "ir/module.hpp"
#include "preflash/c_frontend/type.hpp"
#include "preflash/dspic_model/image.hpp"

namespace preflash::c_frontend {

/// What the IR's metadata knows and its instructions forget: lines, names and C's types. Where a
/// node is missing, the answer is empty or null.
class DebugInfo {
 public:
  /// The types that it makes are kept in `types`.
  DebugInfo(const ir::Module& module, std::deque<Type>& types) : module_(module), types_(types) {}

  /// Of a location, a variable or a function.
  dspic::SourceLine place(ir::Node node) const;
  std::string name(ir::Node variable) const;
  const Type* type_of(ir::Node variable);
  /// From 1; 0 for a variable that is no parameter.
  std::int64_t parameter_number(ir::Node variable) const;
  /// The result's type, and then the parameters'.
  std::vector<const Type*> signature(ir::Node function);

 private:
  std::string_view field(ir::Node node, std::string_view key) const;
  ir::Node link(ir::Node node, std::string_view key) const;
  std::int64_t number(ir::Node node, std::string_view key) const;
  std::vector<ir::Node> list(ir::Node node) const;
  ir::Node variable_of(ir::Node node) const;
  const Type* type(ir::Node node);
  void fill_array(ir::Node node, Type& array);

  const ir::Module& module_;
  std::deque<Type>& types_;
  std::map<ir::Node, const Type*> known_;
};

}  // namespace preflash::c_frontend
