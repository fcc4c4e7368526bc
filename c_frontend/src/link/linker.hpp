#pragma once

// Finds what the requested functions can reach, has each function lowered, and gives everything an
// address beside the assembly's.

#include <deque>
#include <functional>
#include <map>
#include <set>

#include <optional>
#include <tuple>
#include <utility>
#include "code.hpp"
#include "compiler/compiler.hpp"
#include "ir/debug_info.hpp"
#include "preflash/dspic_model/survey.hpp"

namespace preflash::c_frontend {

using dspic::SourceError;
using dspic::SourceLine;

/// One compiled source.
struct Unit {
  Unit(CompiledSource compiled, Code& code);

  CompiledSource source;
  ir::Module module;
  DebugInfo debug;
  bool is_library = false;
};

/// A definition, or for what no C defines, a declaration.
struct Entity {
  Unit* unit = nullptr;
  const ir::Global* global = nullptr;
  auto operator<=>(const Entity&) const = default;
};

/// Something that will have an address.
struct Target {
  std::uint32_t object = kNoObject;
  std::string symbol;  ///< In the linked image. If empty, `address` is known already.
  std::int64_t address = 0;
  const Type* type = nullptr;
  bool peripheral = false;
  std::string undefined = {};  ///< Its name, while it may yet turn out to be a register.
};

struct Callee {
  enum class Kind : std::uint8_t { kC, kMachine, kOwn, kUndefined };
  Kind kind = Kind::kUndefined;  ///< kOwn: the lowering knows it by name.
  Entity entity;
};

/// The kinds of a function's parameters in the IR, and of its result.
struct Signature {
  struct Part {
    int bits = 0;
    Type::Kind kind = Type::Kind::kSigned;
    const Type* type = nullptr;
  };
  Part result;
  std::vector<Part> parameters;
};
Signature signature_of(const Entity& function);

/// The register that the compiler's convention gives each argument of this many bytes; -1 for the
/// stack. `aligned` is false for a structure.
struct ArgumentSize {
  std::int64_t bytes = 0;
  bool aligned = true;
};
std::vector<int> argument_registers(const std::vector<ArgumentSize>& arguments);

class Linker {
 public:
  Linker(const Build& build, Code& code);
  /// Fills the code. Throws SourceError.
  void link();

  // What the lowering needs.
  Code& code() { return code_; }
  bool wide() const { return build_.wide; }
  std::uint32_t site(const SourceLine& place, std::string operation);
  std::uint32_t fault(std::string cause);
  Callee callee(Unit& unit, const std::string& name, const SourceLine& use);
  /// A library function gets a copy for each line that calls it.
  std::uint32_t function_index(const Entity& function, const SourceLine& caller);
  Target& target(Unit& unit, const std::string& name, const SourceLine& use);
  Target& machine_function(const std::string& name);
  Target& local(std::string name, const Type* type, std::int64_t bytes, std::int64_t alignment);
  Target& inline_assembly(std::string text, std::uint32_t site);
  /// The slot gets the target's address plus its present value.
  void relocate(std::uint32_t function, Slot slot, const Target& target, bool as_pointer);
  void note_write(const Target& target) { written_.insert(&target); }
  void note_address_taken(const Target& target) { pointed_at_.insert(&target); }
  /// From now on a function whose address is taken can run.
  void note_call_through_pointer() { calls_pointers_ = true; }
  void assume(const std::string& sentence);

  // peripherals.cpp
  struct Shared {
    const Build::Multiplexed* spec = nullptr;
    const Target *result = nullptr, *select = nullptr, *words = nullptr;
  };
  /// Null unless several ADC channels share this register.
  const Shared* shared_result(const Target& target) const;
  /// Whether it is a peripheral's register to which the design file gives no value.
  bool is_left_to_hardware(const Target& target) const;
  bool is_stub(const std::string& function) const;

 private:
  struct Storage {
    Target* target = nullptr;
    std::int64_t bytes = 0, alignment = 1;
    std::string space = {};  ///< An attribute of its section.
    Entity initialised = {};
    std::vector<std::string> exported = {};
  };
  struct Relocation {
    std::uint32_t function = 0;
    Slot slot = 0;
    const Target* target = nullptr;
    bool as_pointer = false;
  };
  struct Pointed {
    Callee callee;
    Target* target = nullptr;
    SourceLine use;
    bool lowered = false, exported = false;
  };
  struct Inline {
    std::string text;
    std::uint32_t site = 0;
    const Target* target = nullptr;
  };

  // symbols.cpp
  void index_definitions();
  std::optional<Entity> definition(Unit* unit, const std::string& name);
  std::optional<Entity> in_library(const std::string& name);
  bool need_assembly(const std::string& symbol);
  void stand_in_for(const std::string& symbol, const SourceLine& use);
  void need_by_assembly(const std::string& symbol, const SourceLine& use);
  Target& new_target(Object object, std::string symbol = {});
  Target& defined_variable(const Entity& variable);
  Target& outside_variable(const std::string& name, const Entity& declared, const SourceLine& use);
  Target& function_address(const Callee& function, const SourceLine& use);
  void supply(Target& target, const std::string& name, std::int64_t bytes);
  void place_registers();
  void follow(Unit& unit, const ir::Value& value, const SourceLine& use);
  void note_undefined(Unit* unit, const std::string& name, const SourceLine& use);
  void report_undefined();

  // linker.cpp
  void note_wrapped_constants(const Entity& linked);
  void lower_all();
  void lower_pointed(std::size_t index);
  std::vector<Entity> candidates(std::string_view name, bool function);
  void add_callable(const std::string& name);
  void add_name(const std::string& name);

  // peripherals.cpp
  void find_shared_results();
  void place_shared_results();

  // layout.cpp
  dspic::AssemblyRequest assembly_request() const;
  std::string data_source();
  std::string code_source(std::map<int, std::uint32_t>& site_by_line) const;
  void lay_out();
  std::int64_t address_of(const Target& target) const;
  void initialise(Unit& unit, const ir::Value& value, std::int64_t address);
  void place_objects();

  const Build& build_;
  Code& code_;
  Compiler compiler_;
  std::deque<Unit> units_;
  Unit* library_ = nullptr;
  std::map<std::string, std::vector<Entity>> definitions_;  ///< Those that are not static.
  std::vector<dspic::AssemblyPiece> pieces_;
  std::set<std::size_t> linked_pieces_;
  std::set<std::string> bound_, stand_ins_;

  std::deque<Target> targets_;
  std::map<Entity, Target*> variables_;
  std::map<std::string, Target*> outside_, machine_functions_;
  std::deque<Storage> storage_;
  std::deque<Pointed> pointed_;
  std::vector<Inline> inlines_;
  std::vector<Shared> shared_results_;
  std::vector<Relocation> relocations_;
  std::vector<std::string> peripherals_, supplied_;
  std::map<std::string, const Target*> named_;
  std::vector<std::pair<std::string, Target*>> registers_;
  std::set<const Target*> written_, pointed_at_;
  std::vector<std::pair<std::string, SourceLine>> undefined_;
  std::map<std::tuple<Entity, std::string, int>, std::uint32_t> functions_;
  std::map<std::tuple<std::string, int, std::string>, std::uint32_t> sites_;
  /// By what the assembly calls or C points to: the function behind it.
  std::vector<std::pair<const Target*, std::uint32_t>> from_c_, from_assembly_;
  std::deque<std::function<void()>> pending_;
  bool calls_pointers_ = false;
};

}  // namespace preflash::c_frontend
