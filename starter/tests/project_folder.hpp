#pragma once

#include <gmock/gmock.h>
#include <unistd.h>

#include <fstream>
#include <map>

#include "preflash/design/design.hpp"
#include "preflash/dspic_model/source.hpp"
#include "preflash/starter/starter.hpp"

namespace preflash::starter {

using namespace properties;

/// A user's project in a temporary folder, and the steps that they take with it.
class StarterTest : public testing::Test {
 protected:
  void TearDown() override { remove_all(folder); }

  std::filesystem::path write(const std::string& name, const std::string& bytes) const {
    create_directories((folder / name).parent_path());
    std::ofstream(folder / name, std::ios::binary) << bytes;
    return folder / name;
  }

  Starter start(const std::string& name, const std::string& entry = "") const {
    return make_starter({folder / name, entry, folder});
  }

  /// Answers the blanks: from `answers` by key, and otherwise as for a small buck converter.
  design::Design fill_in(const std::string& text,
                         std::map<std::string, std::string> answers = {}) const {
    answers.insert({{"type", "'buck'"},
                    {"vin", "12"},
                    {"inductance", "'4.7u'"},
                    {"capacitance", "'220u'"},
                    {"esr", "0.01"},
                    {"dcr", "0.02"},
                    {"load", "3"},
                    {"sample_rate", "'500k'"},
                    {"delay", "'1u'"},
                    {"setpoint", "3.3"},
                    {"soft_start", "'2m'"},
                    {"measures", "'output_voltage'"},
                    {"bits", "12"},
                    {"full_scale", "3.3"},
                    {"gain", "0.5"},
                    {"period", "8000"},
                    {"min", "0"},
                    {"max", "7000"},
                    {"crossover", "'20k'"},
                    {"integrator", "'1k'"},
                    {"zeros", "[]"},
                    {"poles", "[]"},
                    {"core", "'dsPIC33E'"},
                    {"clock", "'70M'"},
                    {"CORCON", "0x20"}});
    std::string filled;
    for (const std::string_view view : dspic::split_lines(text)) {
      std::string line(view);
      std::string key = line.substr(0, line.find(" = "));
      std::erase(key, '"');
      for (std::size_t at = 0; line[0] != '#' && (at = line.find("\"?\"")) != std::string::npos;) {
        line.replace(at, 3, answers.contains(key) ? answers[key] : "1");
      }
      filled += line + '\n';
    }
    return design::parse(filled, folder / "design.toml");
  }

  template <class Work>
  static std::string error_of(Work work) {
    try {
      work();
    } catch (const design::InputError& error) {
      return error.what();
    }
    return "no error";
  }

  const std::filesystem::path folder =
      std::filesystem::path(testing::TempDir()) / ("starter \"é\" " + std::to_string(getpid()));
};

}  // namespace preflash::starter
