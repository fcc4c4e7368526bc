#include "command_line.hpp"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <charconv>

#include "preflash/text/text.hpp"

namespace preflash::cli {
namespace {

// Takes the words as they are, without the parser's own conversions.
CLI::Option* add_raw_option(CLI::App* app, const std::string& name, const std::string& help,
                            const std::function<void(const std::string&)>& take) {
  return app->add_option(name, CLI::callback_t([name, take](const CLI::results_t& words) {
                           for (const std::string& word : words) {
                             if (word.empty()) throw UsageError(name + " is empty");
                             take(word);
                           }
                           return true;
                         }),
                         help);
}

}  // namespace

std::uint64_t parse_number(const std::string& option, std::string_view text, std::uint64_t least,
                           std::uint64_t most) {
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size() || value < least || value > most) {
    throw UsageError(
        fmt::format("{}: `{}` is not a whole number from {} to {}", option, text, least, most));
  }
  return value;
}

std::size_t parse_choice(const std::string& option, std::string_view word,
                         const std::vector<std::string_view>& choices) {
  std::string list;
  for (std::size_t i = 0; i < choices.size(); ++i) {
    if (choices[i] == word) return i;
    list += fmt::format("{}{}", i == 0 ? "" : ", ", choices[i]);
  }
  throw UsageError(
      fmt::format("{}: `{}` is none of {}.{}", option, word, list, text::suggest(word, choices)));
}

Command& Command::argument(const std::string& name, std::string& value, const std::string& help,
                           bool required) {
  add_raw_option(app_, name, help, [&value](const std::string& word) {
    value = word;
  })->required(required);
  return *this;
}

Command& Command::arguments(const std::string& name, std::vector<std::string>& values,
                            const std::string& help) {
  add_raw_option(app_, name, help, [&values](const std::string& word) { values.push_back(word); })
      ->required()
      ->expected(1, -1)
      ->allow_extra_args();
  return *this;
}

Command& Command::flag(const std::string& name, bool& value, const std::string& help) {
  app_->add_flag_callback(
      name, [&value] { value = true; }, help);
  return *this;
}

Command& Command::text(const std::string& name, const std::string& placeholder, std::string& value,
                       const std::string& help) {
  add_raw_option(app_, name, help, [&value](const std::string& word) {
    value = word;
  })->type_name(placeholder);
  return *this;
}

Command& Command::texts(const std::string& name, const std::string& placeholder,
                        std::vector<std::string>& values, const std::string& help) {
  add_raw_option(app_, name, help, [&values](const std::string& word) { values.push_back(word); })
      ->type_name(placeholder)
      ->delimiter(',')
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  return *this;
}

Command& Command::number(const std::string& name, std::uint64_t& value, std::uint64_t least,
                         std::uint64_t most, const std::string& help) {
  add_raw_option(app_, name, help, [=, &value](const std::string& word) {
    value = parse_number(name, word, least, most);
  })->type_name("N");
  return *this;
}

CommandLine::CommandLine()
    : app_(std::make_unique<CLI::App>(
          "Verifies fixed-point dsPIC control code before it is flashed.", "preflash")) {
  app_->set_version_flag("--version", std::string("preflash ") + PREFLASH_VERSION);
  app_->require_subcommand(0, 1);
  app_->footer(
      "Exit codes: 0 nothing failed, 1 a check failed, 2 bad input or usage, 3 could not finish.");
}

CommandLine::~CommandLine() = default;

Command CommandLine::add(const std::string& name, const std::string& help,
                         std::function<ExitCode()> run) {
  commands_.emplace_back(app_->add_subcommand(name, help), std::move(run));
  return Command(commands_.back().first);
}

ExitCode CommandLine::run(int count, const char* const* words) {
  if (count > 1 && words[1][0] != '-') {
    std::vector<std::string_view> names;
    names.reserve(commands_.size());
    for (const auto& command : commands_) names.emplace_back(command.first->get_name());
    parse_choice("the command", words[1], names);
  }
  try {
    app_->parse(count, words);
  } catch (const CLI::Success& done) {
    app_->exit(done);
    return kNothingFailed;
  } catch (const CLI::ParseError& error) {
    throw UsageError(std::string(error.what()) + "; see --help");
  }
  for (const auto& [command, action] : commands_) {
    if (command->parsed()) return action();
  }
  fmt::print(stderr, "{}", app_->help());
  return kBadInput;
}

}  // namespace preflash::cli
