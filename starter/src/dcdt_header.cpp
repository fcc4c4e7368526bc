#include "dcdt_header.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "mplab_project.hpp"
#include "preflash/design/error.hpp"
#include "preflash/text/text.hpp"
#include "smps_library.hpp"

namespace preflash::starter {
namespace {

/// What follows the label in a line of the comments' table, such as "  Pole 2   4.0000e+04 Hz".
std::string_view table_entry(const std::vector<std::string_view>& lines, const std::string& label) {
  for (std::string_view line : lines) {
    line.remove_prefix(std::min(line.find_first_not_of(" \t*/"), line.size()));
    if (!line.starts_with(label + ' ') && !line.starts_with(label + '\t')) continue;
    line = text::trim(line.substr(label.size()));
    return line.substr(0, line.find_first_of(" \t"));
  }
  return {};
}

std::optional<double> table_number(const std::vector<std::string_view>& lines,
                                   const std::string& label) {
  try {
    const double value = text::parse_quantity(table_entry(lines, label), text::Unit::none);
    return value > 0 ? std::optional(value) : std::nullopt;
  } catch (const std::invalid_argument&) {
    return std::nullopt;
  }
}

/// Pole 0 is the integrator. There is no pole 1.
std::optional<PoleZeroLaw> tabled_law(const std::vector<std::string_view>& lines,
                                      std::size_t order) {
  bool complete = order > 0;
  const auto number = [&](const std::string& label) {
    const auto value = table_number(lines, label);
    complete = complete && value.has_value();
    return value.value_or(1);
  };
  PoleZeroLaw law{number("Sampling Frequency"), number("Pole 0")};
  law.input_gain = 1 / table_number(lines, "Gain(Kdc)").value_or(1);
  if (table_entry(lines, "Use Kuc Gain") == "true") law.input_gain /= number("Kuc Gain");
  for (std::size_t i = 1; i < order; ++i) {
    law.zeros_hz.push_back(number(fmt::format("Zero {}", i)));
    law.poles_hz.push_back(number(fmt::format("Pole {}", i + 1)));
  }
  return complete ? std::optional(law) : std::nullopt;
}

void read_define(const design::Place& place, Tokens tokens, DcdtHeader& header) {
  constexpr std::string_view kMark = "_COMP_";
  const std::size_t mark =
      tokens.size() < 2 || tokens[0] != "define" ? std::string::npos : tokens[1].rfind(kMark);
  if (mark == std::string::npos) return;
  const std::string name = tokens[1], rest = name.substr(mark + kMark.size());
  const std::string kind = rest.substr(0, rest.find('_'));
  const bool pole_zero = kind == "2P2Z" || kind == "3P3Z" || kind == "4P4Z";
  if (kind == rest || (!pole_zero && kind != "PID")) return;
  std::erase_if(tokens, [](const std::string& token) { return token == "(" || token == ")"; });
  const bool negative = tokens.size() == 4 && tokens[2] == "-";
  const auto value =
      tokens.size() == (negative ? 4U : 3U) ? integer_token(tokens.back()) : std::nullopt;
  if (!value || *value > (negative ? 0x8000 : 0xFFFF))
    throw design::InputError(place, fmt::format("`{}` is not a 16-bit number", name));
  if ((!header.kind.empty() && header.kind != kind) ||
      !header.words
           .emplace(rest.substr(kind.size() + 1),
                    static_cast<std::uint16_t>(negative ? -*value : *value))
           .second)
    throw design::InputError(place,
                             "a second compensator starts here, and the header must hold one");
  header.kind = kind;
  header.order = pole_zero ? static_cast<std::size_t>(kind[0] - '0') : 0;
}

}  // namespace

DcdtHeader read_dcdt_header(const std::filesystem::path& file) {
  const std::string source = dspic::read_source(file);
  const std::vector<std::string_view> lines = dspic::split_lines(source);
  DcdtHeader header;
  bool in_comment = false;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    const std::string_view line = text::trim(lines[i]);
    if (!in_comment && line.starts_with('#'))
      read_define({file.string(), static_cast<int>(i + 1)}, tokenise(line.substr(1), false),
                  header);
    const std::size_t open = line.rfind("/*"), close = line.rfind("*/");
    if (open != close)
      in_comment =
          close == std::string_view::npos || (open != std::string_view::npos && open > close);
  }
  if (header.kind.empty())
    throw design::InputError(
        {file.string()},
        "it is no *_dcdt.h header: it defines no macro such as NAME_COMP_2P2Z_COEFF_A1");
  std::vector<std::string> missing = coefficient_names(header.order);
  std::erase_if(missing, [&](const std::string& name) { return header.words.contains(name); });
  if (!missing.empty())
    throw design::InputError({file.string()},
                             fmt::format("its {} lacks {}", header.kind, fmt::join(missing, ", ")));
  header.sample_rate_hz = table_number(lines, "Sampling Frequency");
  header.law = tabled_law(lines, header.order);
  return header;
}

void describe_dcdt_law(Draft& draft, const DcdtHeader& header) {
  const auto word = [&](const char* name) {
    const auto found = header.words.find(name);
    return found == header.words.end()
               ? std::nullopt
               : std::optional<int>(static_cast<std::int16_t>(found->second));
  };
  if (header.sample_rate_hz)
    draft.set("[loop]",
              {"sample_rate", toml_string(fmt::format("{:.8g} Hz", *header.sample_rate_hz))});
  if (header.law) describe_law(draft, *header.law, word("PRESHIFT").value_or(0));
  if (const auto least = word("MIN_CLAMP"))
    draft.set("[pwm]", {"min", std::to_string(*least), "the compensator's clamp"});
  if (const auto most = word("MAX_CLAMP"))
    draft.set("[pwm]", {"max", std::to_string(*most), "the compensator's clamp"});
}

void start_from_dcdt_header(Draft& draft, const std::filesystem::path& file) {
  const DcdtHeader header = read_dcdt_header(file);
  const std::string entry = fmt::format("_SMPS_Controller{}Update", header.kind);
  std::filesystem::path kernel;
  AssemblyText assembly;
  for (const auto& each : files_under(
           project_around(file), [](const std::string& name) { return name.ends_with(".s"); })) {
    AssemblyText read = read_assembly(each);
    if (read.routine(entry) == nullptr &&
        (!kernel.empty() || read.routine(entry + "_HW_Accel") == nullptr))
      continue;
    kernel = each;
    assembly = std::move(read);
    if (assembly.routine(entry) != nullptr) break;
  }
  draft.note(fmt::format(
      "The SMPS Control Library's {}, with the words, shifts and clamps of {}. {}", header.kind,
      file.filename().string(),
      kernel.empty() ? "The library's assembly file was not found nearby: name it in `sources`."
                     : "The kernel is " + kernel.string() + '.'));
  bind_smps_library(draft, kernel, assembly, header.order,
                    !kernel.empty() && assembly.routine(entry) == nullptr, header.words);
  describe_dcdt_law(draft, header);
}

}  // namespace preflash::starter
