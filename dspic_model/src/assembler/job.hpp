#pragma once

// What all stages of one assembly share. The stages, in order: preprocessor (comments and `#`
// lines), expander (includes, conditionals and macros), object builder, linker.

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <string>

#include "preflash/dspic_model/assembler.hpp"
#include "preflash/text/decode.hpp"

namespace preflash::dspic::assembler {

inline constexpr int kMaxNesting = 64;  ///< Of includes, macros, repeats and parentheses.

struct Position {
  const std::string* file = nullptr;
  int line = 0;
};

struct Line {
  std::string text;
  Position position;
};

/// Throws an error without a place, for at() to complete.
template <class... Arguments>
[[noreturn]] void refuse(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  throw SourceError(fmt::format(format, std::forward<Arguments>(arguments)...));
}

template <class Work>
decltype(auto) at(Position position, Work work) {
  try {
    return work();
  } catch (const SourceError& error) {
    if (!error.file().empty() || position.file == nullptr) throw;
    throw SourceError(*position.file, position.line, error.cause());
  }
}

/// A piece of the user's text, short enough for a message.
inline std::string excerpt(std::string_view text) {
  constexpr std::size_t kLongest = 60;
  std::string out(text.substr(0, kLongest));
  for (char& c : out) c = c == '\t' ? ' ' : c < ' ' || c > '~' ? '?' : c;
  return "`" + out + (text.size() > kLongest ? "...`" : "`");
}

class Job {
 public:
  explicit Job(const AssemblyRequest& asked) : request(asked) {}

  const AssemblyRequest& request;
  AssembledProgram result;

  /// A copy of the name that lasts as long as the job.
  const std::string* keep(std::string file) { return &*file_names_.insert(std::move(file)).first; }

  std::string read(const std::filesystem::path& file) {
    add_once(result.files, file.string());
    return read_source(file);
  }

  std::optional<std::filesystem::path> find(const std::string& name, Position includer) {
    constexpr std::size_t kCostOfSearch = 4096;
    spend(kCostOfSearch);
    if (!request.includes) return find_include(name, *includer.file, request.include_dirs);
    if (!request.includes->contains(name)) return std::nullopt;
    return name;
  }

  /// Takes what find() gave.
  std::string read_include(const std::filesystem::path& file) {
    std::string text =
        request.includes ? text::decode_text(request.includes->at(file.string())) : read(file);
    spend(text.size() / 4);
    return text;
  }

  void assume(std::string sentence) { add_once(result.assumptions, std::move(sentence)); }

  /// Counts a line or an expansion of this many characters, so that no input runs for long.
  void spend(std::size_t characters) {
    constexpr std::size_t kCostOfLine = 32;
    spent_ += kCostOfLine + characters;
    if (spent_ > request.most_expanded_bytes)
      refuse("the sources expand to more than {} MiB", request.most_expanded_bytes >> 20);
  }

 private:
  static void add_once(std::vector<std::string>& list, std::string text) {
    if (std::find(list.begin(), list.end(), text) == list.end()) list.push_back(std::move(text));
  }

  std::set<std::string> file_names_;
  std::size_t spent_ = 0;
};

}  // namespace preflash::dspic::assembler
