#include "preflash/text/text.hpp"

#include <gmock/gmock.h>

#include <fstream>
#include <stdexcept>
#include <string>
#include <utility>

#include "preflash/text/decode.hpp"

namespace preflash::text {
namespace {

using namespace std::string_literals;

TEST(Decoder, WholeFilesAndLinesComeOutAlike) {
  const std::pair<std::string, std::string> cases[] = {
      {"\x93q\x94 \x80\n", "“q” €\n"},
      {"2\xC2\xB5H \xB1 5%\n", "2µH ± 5%\n"},  // UTF-8 and CP1252 in one line.
      {"mov\xC2\xA0w0 ; caf\xE9\n", "mov w0 ; café\n"},
      {"a\u202Fb\u2009c\u200Bd\n", "a b cd\n"},
      {"\uFEFFa\n\uFEFFb\n", "a\nb\n"},  // Two files, joined.
      {"#\u22121\n", "#-1\n"},
      {"a\x1A\n", "a \n"},
      {"a\rb\r\nc\n\r", "a\nb\nc\n\n"},
      {"\xED\xA0\x80\xE0\x80\x80\n", "í €à€€\n"},  // A surrogate and an overlong form are no UTF-8.
      {"\xFF\xFE\x3D\xD8\x00\xDE\n\0"s, "\U0001F600\n"},
      {"\xFE\xFF\xD8\x3D\0x\xDE\0\0\n"s, "\uFFFDx\uFFFD\n"},
      {"x\0\n\0\n"s, "x\n"}};
  const std::string file = testing::TempDir() + "preflash_decoder.txt";
  for (const auto& [bytes, text] : cases) {
    EXPECT_EQ(decode_text(bytes), text);
    std::ofstream(file, std::ios::binary) << bytes;
    EXPECT_EQ(read_text(file, 100), text);
  }
}

TEST(Decoder, ACutCharacterDoesNotVanish) { EXPECT_EQ(decode_text("1\0002"s), "1\uFFFD"); }

TEST(Quantity, TakesSchematicAndSpiceSpellings) {
  const struct {
    const char* text;
    Unit unit;
    double value;
  } cases[] = {{"3V3", Unit::volt, 3.3},
               {"1v05", Unit::volt, 1.05},
               {"1A5", Unit::ampere, 1.5},
               {"4u7", Unit::henry, 4.7e-6},
               {"4µ7 F", Unit::farad, 4.7e-6},
               {"R047", Unit::ohm, 0.047},
               {"1Meg", Unit::ohm, 1e6},
               {"2.2 megohm", Unit::ohm, 2.2e6},
               {"1 MOhm", Unit::ohm, 1e6},
               {"40 mips", Unit::hertz, 40e6},
               {"1 MHZ", Unit::hertz, 1e6},
               {"470 NF", Unit::farad, 470e-9},
               {"12 VDC", Unit::volt, 12},
               {"5 Milliohms", Unit::ohm, 5e-3},
               {"200 kilohertz", Unit::hertz, 2e5},
               {"50 mV", Unit::volt, 0.05}};
  for (const auto& one : cases)
    EXPECT_EQ(parse_quantity(one.text, one.unit), one.value) << one.text;
}

TEST(Quantity, DoesNotTakeACapitalForMega) {
  const std::pair<const char*, Unit> cases[] = {
      {"20 MV", Unit::volt},  {"20 Mv", Unit::volt},    {"0.2 MSEC", Unit::second},
      {"1 Ms", Unit::second}, {"100 MA", Unit::ampere}, {"12 MOHMS", Unit::ohm},
      {"1 MH", Unit::henry},  {"220 MF", Unit::farad},  {"3V3", Unit::ampere}};
  for (const auto& [text, unit] : cases)
    EXPECT_THROW(parse_quantity(text, unit), std::invalid_argument) << text;
}

}  // namespace
}  // namespace preflash::text
