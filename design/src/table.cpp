#include "table.hpp"

// toml++ asserts on some malformed headers just before it would report them as errors.
#define TOML_ASSERT(expression) static_cast<void>(0)
#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <variant>

#include "toml_slips.hpp"

namespace preflash::design {

// Our own tree, because toml++ sorts keys and the order of a kernel's data is its memory layout.
struct Entry::Node {
  enum class Shape { scalar, list, table };

  Node(const toml::node& source, std::string its_key, const std::string& file, int depth)
      : key(std::move(its_key)),
        place{file, depth == 0 ? 0 : static_cast<int>(source.source().begin.line)},
        column(source.source().begin.column) {
    if (depth > kMaxDepth)
      throw InputError(place, fmt::format("nested more than {} deep", kMaxDepth));
    if (const auto* table = source.as_table()) {
      shape = Shape::table;
      for (const auto& [name, child] : *table) {
        children.emplace_back(child, std::string(name.str()), file, depth + 1);
      }
      std::stable_sort(children.begin(), children.end(), [](const Node& a, const Node& b) {
        return std::pair(a.place.line, a.column) < std::pair(b.place.line, b.column);
      });
    } else if (const auto* list = source.as_array()) {
      shape = Shape::list;
      for (const auto& child : *list) children.emplace_back(child, "", file, depth + 1);
    } else if (source.is_integer()) {
      scalar = source.as_integer()->get();
    } else if (source.is_floating_point()) {
      scalar = source.as_floating_point()->get();
    } else if (source.is_boolean()) {
      scalar = source.as_boolean()->get();
    } else if (source.is_string()) {
      scalar = source.as_string()->get();
    }
  }

  static constexpr int kMaxDepth = 16;
  std::string key;
  Place place;
  unsigned column;
  Shape shape = Shape::scalar;
  std::variant<std::monostate, std::int64_t, double, bool, std::string> scalar;
  std::vector<Node> children;
  mutable std::optional<Taken> taken;

  void gather_taken(std::vector<Taken>& all) const {
    if (taken) all.push_back(*taken);
    for (const Node& child : children) child.gather_taken(all);
  }
};

namespace {

constexpr int kMaxWindowsPaths = 512;  // Each costs one more parse of the file.

// Without the marks that a data sheet puts around the number, where the key means just that.
std::string_view without_marks(std::string_view text, std::string_view key) {
  text = trim(text);
  if (key.ends_with("tolerance") || key.ends_with("band") || key.ends_with("_error")) {
    for (const std::string_view mark : {"\u00B1", "+/-", "+-"}) {
      if (text.starts_with(mark)) text.remove_prefix(mark.size());
    }
  }
  const std::string_view kind = key.ends_with(".noise")         ? "rms"
                                : key.ends_with(".limit_cycle") ? "pp"
                                                                : "";
  if (lower_case(text).ends_with(kind)) text.remove_suffix(kind.size());
  return text;
}

// toml++ limits nested brackets but follows a dotted key as deep as it goes.
void refuse_endless_keys(std::string_view text, const std::string& file) {
  int line = 1;
  int dots = 0;
  for (const char c : text) {
    line += c == '\n' ? 1 : 0;
    dots = c == '\n' || c == ',' ? 0 : dots + (c == '.' ? 1 : 0);
    if (dots > 200) throw InputError({file, line}, "a key is nested more than 16 deep");
  }
}

}  // namespace

Entry::Entry(std::shared_ptr<const Node> root, const Node* node, std::string name)
    : root_(std::move(root)), node_(node), name_(std::move(name)) {}

Entry Entry::parse(std::string_view text, const std::string& file) {
  refuse_endless_keys(text, file);
  std::string mended(text);
  for (int paths = 0;; ++paths) {
    try {
      const auto root = std::make_shared<const Node>(toml::parse(mended), "", file, 0);
      return {root, root.get(), ""};
    } catch (const toml::parse_error& error) {
      const auto line = static_cast<int>(error.source().begin.line);
      if (paths < kMaxWindowsPaths && keep_backslashes(mended, line)) continue;
      throw InputError({file, line}, fmt::format("not valid TOML: {}{}", error.description(),
                                                 advice_on_line(mended, line)));
    }
  }
}

std::vector<Taken> Entry::taken() const {
  std::vector<Taken> all;
  root_->gather_taken(all);
  return all;
}

void Entry::note_taken(double value, Unit unit, std::string_view choice) const {
  node_->taken = Taken{name_,
                       place(),
                       is_text() ? text() : "",
                       value,
                       unit,
                       std::string(choice),
                       node_->key.empty()};
}

void Entry::note_taken_in(std::string_view unit, double value) const {
  note_taken(value, Unit::none);
  if (node_->taken) node_->taken->own_unit = unit;
}

Place Entry::place() const { return node_->place; }

void Entry::fail(const std::string& cause) const {
  throw InputError(place(), name_.empty() ? cause : name_ + ": " + cause);
}

bool Entry::is_table() const { return node_->shape == Node::Shape::table; }
bool Entry::is_list() const { return node_->shape == Node::Shape::list; }
bool Entry::is_text() const { return std::holds_alternative<std::string>(node_->scalar); }
bool Entry::is_boolean() const { return std::holds_alternative<bool>(node_->scalar); }

double Entry::quantity(Unit unit, Sign sign) const {
  const double value = read_quantity(unit, sign);
  note_taken(value, unit);
  return value;
}

double Entry::volts_per(Unit per) const {
  const std::string typed = is_text() ? text() : "";
  const std::size_t slash = typed.find('/');
  if (slash == std::string::npos) return number(Sign::positive);
  try {
    const std::string below(trim(typed.substr(slash + 1)));
    const double value =
        parse_quantity(typed.substr(0, slash), Unit::volt) /
        parse_quantity(below.find_first_of("0123456789.") == 0 ? below : "1 " + below, per);
    if (!std::isfinite(value) || value <= 0) fail("must be above zero");
    note_taken(value, Unit::none);
    return value;
  } catch (const std::invalid_argument& error) {
    fail(fmt::format("\"{}\" {}", typed, error.what()));
  }
}

double Entry::read_quantity(Unit unit, Sign sign) const {
  double value = 0;
  if (const auto* whole = std::get_if<std::int64_t>(&node_->scalar)) {
    value = static_cast<double>(*whole);
  } else if (const auto* real = std::get_if<double>(&node_->scalar)) {
    value = *real;
  } else if (is_text()) {
    try {
      value = parse_quantity(without_marks(text(), name_), unit);
    } catch (const std::invalid_argument& error) {
      fail(fmt::format("\"{}\" {}", text(), error.what()));
    }
  } else {
    fail("needs a number, or a string such as \"2.2 uH\"");
  }
  if (!std::isfinite(value)) fail("needs a finite number");
  if (sign == Sign::positive && value <= 0)
    fail(fmt::format("must be above zero, not {:g}", value));
  if (sign == Sign::not_negative && value < 0)
    fail(fmt::format("cannot be negative ({:g})", value));
  return value;
}

std::int64_t Entry::integer(std::int64_t least, std::int64_t most) const {
  const double value = read_quantity(Unit::none, Sign::any);
  if (value != std::floor(value) || value < static_cast<double>(least) ||
      value > static_cast<double>(most)) {
    fail(fmt::format("needs a whole number from {} to {}, not {}", least, most, value));
  }
  return static_cast<std::int64_t>(value);
}

bool Entry::boolean() const {
  if (!is_boolean()) fail("needs true or false");
  return std::get<bool>(node_->scalar);
}

std::string Entry::text() const {
  if (!is_text()) fail("needs a string in quotes");
  return std::get<std::string>(node_->scalar);
}

std::complex<double> Entry::complex() const {
  if (!is_text()) return number();
  std::string spelt = text();
  std::erase(spelt, ' ');
  if (!spelt.ends_with('j') && !spelt.ends_with('i')) return number();
  spelt.pop_back();
  std::size_t split = spelt.find_last_of("+-");
  if (split != std::string::npos && split > 0 &&
      (spelt[split - 1] == 'e' || spelt[split - 1] == 'E')) {
    split = spelt.find_last_of("+-", split - 1);
  }
  try {
    if (split == std::string::npos || split == 0) return {0, parse_quantity(spelt, Unit::none)};
    return {parse_quantity(spelt.substr(0, split), Unit::none),
            parse_quantity(spelt.substr(split), Unit::none)};
  } catch (const std::invalid_argument&) {
    fail(fmt::format("\"{}\" is not a complex number such as \"0.7+0.15j\"", text()));
  }
}

std::vector<Entry> Entry::list(std::size_t most) const {
  if (!is_list()) fail("needs a list in [brackets]");
  if (node_->children.size() > most) {
    fail(fmt::format("has {} items; the limit is {}", node_->children.size(), most));
  }
  std::vector<Entry> items;
  items.reserve(node_->children.size());
  for (const Node& child : node_->children) items.push_back({root_, &child, name_});
  return items;
}

std::vector<double> Entry::quantities(Unit unit, Sign sign, std::size_t most) const {
  std::vector<double> values;
  for (const Entry& item : list(most)) values.push_back(item.quantity(unit, sign));
  return values;
}

Table Entry::table() const {
  if (!is_table()) fail("needs a table");
  return Table(*this);
}

std::size_t Entry::index_among(const std::vector<std::string_view>& names) const {
  const std::string chosen = lower_case(trim(text()));
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (lower_case(names[i]) != chosen) continue;
    note_taken(0, Unit::none, names[i]);
    return i;
  }
  fail(fmt::format("\"{}\" is not one of {}.{}", text(), fmt::join(names, ", "),
                   suggest(chosen, names)));
}

void Table::allow_only(const std::vector<std::string_view>& keys) const {
  for (const auto& [key, entry] : entries()) {
    if (std::find(keys.begin(), keys.end(), key) != keys.end()) continue;
    std::string advice = suggest(key, keys);
    if (advice.empty()) advice = fmt::format(" The keys here are {}.", fmt::join(keys, ", "));
    const std::string where = entry_.name().empty() ? "" : " in [" + entry_.name() + "]";
    throw InputError(entry.place(), fmt::format("unknown key `{}`{}.{}", key, where, advice));
  }
}

std::optional<Entry> Table::find(std::string_view key) const {
  for (auto& [name, entry] : entries()) {
    if (name == key) return std::move(entry);
  }
  return std::nullopt;
}

Entry Table::operator[](std::string_view key) const {
  if (auto entry = find(key)) return *std::move(entry);
  if (entry_.name().empty())
    throw InputError({place().file, 1}, fmt::format("the table [{}] is missing", key));
  throw InputError(place(), fmt::format("[{}] is missing the key `{}`", entry_.name(), key));
}

std::vector<std::pair<std::string, Entry>> Table::entries() const {
  std::vector<std::pair<std::string, Entry>> all;
  all.reserve(entry_.node_->children.size());
  const std::string prefix = entry_.name().empty() ? "" : entry_.name() + ".";
  for (const Entry::Node& child : entry_.node_->children) {
    all.emplace_back(child.key, Entry(entry_.root_, &child, prefix + child.key));
  }
  return all;
}

}  // namespace preflash::design
