#pragma once

// Preprocessed XC16 C, respelt so that clang takes it. This works on tokens and parses nothing:
// each token stays on its line, and what clang would refuse becomes an annotation.

#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "preflash/dspic_model/image.hpp"

namespace preflash::c_frontend {

/// Joins a register's name and its bit field's where no header declares the structure.
inline constexpr std::string_view kFieldMark = "bits__";
/// Starts the line that an inline assembly template gains, with XC16's own constraints.
inline constexpr std::string_view kConstraintsMark = ";constraints ";

class DialectText {
 public:
  /// A declaration or a function's definition at file scope, as token numbers.
  struct Item {
    std::size_t first = 0, end = 0;
    std::optional<std::size_t> body;  ///< Its opening brace.
  };

  explicit DialectText(std::string preprocessed);

  /// The text for clang. It also fixes the positions that token_at() takes.
  std::string text();
  std::size_t token_at(int line, int column) const;
  dspic::SourceLine place_of(std::size_t token) const;
  const Item* item_of(std::size_t token) const;

  /// Turns each `name.FIELD` into one identifier, and returns those.
  std::set<std::string> split_fields(std::string_view name);
  /// Replaces a function's body with these statements.
  void replace_body(const Item& item, const std::string& statements);
  /// Removes a declaration, and returns the names that it may have declared.
  std::vector<std::string> remove(const Item& item);

 private:
  struct Token {
    std::string_view gap;  ///< What precedes it: spaces, line ends and directives.
    std::string_view text;
    std::optional<std::string> replacement;
    std::size_t partner = 0;  ///< Of an opening bracket.
    std::size_t file = 0;
    int line = 0;
    std::size_t offset = 0;  ///< In the last text().
  };

  void scan();
  bool is(std::size_t at, std::string_view words) const;
  std::size_t next(std::size_t at) const;
  void erase(std::size_t first, std::size_t end);
  std::size_t start_of_declaration(std::size_t at) const;
  void respell_attributes(std::size_t at);
  void respell_assembly(std::size_t at);
  void respell_register_variable(std::size_t at, std::size_t start);
  void respell_inline(std::size_t at);
  void respell_real(std::size_t at);
  void find_items();
  void expose_conditional(std::size_t at);

  std::string source_;
  std::vector<Token> tokens_;
  std::vector<std::string> files_{""};
  std::vector<Item> items_;
  std::vector<std::size_t> line_offsets_;
};

}  // namespace preflash::c_frontend
