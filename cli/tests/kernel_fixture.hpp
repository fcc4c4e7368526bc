#pragma once

// Verifies a small kernel that a test writes, and reads the JSON result.

#include <nlohmann/json.hpp>

#include "program.hpp"

namespace preflash::testing {

class KernelTest : public ProgramTest {
 protected:
  /// Leaves the design in d.toml, and what the program said in `last`.
  nlohmann::json verify(const std::string& design, std::vector<std::string> options = {}) {
    std::filesystem::remove(folder / "r.json");
    options.insert(options.begin(), {"verify", write("d.toml", design), "--json", "r.json", "--out",
                                     "out", "--effort", "quick"});
    last = run(options);
    return last.code == 2 ? nlohmann::json::object() : nlohmann::json::parse(read("r.json"));
  }

  static nlohmann::json check_in(const nlohmann::json& result, const std::string& name) {
    for (const nlohmann::json& check : result.value("checks", nlohmann::json::array())) {
      if (check["name"] == name) return check;
    }
    return {{"status", "absent"}};
  }

  nlohmann::json only(const std::string& check, const std::string& design) {
    return check_in(verify(design, {"--only", check}), check);
  }

  /// Expects the counterexample to give the same outputs again, and returns them.
  std::string replay(const nlohmann::json& check) const {
    const Outcome outcome = run({"replay", "d.toml", check.value("counterexample", "none")});
    EXPECT_EQ(outcome.code, 0) << outcome.err;
    EXPECT_EQ(outcome.err, "");
    return outcome.out;
  }

  /// A design of examples/requirements, with its kernel copied beside it.
  std::string requirement_example(const std::string& source, bool mended = false) const {
    write(source, read_file(example("requirements/" + source)));
    const std::string design =
        read_file(example("requirements/" + source.substr(0, source.find('.')) + ".toml"));
    return mended ? replaced(design, "MENDED = 0", "MENDED = 1") : design;
  }

  Outcome last;
};

#define EXPECT_STATUS(check, word) EXPECT_EQ((check)["status"], word) << last.out << last.err

}  // namespace preflash::testing
