#include "preflash/dspic_model/elf.hpp"

#include <gmock/gmock.h>
#include <unistd.h>

#include <fstream>

#include "elf/elf_writer.hpp"
#include "preflash/dspic_model/core.hpp"
#include "preflash/dspic_model/source.hpp"

namespace preflash::dspic {
namespace {

using ::testing::HasSubstr;

std::string elf_error(const std::string& bytes) {
  try {
    load_elf(bytes, "app.elf");
  } catch (const SourceError& error) {
    return error.what();
  }
  return {};
}

TEST(Elf, LoadsTheProgramAndItsLayout) {
  const Image image = load_elf(sample_elf().bytes(), "app.elf");
  EXPECT_EQ(image.family, Family::k33E);
  EXPECT_EQ(image.program.at(0x200), 0x780001U);
  EXPECT_EQ(image.program.at(0x204), 0x060000U);
  EXPECT_EQ(image.program.at(0x600), 0x1234U) << "constants lie at their segment's address";
  EXPECT_EQ(image.constants_page, 0x200);
  EXPECT_EQ(image.stack_pointer, 0x1010);
  EXPECT_EQ(image.stack_limit, 0x1FF0);
  EXPECT_EQ(image.y_space.value_or(Image::Range{}).begin, 0x1800U);
  EXPECT_EQ(image.y_space.value_or(Image::Range{}).end, 0x2000U);
}

TEST(Elf, DataIsWhatTheStartUpTableSets) {
  const std::map<std::uint16_t, std::uint8_t> expected = {
      {0x1000, 0x11}, {0x1001, 0x22}, {0x1002, 0x33}, {0x1003, 0x44}, {0x1004, 0x55},
      {0x1006, 0x66}, {0x1007, 0x77}, {0x1008, 0x88}, {0x100A, 0},    {0x100B, 0}};
  EXPECT_EQ(load_elf(sample_elf().bytes(), "app.elf").data, expected);
}

TEST(Elf, NamesSymbolsAndMembers) {
  const Image image = load_elf(sample_elf().bytes(), "app.elf");
  const auto address = [&](const char* name) {
    return image.find(name) == nullptr ? 0 : image.find(name)->address;
  };
  EXPECT_EQ(image.symbols.at("_step").space, Space::kProgram);
  EXPECT_EQ(image.symbols.at("_table").space, Space::kData);
  EXPECT_EQ(address("loop.gain"), 0x1000U);
  EXPECT_EQ(address("loop.limits[1]"), 0x1004U);
  EXPECT_EQ(address("loop.limits[2]"), 0U);
  EXPECT_EQ(address("only_here"), 0x100AU);
  EXPECT_EQ(address("count"), 0U) << "two files have one each";
  EXPECT_EQ(address("a.c:_count"), 0x1006U);
  EXPECT_EQ(address("b.c:_count"), 0x1008U);
  EXPECT_EQ(address(".L2"), 0U);
  EXPECT_EQ(image.data_name(0xC26), "_PDC1");
}

TEST(Elf, LinesPointAtTheSourcesOnThisMachine) {
  const std::string bytes = sample_elf().bytes();
  const Image image = load_elf(bytes, "app.elf");
  EXPECT_EQ(image.place(0x202), "C:/Work/src/loop.c:10");
  EXPECT_EQ(image.place(0x204), "C:/Work/src/loop.c:12");
  EXPECT_EQ(image.line_at(0x206), nullptr);
  EXPECT_EQ(image.line_at(0x300), nullptr) << "that function was not linked";

  const auto folder =
      std::filesystem::path(::testing::TempDir()) / ("elf_" + std::to_string(getpid()));
  create_directories(folder / "dist/production");
  create_directories(folder / "Src");
  std::ofstream(folder / "Src/loop.c") << "";
  std::ofstream(folder / "dist/production/app.elf", std::ios::binary) << bytes;
  EXPECT_EQ(load_elf(folder / "dist/production/app.elf").place(0x200),
            (folder / "Src/loop.c").string() + ":10");
  remove_all(folder);
}

TEST(Elf, EveryTruncationIsAnError) {
  const std::string bytes = sample_elf().bytes();
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    ASSERT_THAT(elf_error(bytes.substr(0, size)),
                HasSubstr(size < 4 ? "app.elf: this is not an ELF" : "cut short"))
        << size;
  }
}

TEST(Elf, ForeignAndUnfinishedFilesSayWhatTheyAre) {
  ElfWriter elf = sample_elf();
  elf.type = 1;
  EXPECT_THAT(elf_error(elf.bytes()), HasSubstr("not a linked program"));
  elf.machine = 40;
  EXPECT_THAT(elf_error(elf.bytes()), HasSubstr("is for Arm"));
  EXPECT_THAT(elf_error(":020000040000FA\r\n"), HasSubstr("HEX file"));

  elf = {};
  EXPECT_THAT(elf_error(elf.bytes()), HasSubstr("no program"));
  elf.program(".dinit", 0x400, {0x800400});
  EXPECT_THAT(elf_error(elf.bytes()), HasSubstr("no symbols"));
  elf.weak("__dinit_tbloffset", 0x400);
  EXPECT_THAT(elf_error(elf.bytes()), HasSubstr("does not end"));
  elf.weak("__PIC24F", 1);
  EXPECT_THAT(elf_error(elf.bytes()), HasSubstr("PIC24"));
}

TEST(Elf, CorconIsWhatTheStartUpCodeLeaves) {
  const auto corcon_after = [](std::initializer_list<std::size_t> start_up) {
    ElfWriter elf = sample_elf();
    elf.weak("__reset", 0x300, elf.program(".init", 0x300, start_up));
    const Core core(load_elf(elf.bytes(), "app.elf"), Family::k33E);
    EXPECT_FALSE(core.is_set(sfr::kCorcon)) << "the application may change it";
    return core.read(sfr::kCorcon);
  };
  constexpr std::size_t kLoad0 = 0x200000, kLoad1 = 0x200010, kLoad16 = 0x200100;  // mov #n, w0
  constexpr std::size_t kTest = 0xE00000, kSkipTwoIfZero = 0x320002, kToCorcon = 0x880220;
  EXPECT_EQ(corcon_after({kLoad16, kToCorcon}), 0x10);
  EXPECT_EQ(corcon_after({kLoad1, kTest, kSkipTwoIfZero, kLoad16, kToCorcon}), 0x10);
  EXPECT_EQ(corcon_after({kLoad0, kTest, kSkipTwoIfZero, kLoad16, kToCorcon}), 0x20);
}

TEST(Elf, KnowsASecondaryCoreAndRefusesADspic33A) {
  const auto marked = [](const char* symbol) {
    ElfWriter elf = sample_elf();
    elf.local(symbol, 1, ElfWriter::kAbsolute);
    return elf.bytes();
  };
  EXPECT_TRUE(load_elf(marked("__33CH512MP506S1"), "app.elf").secondary_core);
  EXPECT_FALSE(load_elf(marked("__33CH512MP506"), "app.elf").secondary_core);
  EXPECT_THAT(elf_error(marked("__dsPIC33A")), HasSubstr("dsPIC33A, a 32-bit core"));
}

}  // namespace
}  // namespace preflash::dspic
