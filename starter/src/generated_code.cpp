// Reads what PowerSmart DCLD wrote.

#include <algorithm>

#include "powersmart.hpp"
#include "preflash/dspic_model/source.hpp"
#include "preflash/text/text.hpp"

namespace preflash::starter {
namespace {

constexpr std::size_t kMaxGeneratedOrder = 6;

/// The number after `label` in a comment such as " *  fP0:    604 Hz".
std::optional<double> commented_number(std::string_view text, const std::string& label) {
  const std::size_t at = text.find(label + ':');
  if (at == std::string_view::npos) return std::nullopt;
  text = text::trim(text.substr(at + label.size() + 1));
  try {
    const double value =
        text::parse_quantity(text.substr(0, text.find_first_of(" \t\n")), text::Unit::none);
    return value > 0 ? std::optional(value) : std::nullopt;
  } catch (const std::invalid_argument&) {
    return std::nullopt;
  }
}

std::optional<PoleZeroLaw> commented_law(std::string_view text, std::size_t order) {
  bool complete = true;
  const auto number = [&](const std::string& label) {
    const auto value = commented_number(text, label);
    complete = complete && value.has_value();
    return value.value_or(0);
  };
  PoleZeroLaw law{number("Sampling Frequency"), number("fP0"), {}, {}, number("Input Gain")};
  for (std::size_t i = 1; i < order; ++i) {
    law.zeros_hz.push_back(number("fZ" + std::to_string(i)));
    law.poles_hz.push_back(number("fP" + std::to_string(i)));
  }
  return complete ? std::optional(law) : std::nullopt;
}

/// Reads a number with its sign, and steps past it.
std::optional<long long> take_number(const Tokens& tokens, std::size_t& at) {
  const bool negative = at < tokens.size() && tokens[at] == "-";
  at += negative ? 1 : 0;
  const auto value = at < tokens.size() ? integer_token(tokens[at++]) : std::nullopt;
  return value && negative ? -*value : value;
}

/// Where the initialiser of `TYPE name [N] = {` starts; 0 for any other use of the name.
std::size_t array_values(const Tokens& tokens, std::size_t name) {
  const bool defined = name > 0 && name + 6 < tokens.size() && tokens[name + 1] == "[" &&
                       tokens[name + 4] == "=" && tokens[name + 5] == "{";
  return defined ? name + 6 : 0;
}

/// Returns the number of elements. Later versions keep each in 32 bits.
std::size_t read_array(const std::filesystem::path& file, const Tokens& tokens, std::size_t name,
                       std::vector<std::uint16_t>& words) {
  const bool wide = tokens[name - 1] == "int32_t";
  std::size_t count = 0;
  words.clear();
  for (std::size_t at = array_values(tokens, name); at < tokens.size() && tokens[at] != "}";
       ++count) {
    const auto value = take_number(tokens, at);
    if (!value || at == tokens.size() || (tokens[at] != "," && tokens[at] != "}")) {
      throw design::InputError(
          {file.string()},
          "`" + tokens[name] +
              "` holds something other than plain numbers: start from the ELF file");
    }
    words.push_back(static_cast<std::uint16_t>(*value));
    if (wide) words.push_back(static_cast<std::uint16_t>(*value >> 16));
    at += tokens[at] == "," ? 1 : 0;
  }
  return count;
}

}  // namespace

std::optional<GeneratedCode> read_generated_code(const std::filesystem::path& c_file) {
  constexpr std::string_view kA = "_ACoefficients";
  const std::string text = dspic::read_source(c_file);
  const Tokens tokens = tokenise(text, false);
  GeneratedCode code;
  std::size_t b_count = 0;
  for (std::size_t i = 0; i + 1 < tokens.size(); ++i) {
    const std::string& name = tokens[i];
    if (code.prefix.empty() && name.ends_with(kA) && array_values(tokens, i) != 0) {
      code.prefix = name.substr(0, name.size() - kA.size());
      code.order = read_array(c_file, tokens, i, code.a_words);
    } else if (name == code.prefix + "_BCoefficients" && array_values(tokens, i) != 0) {
      b_count = read_array(c_file, tokens, i, code.b_words);
    } else if (name.starts_with(code.prefix + '_') && tokens[i + 1] == "=") {
      std::size_t at = i + 2;
      const auto value = take_number(tokens, at);
      if (value && at < tokens.size() && tokens[at] == ";") {
        code.scalers.emplace(name.substr(code.prefix.size() + 1),
                             static_cast<std::int16_t>(*value));
      }
    }
  }
  if (code.prefix.empty()) return std::nullopt;
  if (code.order == 0 || code.order > kMaxGeneratedOrder || b_count != code.order + 1) {
    throw design::InputError({c_file.string()},
                             "expected one to six A coefficients, and one more of B");
  }
  if (const auto renamed = code.scalers.find("pre_scaler"); renamed != code.scalers.end()) {
    code.scalers.emplace("pre_shift", renamed->second);
  }
  code.law = commented_law(text, code.order);
  return code;
}

Member member_role(std::string_view name) {
  const std::string plain = text::lower_case(name);
  const auto has = [&](std::string_view part) { return plain.find(part) != std::string::npos; };
  if (plain.ends_with("function")) return Member::function_pointer;
  if (has("param") || plain.ends_with("offset") || (has("agc") && has("scaler")))
    return Member::starts_at_zero;
  if (has("agc") && has("factor")) return Member::gain_factor;
  constexpr std::pair<std::string_view, Member> kEndings[] = {
      {"status", Member::status},
      {"reference", Member::reference},
      {"acoefficients", Member::a_coefficients},
      {"bcoefficients", Member::b_coefficients},
      {"controlhistory", Member::control_history},
      {"errorhistory", Member::error_history},
      {"preshift", Member::pre_shift},
      {"postshifta", Member::post_shift_a},
      {"postshiftb", Member::post_shift_b},
      {"postscaler", Member::post_scaler},
      {"minoutput", Member::min_output},
      {"maxoutput", Member::max_output}};
  for (const auto& [ending, role] : kEndings) {
    if (plain.ends_with(ending)) return role;
  }
  if (!has("ptr") && !plain.ends_with("register")) return Member::unknown;
  if (has("source")) return Member::source;
  return has("target") && !has("alt") ? Member::target : Member::other_pointer;
}

}  // namespace preflash::starter
