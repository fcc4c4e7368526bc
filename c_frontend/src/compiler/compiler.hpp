#pragma once

#include <map>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "compiler/stage.hpp"
#include "preflash/c_frontend/program.hpp"

namespace preflash::c_frontend {

/// Stands in a function that does not compile, with the file, line and cause.
inline constexpr std::string_view kBrokenFunction = "__pf_broken";

/// A constant expression that does not fit its type, which the IR no longer shows.
struct WrappedConstant {
  dspic::SourceLine place;
  std::string cause;
  int first_line = 0, last_line = 0;  ///< Of the function or the variable that has it.
};

/// One source, as LLVM's IR.
struct CompiledSource {
  std::string file;
  std::string ir;
  /// Names that nothing declares. They were declared as words, to be registers or else undefined.
  std::set<std::string> undeclared;
  /// Names whose declarations had to be left out, with the error. Using one is that error.
  std::map<std::string, dspic::SourceError> left_out;
  std::vector<WrappedConstant> wrapped_constants{};
};

/// What became of each file, for builds that differ only in what they link.
struct Compiled {
  std::map<std::string, CompiledSource> sources;
  std::map<std::string, dspic::SourceError> failures;
  std::mutex mutex;
};

/// Compiles without optimisation, for a target that has the chip's types. Microchip's headers are
/// not at hand, so an error that can come from their absence counts only in code that can run.
class Compiler {
 public:
  explicit Compiler(const Build& build);

  /// Both throw SourceError.
  std::vector<CompiledSource> compile(const std::vector<std::filesystem::path>& files);
  CompiledSource compile_library();

  const SourceStage& stage() const { return stage_; }

 private:
  CompiledSource compile_once(const std::filesystem::path& original,
                              const std::filesystem::path& staged) const;
  CompiledSource compile_staged(const std::filesystem::path& original,
                                const std::filesystem::path& staged) const;

  const Build& build_;
  ScratchFolder folder_;
  SourceStage stage_;
  std::vector<std::string> target_, preprocessing_;
};

}  // namespace preflash::c_frontend
