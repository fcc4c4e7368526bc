#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "core/small_program.hpp"

namespace preflash::dspic::testing {
namespace {

std::uint16_t vector_address(const std::string& key) {
  static const std::map<std::string, std::uint16_t> names = {
      {"SR", sfr::kSr},           {"CORCON", sfr::kCorcon},   {"MODCON", sfr::kModcon},
      {"ACCAL", sfr::kAccAL},     {"XMODSRT", sfr::kXmodsrt}, {"XMODEND", sfr::kXmodend},
      {"YMODSRT", sfr::kYmodsrt}, {"YMODEND", sfr::kYmodend}};
  if (key.starts_with("mem:"))
    return static_cast<std::uint16_t>(std::stoi(key.substr(4), nullptr, 16));
  return key[0] == 'W' ? sfr::w(std::stoi(key.substr(1))) : names.at(key);
}

std::uint64_t vector_number(const nlohmann::json& text) {
  return std::stoull(text.get<std::string>(), nullptr, 16);
}

void check_vector(const nlohmann::json& row) {
  const auto opcode = static_cast<std::uint32_t>(vector_number(row["opcode"]));
  // Only the older cores have RAM for a stack below 0x1000.
  const bool low_stack =
      row["before"].contains("W15") && vector_number(row["before"]["W15"]) < 0x1000;
  const Family family = low_stack                         ? Family::k33F
                        : decode(opcode, 0, Family::k33E) ? Family::k33E
                                                          : Family::k33C;
  const bool repeated = row["asm"].size() > 1;
  Image image = image_of(repeated ? row["asm"][0].get<std::string>() : "", family);
  image.program[kEntry + (repeated ? 2 : 0)] = opcode;
  Core core(image, family);
  const auto accumulator = [](const std::string& key) {
    return key == "ACCA" ? Accumulator::kA : Accumulator::kB;
  };
  for (const auto& [key, value] : row["before"].items()) {
    if (key == "ACCA" || key == "ACCB") {
      core.set_accumulator(accumulator(key), static_cast<std::int64_t>(vector_number(value)));
    } else {
      core.write(vector_address(key), static_cast<std::uint16_t>(vector_number(value)));
    }
  }
  const CallResult& result = core.run(kEntry, 1);
  EXPECT_EQ(result.outcome, Outcome::kStepLimit) << result.reason;
  for (const auto& [key, value] : row["after"].items()) {
    const bool wide = key == "ACCA" || key == "ACCB";
    const std::uint64_t mask = wide          ? 0xFFFFFFFFFF
                               : key == "SR" ? ~vector_number(row["sr_ignore"])
                                             : 0xFFFF;
    const std::uint64_t got =
        wide ? core.accumulator(accumulator(key)) : core.read(vector_address(key));
    EXPECT_EQ(got & mask, vector_number(value) & mask) << key;
  }
}

void check_vectors(const std::string& file) {
  const auto lines = conformance_lines(file);
  if (lines.empty()) GTEST_SKIP() << "PREFLASH_CONFORMANCE_DIR is not set";
  int checked = 0;
  for (const std::string& line : lines) {
    const auto row = nlohmann::json::parse(line);
    if (row.value("disputed", false) || !row.value("consistent", true)) continue;
    SCOPED_TRACE(row["id"].dump() + row["asm"].dump() + row["before"].dump());
    check_vector(row);
    ++checked;
  }
  EXPECT_GT(checked, 100);
  ::testing::Test::RecordProperty("rows", checked);
}

TEST(CoreVectors, ExamplesOfTheManual) { check_vectors("manual_vectors.jsonl"); }
TEST(CoreVectors, RecordsOfASimulator) { check_vectors("simulator_vectors.jsonl"); }

}  // namespace
}  // namespace preflash::dspic::testing
