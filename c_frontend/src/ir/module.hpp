#pragma once

// The part of LLVM's IR that clang writes for unoptimised C, read from its text. LLVM's own library
// would cost every run 100 MB and tie us to one version, and its C interface cannot read which
// variable a debugging record describes.

#include <cstdint>
#include <deque>
#include <map>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace preflash::c_frontend::ir {

/// The text holds something that this reader does not know.
struct Unreadable : std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct Type {
  enum class Kind : std::uint8_t { kVoid, kInteger, kReal, kPointer, kArray, kStruct };
  Kind kind = Kind::kVoid;
  int bits = 0;  ///< Of a scalar.
  std::int64_t bytes = 0, alignment = 1;
  std::int64_t count = 0;                  ///< Of an array.
  std::vector<const Type*> parts = {};     ///< The members, or the one element.
  std::vector<std::int64_t> offsets = {};  ///< Of the members.
};

struct Value {
  enum class Kind : std::uint8_t {
    kLocal,      ///< `name`
    kConstant,   ///< `number`, plus the address of `name` if there is one. A real is its bits.
    kBytes,      ///< `name` holds them.
    kAggregate,  ///< `parts`; none when all is zero.
  };
  Kind kind = Kind::kConstant;
  const Type* type = nullptr;
  std::string name = {};
  std::int64_t number = 0;
  std::vector<Value> parts = {};
  /// Of an argument or parameter: what it points to, if it stands for that.
  const Type* by_value = nullptr;
  bool holds_result = false;  ///< It points to where a structure is returned.
};

/// The number of a metadata node.
using Node = int;
inline constexpr Node kNoNode = -1;

struct Instruction {
  std::string_view opcode;  ///< LLVM's, or "label" or "declare".
  std::string name;         ///< Of the result or the label.
  const Type* type = nullptr;
  const Type* element = nullptr;  ///< What `alloca` and `getelementptr` work on.
  std::vector<Value> operands;    ///< A call's first is the callee.
  std::vector<std::string> labels;
  std::string_view predicate;
  bool no_signed_wrap = false;
  std::int64_t alignment = 1;
  std::string assembly, constraints;
  Node location = kNoNode;
  Node variable = kNoNode;  ///< Of "declare".
};

enum class Linkage : std::uint8_t { kDeclared, kInternal, kCommon, kWeak, kStrong };

struct Global {
  std::string name;
  Linkage linkage = Linkage::kDeclared;
  bool is_function = false;
  bool constant = false;
  bool in_register_section = false;
  const Type* type = nullptr;  ///< A function's is its result's.
  std::int64_t alignment = 1;
  std::vector<Value> parameters;
  bool variadic = false;
  std::string alias_of;
  std::set<std::string> annotations;
  Node debug = kNoNode;
  std::string_view text;  ///< The initialiser or the body, which are read when needed.
};

class Module {
 public:
  /// `word_bytes` is the size of a pointer, and the greatest alignment.
  Module(std::string text, int word_bytes);
  Module(const Module&) = delete;
  Module& operator=(const Module&) = delete;

  const std::map<std::string, Global, std::less<>>& globals() const { return globals_; }
  const Global* find(std::string_view name) const;
  Value initialiser(const Global& variable);
  std::vector<Instruction> body(const Global& function);
  /// The text of the string literal that `pointer` points to.
  std::string string_at(const Value& pointer);
  /// What follows the `=`; empty if there is no such node.
  std::string_view metadata(Node node) const;

 private:
  friend class Reader;

  std::string text_;
  int word_bytes_;
  std::deque<Type> types_;
  std::map<std::string_view, const Type*> known_types_;
  std::map<std::string, std::string_view> type_definitions_;
  std::map<std::string, Global, std::less<>> globals_;
  std::map<Node, std::string_view> metadata_;
};

}  // namespace preflash::c_frontend::ir
