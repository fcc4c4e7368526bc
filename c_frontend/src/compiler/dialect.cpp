#include "compiler/dialect.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "preflash/dspic_model/source.hpp"
#include "words.hpp"

namespace preflash::c_frontend {
namespace {

constexpr std::string_view kAttributeWords = " __attribute__ __attribute ";
/// These mean to clang what they mean to XC16.
constexpr std::string_view kKeptAttributes = " packed aligned weak mode alias transparent_union ";
/// The front end reads these.
constexpr std::string_view kAnnotatedAttributes = " interrupt context space near persistent ";

/// Where the string or character constant at `at` ends.
std::size_t end_of_literal(std::string_view text, std::size_t at) {
  std::size_t end = at + 1;
  while (end < text.size() && text[end] != text[at] && text[end] != '\n')
    end += text[end] == '\\' ? 2 : 1;
  return std::min(end + 1, text.size());
}

/// Where the name or number at `at` ends.
std::size_t end_of_word(std::string_view text, std::size_t at) {
  const bool number = is_digit(text[at]) || text[at] == '.';
  for (++at; at < text.size(); ++at) {
    const bool exponent_sign = (text[at] == '+' || text[at] == '-') &&
                               std::string_view("eEpP").find(text[at - 1]) != std::string::npos;
    if (!is_name_character(text[at]) && !(number && (text[at] == '.' || exponent_sign))) break;
  }
  return at;
}

bool starts_number(std::string_view text) {
  return is_digit(text[0]) || (text.size() > 1 && text[0] == '.' && is_digit(text[1]));
}

std::string unescaped(std::string_view literal) {
  std::string out;
  for (std::size_t i = 1; i + 1 < literal.size(); ++i) {
    if (literal[i] != '\\') {
      out += literal[i];
    } else if (const auto code = leading_number(literal.substr(i + 1, 3), 8)) {
      out += static_cast<char>(*code);
      i += 3;
    } else {
      ++i;
      out += literal[i] == 'n' ? '\n' : literal[i] == 't' ? '\t' : literal[i];
    }
  }
  return out;
}

std::string_view without_underscores(std::string_view name) {
  const bool wrapped = name.size() > 4 && name.starts_with("__") && name.ends_with("__");
  return wrapped ? name.substr(2, name.size() - 4) : name;
}

/// The nearest constraint that clang's target knows.
std::string portable_constraint(std::string_view constraint) {
  const std::size_t first = std::min(constraint.find_first_not_of("=+&%"), constraint.size());
  const std::string_view letters = constraint.substr(first);
  if (!letters.empty() && is_digit(letters[0])) return std::string(constraint);
  const bool in_memory = letters.find_first_not_of("mUTRSQ") == std::string_view::npos;
  return fmt::format("{}{}", constraint.substr(0, first), in_memory ? 'm' : 'r');
}

}  // namespace

DialectText::DialectText(std::string preprocessed) : source_(std::move(preprocessed)) {
  scan();
  for (std::size_t at = 0; at < tokens_.size(); ++at) {
    if (tokens_[at].replacement) continue;
    if (is(at, kAttributeWords)) respell_attributes(at);
    if (is(at, " asm __asm __asm__ ")) respell_assembly(at);
    if (is(at, " inline __inline __inline__ ")) respell_inline(at);
    if (is(at, " double ") || starts_number(tokens_[at].text)) respell_real(at);
  }
  find_items();
  for (const Item& item : items_) {
    for (std::size_t at = item.body.value_or(item.end); at < item.end; ++at) {
      if (is(at, " return = ")) expose_conditional(at);
    }
  }
}

void DialectText::scan() {
  const std::string_view text = source_;
  std::vector<std::size_t> open;
  std::map<std::string, std::size_t> known_files;
  Token token;
  std::size_t gap = 0;
  for (std::size_t at = 0, end = 0; at < text.size(); at = end) {
    const char c = text[at];
    end = at + 1;
    if (c == '#' && (at == 0 || text[at - 1] == '\n')) {
      end = std::min(text.find('\n', at), text.size());
      const std::string_view marker = trimmed(text.substr(at + 1, end - at - 1));
      const std::size_t quote = marker.find('"');
      const auto line = leading_number(marker);
      if (!line || quote == std::string_view::npos) continue;
      const auto [file, is_new] = known_files.try_emplace(
          unescaped(marker.substr(quote, end_of_literal(marker, quote) - quote)), files_.size());
      if (is_new) files_.push_back(file->first);
      token.file = file->second;
      token.line = static_cast<int>(*line - 1);
      continue;
    }
    if (c == '\n' && token.line < INT32_MAX) ++token.line;
    if (c == '\n' || c == ' ' || c == '\t') continue;
    if (c == '"' || c == '\'') end = end_of_literal(text, at);
    if (is_name_character(c) || starts_number(text.substr(at))) end = end_of_word(text, at);
    token.gap = text.substr(gap, at - gap);
    token.text = text.substr(at, end - at);
    token.partner = tokens_.size();
    gap = end;
    if (c == '(' || c == '[' || c == '{') open.push_back(tokens_.size());
    if ((c == ')' || c == ']' || c == '}') && !open.empty()) {
      tokens_[open.back()].partner = tokens_.size();
      open.pop_back();
    }
    tokens_.push_back(token);
  }
  if (!open.empty()) {
    const dspic::SourceLine place = place_of(open.back());
    throw dspic::SourceError(place.file, place.line,
                             fmt::format("this `{}` is not closed", tokens_[open.back()].text));
  }
}

bool DialectText::is(std::size_t at, std::string_view words) const {
  return at < tokens_.size() && is_one_of(tokens_[at].text, words);
}

std::size_t DialectText::next(std::size_t at) const { return tokens_[at].partner + 1; }

void DialectText::erase(std::size_t first, std::size_t end) {
  for (std::size_t at = first; at < end; ++at) tokens_[at].replacement = "";
}

std::size_t DialectText::start_of_declaration(std::size_t at) const {
  while (at > 0 && !is(at - 1, " ; { } ")) --at;
  return at;
}

void DialectText::respell_attributes(std::size_t at) {
  if (!is(at + 1, " ( ") || !is(at + 2, " ( ")) return;
  const std::size_t close = tokens_[at + 2].partner;
  for (std::size_t first = at + 3, end = first; first < close; first = ++end) {
    while (end < close && !is(end, " , ")) end = next(end);
    const std::string_view name = without_underscores(tokens_[first].text);
    if (first == end || is_one_of(name, kKeptAttributes)) continue;
    const std::string_view detail =
        name == "space" && end > first + 2 ? without_underscores(tokens_[first + 2].text) : name;
    erase(first, end);
    if (is_one_of(name, kAnnotatedAttributes))
      tokens_[first].replacement = fmt::format("annotate({})", c_quoted(detail));
    // Unlike an annotation, a section survives on what is only declared.
    if (name == "sfr") tokens_[first].replacement = "section(\"sfr\")";
  }
}

void DialectText::respell_register_variable(std::size_t at, std::size_t start) {
  const std::size_t end = next(at + 1);
  const std::string name = lowered(unescaped(tokens_[at + 2].text));
  erase(at, end);
  tokens_[at].replacement = fmt::format("__attribute__((annotate({})))", c_quoted("in " + name));
  for (std::size_t i = start; i < at; ++i) {
    if (is(i, " register extern ")) erase(i, i + 1);
  }
}

void DialectText::respell_assembly(std::size_t at) {
  std::size_t open = at + 1;
  while (is(open, " volatile __volatile __volatile__ inline goto ")) ++open;
  if (!is(open, " ( ")) return;
  if (open == at + 1 && at > 0 && is_c_name(tokens_[at - 1].text) && !is(at - 1, " else do ")) {
    const std::size_t start = start_of_declaration(at);
    for (std::size_t i = start; i < at; ++i) {
      if (is(i, " register ")) return respell_register_variable(at, start);
    }
    return;
  }
  std::string constraints, clobbers;
  int part = 0;
  for (std::size_t i = open + 1; i < tokens_[open].partner; i = next(i)) {
    if (is(i, " : ")) ++part;
    if (part == 3 && !is(i, " : ")) erase(i, i + 1);
    if (part == 0 || tokens_[i].text[0] != '"') continue;
    std::string text = unescaped(tokens_[i].text);
    if (part < 3) tokens_[i].replacement = c_quoted(portable_constraint(text));
    std::erase_if(text, [](char c) { return !is_name_character(c) || c == '$'; });
    (part < 3 ? constraints : clobbers) += text + ',';
  }
  if (part > 0) {
    tokens_[open].replacement =
        "(" + c_quoted(fmt::format("{}{} {}\n", kConstraintsMark, constraints, clobbers));
  }
}

// Each source may carry a header's inline function, and any copy serves.
void DialectText::respell_inline(std::size_t at) {
  std::size_t i = start_of_declaration(at);
  while (i < tokens_.size() && !is(i, " static ; { ")) ++i;
  tokens_[at].replacement = is(i, " static ") ? "" : "__attribute__((weak))";
}

// XC16's `double` is clang's `float`, and its `long double` is clang's `double`. clang's own option
// for the first would shorten both.
void DialectText::respell_real(std::size_t at) {
  Token& token = tokens_[at];
  if (token.text == "double") {
    if (at > 0 && is(at - 1, " long ")) return erase(at - 1, at);
    if (is(at + 1, " long ")) return erase(at + 1, at + 2);
    token.replacement = "float";
    return;
  }
  const std::string text = lowered(token.text);
  if (text.find_first_of(text.starts_with("0x") ? "p" : ".e") == std::string::npos) return;
  if (text.back() == 'l') token.replacement = text.substr(0, text.size() - 1);
  if (is_digit(text.back()) || text.back() == '.') token.replacement = text + 'f';
}

void DialectText::find_items() {
  Item item;
  bool initialises = false, after_parameters = true;
  for (std::size_t at = 0; at < tokens_.size(); at = next(at)) {
    if (is(at, kAttributeWords) && is(at + 1, " ( ")) {
      ++at;
      continue;
    }
    if (is(at, " { ") && after_parameters && !initialises) item.body = at;
    initialises = initialises || is(at, " = ");
    after_parameters = is(at, " ( ");
    if (!item.body && !is(at, " ; ")) continue;
    item.end = next(at);
    items_.push_back(item);
    item = {item.end, 0, {}};
    initialises = false;
    after_parameters = true;  // An old-style definition has declarations before its body.
  }
}

// Clang looks for constants that overflow only under an operator, and `?:` does not count as one.
void DialectText::expose_conditional(std::size_t at) {
  const bool is_operator = is(at + 1, " = ") || (is(at, " = ") && !is_c_name(tokens_[at - 1].text));
  if (is_operator) return;
  const std::size_t start = start_of_declaration(at);
  for (std::size_t word = start; word < at; ++word) {
    if (is(word, " static enum . , ")) return;  // There a comma would not be constant.
  }
  if (is(at, " = ") && start + 1 == at) return;
  std::size_t end = at + 1;
  bool chooses = false;
  for (; end < tokens_.size() && !is(end, " ; , ) ] } "); end = next(end)) {
    for (std::size_t inner = end; inner < next(end) && !chooses; ++inner)
      chooses = is(inner, " ? ");
  }
  if (!chooses || !is(end, " ; ") || is(at + 1, " { ") || tokens_[at].replacement) return;
  tokens_[at].replacement = fmt::format("{} ((void)0,", tokens_[at].text);
  tokens_[end].replacement = ")" + tokens_[end].replacement.value_or(";");
}

std::string DialectText::text() {
  std::string out;
  out.reserve(source_.size());
  for (Token& token : tokens_) {
    out += token.gap;
    token.offset = out.size();
    out += token.replacement ? *token.replacement : token.text;
  }
  out += '\n';
  line_offsets_ = {0};
  for (std::size_t at = 0; (at = out.find('\n', at)) != std::string::npos;)
    line_offsets_.push_back(++at);
  return out;
}

std::size_t DialectText::token_at(int line, int column) const {
  const std::size_t index = std::clamp<std::size_t>(line, 1, line_offsets_.size()) - 1;
  const std::size_t offset = line_offsets_[index] + std::max(column, 1) - 1;
  const auto after = std::partition_point(tokens_.begin(), tokens_.end(),
                                          [&](const Token& each) { return each.offset <= offset; });
  return after == tokens_.begin() ? 0 : after - tokens_.begin() - 1;
}

dspic::SourceLine DialectText::place_of(std::size_t token) const {
  return {files_[tokens_[token].file], tokens_[token].line};
}

const DialectText::Item* DialectText::item_of(std::size_t token) const {
  const auto found = std::partition_point(items_.begin(), items_.end(),
                                          [&](const Item& item) { return item.end <= token; });
  return found == items_.end() ? nullptr : &*found;
}

std::set<std::string> DialectText::split_fields(std::string_view name) {
  constexpr std::size_t kSuffix = std::string_view("bits").size();
  std::set<std::string> names;
  for (std::size_t at = 0; at + 2 < tokens_.size(); ++at) {
    if (tokens_[at].text != name || tokens_[at].replacement || !is(at + 1, " . ")) continue;
    erase(at, at + 3);
    tokens_[at].replacement = fmt::format("{}{}{}", name.substr(0, name.size() - kSuffix),
                                          kFieldMark, tokens_[at + 2].text);
    names.insert(*tokens_[at].replacement);
  }
  return names;
}

void DialectText::replace_body(const Item& item, const std::string& statements) {
  const std::size_t open = item.body.value_or(item.first);
  erase(open, item.end);
  tokens_[open].replacement = "{" + statements + "}";
}

std::vector<std::string> DialectText::remove(const Item& item) {
  std::vector<std::string> names;
  bool in_initialiser = false;
  for (std::size_t at = item.first; at < item.end; at = next(at)) {
    in_initialiser = is(at, " = ") || (in_initialiser && !is(at, " , "));
    if (!in_initialiser && is_c_name(tokens_[at].text) && is(at + 1, " = [ ( , ; __attribute__ "))
      names.emplace_back(tokens_[at].text);
  }
  erase(item.first, item.end);
  return names;
}

}  // namespace preflash::c_frontend
