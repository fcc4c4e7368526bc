#include "dcld_file.hpp"

#include <fmt/core.h>

#include "preflash/dspic_model/source.hpp"
#include "preflash/text/text.hpp"

namespace preflash::starter {
namespace {

constexpr std::size_t kMaxDcldBytes = 8 << 20;

// Windows' own reader of such files drops a pair of quotes too.
std::string unquoted(std::string_view value) {
  const bool quoted = value.size() >= 2 && value.front() == '"' && value.back() == '"';
  return std::string(quoted ? value.substr(1, value.size() - 2) : value);
}

}  // namespace

DcldFile::DcldFile(const std::filesystem::path& file, const std::string& entry) : path_(file) {
  // A .psproj spells its sections [project:controller:Section].
  std::map<std::string, Values> controllers;
  std::string controller;
  std::string section;
  int number = 0;
  const std::string contents = text::read_text(file, kMaxDcldBytes);
  for (std::string_view line : dspic::split_lines(contents)) {
    ++number;
    line = text::trim(line);
    if (line.starts_with('[') && line.ends_with(']')) {
      line = line.substr(1, line.size() - 2);
      const std::size_t last = line.rfind(':') + 1;
      controller = line.substr(0, last);
      section = text::lower_case(text::trim(line.substr(last)));
    } else if (const std::size_t equals = line.find('='); equals != std::string_view::npos) {
      controllers[controller].emplace(
          section + '.' + text::lower_case(text::trim(line.substr(0, equals))),
          Value{unquoted(text::trim(line.substr(equals + 1))), number});
    }
  }
  std::erase_if(controllers,
                [](const auto& each) { return !each.second.contains("controlsetup.controltype"); });
  if (controllers.empty()) {
    throw design::InputError(
        {file.string()},
        "this is not a PowerSmart file: it has no ControlType under [ControlSetup]");
  }
  std::string prefixes;
  for (auto& [name, values] : controllers) {
    values_ = std::move(values);
    const std::string prefix = text("AssemblyGenerator.UserPrefix");
    if (controllers.size() == 1 || entry == prefix || entry == prefix + "_Update" ||
        entry == "_" + prefix + "_Update") {
      return;
    }
    prefixes += (prefixes.empty() ? "" : ", ") + prefix;
  }
  throw design::InputError(
      {file.string()},
      fmt::format("it holds several controllers: choose one of {} with --entry", prefixes));
}

std::string DcldFile::text(const std::string& key) const {
  const auto found = values_.find(text::lower_case(key));
  return found == values_.end() ? "" : found->second.text;
}

std::optional<double> DcldFile::number(const std::string& key) const {
  const std::string spelt = text(key);
  if (spelt.empty()) return std::nullopt;
  try {
    return text::parse_quantity(spelt, text::Unit::none);
  } catch (const std::invalid_argument& error) {
    throw design::InputError({path_.string(), values_.at(text::lower_case(key)).line},
                             fmt::format("{}: \"{}\" {}", key, spelt, error.what()));
  }
}

double DcldFile::required(const std::string& key, double least, double most) const {
  const auto value = number(key);
  if (!value) throw design::InputError({path_.string()}, key + " is missing");
  if (*value < least || *value > most) {
    throw design::InputError({path_.string(), values_.at(text::lower_case(key)).line},
                             fmt::format("{} must lie between {:g} and {:g}", key, least, most));
  }
  return *value;
}

}  // namespace preflash::starter
