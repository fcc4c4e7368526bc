#include "compiler/compiler.hpp"

#include <fmt/core.h>

#include <atomic>
#include <thread>

#include <algorithm>
#include <utility>
#include "compiler/dialect.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

using dspic::SourceError;

/// One error hides others, so a source may take a few rounds. Real ones need up to four.
constexpr int kMostCompileRounds = 12;

struct Diagnostic {
  std::string file;
  int line = 0, column = 0;
  std::string message;
  bool syntax = false;
};

/// Messages read "file:line:column: error: cause [category]".
std::vector<Diagnostic> errors_in(const std::string& messages, std::string_view kind = "error: ") {
  std::vector<Diagnostic> errors;
  for (const std::string_view line : dspic::split_lines(messages)) {
    const std::size_t mark =
        std::min(line.find(fmt::format(": {}", kind)), line.find(fmt::format(": fatal {}", kind)));
    if (mark == std::string_view::npos) continue;
    Diagnostic error;
    std::string_view place = line.substr(0, mark);
    for (int* field : {&error.column, &error.line}) {
      const std::size_t colon = place.rfind(':');
      if (colon == std::string_view::npos) break;
      *field = static_cast<int>(leading_number(place.substr(colon + 1)).value_or(0));
      place = place.substr(0, colon);
    }
    const std::string_view cause = line.substr(line.find(kind, mark) + kind.size());
    error.file = place;
    error.syntax = cause.ends_with("Parse Issue]");
    error.message = cause.ends_with(']') ? cause.substr(0, cause.rfind(" [")) : cause;
    for (std::size_t at = 1; at + 1 < error.message.size(); ++at) {
      const std::string& text = error.message;  // Clang groups digits as 31'466.
      if (text[at] == '\'' && is_digit(text[at - 1]) && is_digit(text[at + 1]))
        error.message.erase(at, 1);
    }
    std::replace(error.message.begin(), error.message.end(), '\'', '`');
    errors.push_back(std::move(error));
  }
  return errors;
}

[[noreturn]] void throw_first_error(const ClangRun& run, const std::string& source) {
  const std::vector<Diagnostic> errors = errors_in(run.messages);
  if (errors.empty() || errors[0].line == 0) {
    const std::string_view said = errors.empty() ? run.messages : errors[0].message;
    throw SourceError(source, 0,
                      fmt::format("clang failed, perhaps because the source expands too far: {}",
                                  said.substr(0, std::min<std::size_t>(said.find('\n'), 300))));
  }
  if (errors[0].file.starts_with('<')) throw SourceError(source, 0, errors[0].message);
  throw SourceError(errors[0].file, errors[0].line, errors[0].message);
}

/// The name in a message that starts with `lead`; else empty.
std::string name_after(const std::string& message, std::string_view lead) {
  if (!message.starts_with(lead)) return {};
  return message.substr(lead.size(), message.find('`', lead.size()) - lead.size());
}

std::string declaration_of_register(const std::string& name) {
  if (name == "CORCONbits") {
    return "extern volatile struct { unsigned IF:1, RND:1, PSV:1, IPL3:1, ACCSAT:1, SATDW:1, "
           "SATB:1, SATA:1, DL:3, EDT:1, US:2, :1, VAR:1; } CORCONbits;\n";
  }
  if (name == "SRbits") {
    return "extern volatile struct { unsigned C:1, Z:1, OV:1, N:1, RA:1, IPL:3, DC:1, DA:1, SAB:1, "
           "OAB:1, SB:1, SA:1, OB:1, OA:1; } SRbits;\n";
  }
  const bool byte = name == "ACCAU" || name == "ACCBU";
  return fmt::format("extern volatile unsigned {}{};\n", byte ? "char " : "", name);
}

/// Makes up for the missing headers, error by error, until a source compiles.
class Mender {
 public:
  Mender(DialectText& text, CompiledSource& source) : text_(text), source_(source) {}

  const std::string& declarations() const { return declarations_; }

  void mend(const std::vector<Diagnostic>& errors) {
    bool declared = false;
    for (const Diagnostic& error : errors) {
      if (declare_register_type(error.message)) {
        declared = true;
        continue;
      }
      const std::string name = name_after(error.message, "use of undeclared identifier `");
      if (name.empty() && !error.message.starts_with("unknown type name")) continue;
      lacking_.try_emplace(item_of(error), as_error(error));
      if (!name.empty() && source_.undeclared.insert(name).second) {
        declare(name);
        declared = true;
      }
    }
    // The other errors may follow from those.
    if (declared) return;
    std::set<const DialectText::Item*> left_out;
    for (const Diagnostic& error : errors) {
      if (left_out.insert(item_of(error)).second) leave_out(error);
    }
  }

  SourceError as_error(const Diagnostic& error) const {
    const dspic::SourceLine place = text_.place_of(text_.token_at(error.line, error.column));
    if (place.file.starts_with('<')) return {source_.file, 0, error.message};
    return {place.file, place.line, error.message};
  }

 private:
  const DialectText::Item* item_of(const Diagnostic& error) const {
    return text_.item_of(text_.token_at(error.line, error.column));
  }

  /// The device headers' `struct tagPCLKCONBITS`, or `PCLKCONBITS`, becomes a word with no fields.
  bool declare_register_type(const std::string& message) {
    std::string name = name_after(message, "unknown type name `");
    constexpr std::string_view kTag = "struct tag";
    if (const std::size_t at = message.find(kTag, message.find("incomplete type"));
        at != std::string::npos)
      name = name_after(message.substr(at), kTag);
    if (!name.ends_with("BITS") || !register_types_.insert(name).second) return false;
    declarations_ += fmt::format("typedef struct tag{0} {{ unsigned __pf_word; }} {0};\n", name);
    return true;
  }

  void declare(const std::string& name) {
    if (name.ends_with("bits") && !is_one_of(name, " CORCONbits SRbits ")) {
      for (const std::string& field : text_.split_fields(name))
        declarations_ += declaration_of_register(field);
    }
    declarations_ += declaration_of_register(name);
  }

  void leave_out(const Diagnostic& error) {
    const DialectText::Item* item = item_of(error);
    const auto lack = lacking_.find(item);
    const bool in_body =
        item != nullptr && item->body && text_.token_at(error.line, error.column) >= *item->body;
    const bool explained = lack != lacking_.end() || first_left_out_ ||
                           error.message.find("BITS`") != std::string::npos;
    if (item == nullptr || (!explained && (error.syntax || !in_body))) throw as_error(error);
    const bool follows_lack = lack != lacking_.end() && (error.syntax || !in_body);
    SourceError cause = follows_lack ? lack->second : as_error(error);
    if (!follows_lack && first_left_out_) {
      cause = {cause.file(), cause.line(),
               fmt::format("{}, perhaps because of {}", cause.cause(), first_left_out_->what())};
    }
    if (in_body) {
      text_.replace_body(*item,
                         fmt::format("{}({}, {}L, {});", kBrokenFunction, c_quoted(cause.file()),
                                     cause.line(), c_quoted(cause.cause())));
      return;
    }
    if (!first_left_out_) first_left_out_ = cause;
    for (const std::string& name : text_.remove(*item)) source_.left_out.emplace(name, cause);
  }

  DialectText& text_;
  CompiledSource& source_;
  std::string declarations_;
  std::set<std::string> register_types_;
  std::optional<SourceError> first_left_out_;
  /// The items that use a name which nothing declares, with the first such use.
  std::map<const DialectText::Item*, SourceError> lacking_;
};

/// No other warning is asked for.
std::vector<WrappedConstant> wrapped_constants(const DialectText& text, const ClangRun& run) {
  std::vector<WrappedConstant> all;
  for (const Diagnostic& warning : errors_in(run.messages, "warning: ")) {
    const std::size_t token = text.token_at(warning.line, warning.column);
    if (const DialectText::Item* const item = text.item_of(token)) {
      all.push_back({text.place_of(token), warning.message, text.place_of(item->first).line,
                     text.place_of(item->end - 1).line});
    }
  }
  return all;
}

}  // namespace

Compiler::Compiler(const Build& build) : build_(build), stage_(folder_, build.include_dirs) {
  // These two targets have the chips' widths and alignments. No code is generated for them.
  target_ = build.wide ? std::vector<std::string>{"--target=i386-none-elf", "-msse2"}
                       : std::vector<std::string>{"--target=msp430"};
  target_.insert(target_.end(), {"-xc", "-std=gnu99", "-undef", "-nostdinc", "-Wno-everything",
                                 "-fsigned-char", "-fno-builtin", "-fno-caret-diagnostics",
                                 "-fno-spell-checking", "-fdiagnostics-show-category=name"});
  preprocessing_ = {"-E", "-include", stage_.add_dialect().string(),
                    fmt::format("-D__{}__=1", build.wide ? "dsPIC33A" : name(build.family))};
  if (build.part.starts_with("dsPIC") && is_c_name(build.part)) {
    preprocessing_.push_back(fmt::format("-D__{}__=1", build.part));
    // The line, such as __dsPIC33CK__.
    if (build.part.starts_with("dsPIC33"))
      preprocessing_.push_back(fmt::format("-D__{}__=1", build.part.substr(0, 9)));
  }
}

CompiledSource Compiler::compile_staged(const std::filesystem::path& original,
                                        const std::filesystem::path& staged) const {
  CompiledSource source{original.string(), {}, {}, {}};
  std::vector<std::string> arguments = target_;
  arguments.insert(arguments.end(), preprocessing_.begin(), preprocessing_.end());
  if (!source.file.starts_with('<')) {
    for (const auto& [macro, value] : build_.defines)
      arguments.push_back(fmt::format("-D{}={}", macro, value));
    // For an #include of a macro, which the stage cannot resolve.
    arguments.push_back("-I" + absolute(original).parent_path().string());
    for (const auto& folder : build_.include_dirs)
      arguments.push_back("-I" + absolute(folder).string());
  }
  arguments.push_back(staged.string());
  ClangRun run = run_clang(arguments, staged);
  if (!run.succeeded) throw_first_error(run, source.file);

  DialectText text(std::move(run.output));
  Mender mender(text, source);
  const std::string stem = staged.filename().string();
  for (int round = 0;; ++round) {
    arguments = target_;
    arguments.insert(
        arguments.end(),
        {"-S", "-emit-llvm", "-O0", "-g", "-fcommon", "-femit-all-decls", "-ffp-contract=off",
         "-fno-discard-value-names", "-fdebug-compilation-dir=.", "-Winteger-overflow",
         "-Wconstant-conversion", "-Wno-bitfield-constant-conversion", "-Wshift-overflow",
         "-ferror-limit=0", "-Xclang", "-fno-diagnostics-use-presumed-location", "-include",
         folder_.write(stem + ".h", mender.declarations()).string(),
         folder_.write(stem + ".c", text.text()).string()});
    run = run_clang(arguments, staged);
    if (run.succeeded) break;
    const std::vector<Diagnostic> errors = errors_in(run.messages);
    if (errors.empty() || errors[0].line == 0) throw_first_error(run, source.file);
    if (round == kMostCompileRounds) throw mender.as_error(errors[0]);
    mender.mend(errors);
  }
  source.wrapped_constants = wrapped_constants(text, run);
  source.ir = std::move(run.output);
  return source;
}

CompiledSource Compiler::compile_once(const std::filesystem::path& original,
                                      const std::filesystem::path& staged) const {
  Compiled* const kept = build_.compiled.get();
  if (kept == nullptr) return compile_staged(original, staged);
  std::unique_lock lock(kept->mutex);
  if (const auto found = kept->sources.find(original.string()); found != kept->sources.end())
    return found->second;
  lock.unlock();
  try {
    CompiledSource source = compile_staged(original, staged);
    lock.lock();
    return kept->sources[original.string()] = std::move(source);
  } catch (const SourceError& error) {
    lock.lock();
    kept->failures.emplace(original.string(), error);
    throw;
  }
}

std::vector<CompiledSource> Compiler::compile(const std::vector<std::filesystem::path>& files) {
  std::vector<std::pair<std::filesystem::path, std::filesystem::path>> jobs;
  std::set<std::filesystem::path> seen;
  for (const std::filesystem::path& file : files) {
    std::filesystem::path staged =
        build_.text.empty() ? stage_.add(file) : stage_.add_text(file.string(), build_.text);
    if (seen.insert(staged).second) jobs.emplace_back(file, std::move(staged));
  }
  for (const std::string& name : stage_.tested_registers())
    preprocessing_.push_back(fmt::format("-D{0}={0}", name));
  std::vector<CompiledSource> sources(jobs.size());
  std::vector<std::exception_ptr> failures(jobs.size());
  std::atomic<std::size_t> taken = 0;
  const auto work = [&] {
    for (std::size_t i = taken++; i < jobs.size(); i = taken++) {
      try {
        sources[i] = compile_once(jobs[i].first, jobs[i].second);
      } catch (...) {
        failures[i] = std::current_exception();
      }
    }
  };
  {
    constexpr std::size_t kMostCompilers = 4;  // Each takes about 90 MB.
    const std::size_t count =
        std::min({jobs.size(), kMostCompilers, std::size_t{std::thread::hardware_concurrency()}});
    std::vector<std::jthread> others;
    for (std::size_t i = 1; i < count; ++i) others.emplace_back(work);
    work();
  }
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
  return sources;
}

CompiledSource Compiler::compile_library() {
  return compile_once("<library>", stage_.add_library());
}

}  // namespace preflash::c_frontend
