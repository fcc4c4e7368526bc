#pragma once

// A user's C, compiled unedited with the chip's types, and linked with the assembly and archives
// that go with it into one data memory. docs/c-sources.md describes the dialect.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "preflash/c_frontend/type.hpp"
#include "preflash/dspic_model/assembler.hpp"

namespace preflash::c_frontend {

struct Compiled;

struct Build {
  std::vector<std::filesystem::path> sources;  ///< C, assembly, objects and archives.
  std::vector<std::filesystem::path> include_dirs;
  dspic::Defines defines;
  dspic::Family family = dspic::Family::k33F;
  bool wide = false;  ///< A dsPIC33A: `int` and pointers have 32 bits, and there is no assembly.
  std::string part;   ///< Such as "dsPIC33CK256MP506", if known.
  /// Only what these functions and locations can reach is linked. Both may be static.
  std::vector<std::string> functions;
  std::vector<std::string> locations;
  std::vector<dspic::AssemblyRequest::Block> blocks;
  /// A read of `location` gives the word of `block` for the channel that `select & mask` holds.
  struct Multiplexed {
    std::string location, select, block;
    std::uint16_t mask = 0xFFFF;
    std::vector<std::uint16_t> channels;
  };
  std::vector<Multiplexed> multiplexed = {};
  std::vector<std::string> stubs =
      {};  ///< A call of one of these from C does nothing, and gives 0.
  std::shared_ptr<Compiled> compiled =
      {};  ///< From outline(): sources that need no compiling again.
  /// If set, the text of the one source, which is then no file and includes none of the user's.
  std::string text = {};
};

/// A place in data memory. It holds for every instance of the program.
struct Location {
  std::uint16_t address = 0;
  int bytes = 2;
  int first_bit = 0, field_bits = 0;  ///< Of a bit field, within those bytes.
  Type::Kind kind = Type::Kind::kUnsigned;
  const Type* type = nullptr;  ///< Null for a plain word, which may hold anything.
  bool constant = false;
  bool peripheral = false;
  bool in_aggregate = false;  ///< A structure or an array was named, and this is its first scalar.
};

/// A function that can be called from outside.
struct Callable {
  struct Parameter {
    std::string name;
    const Type* type = nullptr;
    int first_register = -1;  ///< Where the compiler passes it; -1 for the stack.
  };

  std::string name;
  std::vector<Parameter> parameters;
  const Type* result = nullptr;
  bool interrupt_handler = false;
  bool own_registers = false;  ///< It has the `context` attribute.
  /// It is assembly, so it has no parameters and no result: its registers are locations.
  bool machine_code = false;
  std::uint32_t index = 0;
};

struct Site {
  std::string file;
  int line = 0;
  std::string operation;  ///< Such as "the signed 16-bit product".
};

struct Variable {
  std::string name;
  std::uint16_t address = 0;
  int bytes = 0;
  bool local = false;  ///< It lasts for one call of its function.
  bool peripheral = false;
  const Type* type = nullptr;
  bool constant = false;
};

struct Code;

/// Immutable, so threads may share it. Names may carry the linker's leading underscore.
class Program {
 public:
  /// Runs clang. Throws SourceError, which lists every name that is needed and not defined.
  explicit Program(const Build& build);
  /// A copy whose code `change` has altered.
  Program(std::shared_ptr<const Program> original, const std::function<void(Code&)>& change);
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program();

  // These throw SourceError, and know what Build::functions and Build::locations named.
  const Callable& function(std::string_view name) const;
  /// `gain`, `taps[2]`, `loop.limits.max`, `taps+4` (in bytes), `CORCON` or `IFS0bits.T1IF`.
  Location locate(std::string_view name) const;
  /// The same for an address, which may also be a function's or an aggregate's.
  std::uint16_t address_of(std::string_view name) const;
  /// What `path`, such as ".limits.max", names in the object of this type at this address.
  Location locate_within(const Type& type, std::uint16_t address, std::string_view path) const;

  std::vector<Variable> variables() const;

  /// Sites below this are the addresses of instructions.
  static constexpr std::uint32_t kFirstSite = 0x1000000;
  /// Empty for an instruction of the user's assembly or archives.
  std::optional<Site> site(std::uint32_t id) const;

  const std::vector<std::string>& files() const;
  /// What had to be made up, as sentences.
  const std::vector<std::string>& assumptions() const;
  bool has_machine_code() const;

  const Code& code() const { return *code_; }

 private:
  std::shared_ptr<const Program> original_;  ///< A copy points to its types.
  std::unique_ptr<Code> code_;
};

}  // namespace preflash::c_frontend
