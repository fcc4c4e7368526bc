#include <fmt/core.h>
#include <gmock/gmock.h>
#include <unistd.h>

#include <fstream>

#include "elf/elf_writer.hpp"
#include "preflash/dspic_model/core.hpp"
#include "preflash/dspic_model/survey.hpp"

namespace preflash::dspic {
namespace {

ElfWriter object_for(const char* family_symbol) {
  ElfWriter object;
  object.type = 1;
  object.local(family_symbol, 1, ElfWriter::kAbsolute);
  return object;
}

/// `_lookup` returns _table[1] plus `_offset()`, and branches over a CLR on its way.
std::string lookup_object(unsigned relocation = 8) {
  ElfWriter object = object_for("__dsPIC33F");
  // mov #_table+2, w1; call _offset; bra over; clr w0; over: add w0, [w1], w0; return
  const unsigned text =
      object.program(".text", 0, {0x200021, 0x020000, 0, 0x370000, 0xEB0000, 0x400011, 0x060000});
  object.local("over", 10, text);
  object.global("_lookup", 0, text);
  object.global("_table", 0, 0);
  object.global("_offset", 0, 0);
  object.relocations(text,
                     {0, 4 * 256 + relocation, 4, 5 * 256 + 32, 8, 5 * 256 + 33, 12, 2 * 256 + 28});
  return object.bytes();
}

std::string table_object(const char* family_symbol, std::size_t entry) {
  ElfWriter object = object_for(family_symbol);
  object.global("_table", 0,
                object.section(".data", ElfWriter::kData, 0, little_endian(2, {1, 0, entry, 1})));
  return object.bytes();
}

class Archives : public ::testing::Test {
 protected:
  void TearDown() override { std::filesystem::remove(file_); }

  void write(const std::vector<std::string>& members, std::size_t cut = 0) const {
    std::string bytes = "!<arch>\n";
    for (const std::string& member : members) {
      bytes += fmt::format("{:<16}{:<12}{:<6}{:<6}{:<8}{:<10}`\n", "member.o/", 0, 0, 0, 644,
                           member.size());
      bytes += member + std::string(member.size() % 2, '\n');
    }
    std::ofstream(file_, std::ios::binary) << bytes.substr(0, bytes.size() - cut);
  }

  int looked_up(Family family) const {
    const AssemblyRequest request{
        .family = family,
        .sources = {{"own.s", ".global _offset\n_offset: retlw #5, w0"}, {file_}}};
    Core core(assemble_with_archives(request, {"_lookup"}).image, family);
    EXPECT_EQ(core.call(core.image().symbols.at("_lookup").address).reason, "");
    return core.w(0);
  }

 private:
  std::filesystem::path file_ =
      std::filesystem::path(::testing::TempDir()) / fmt::format("lib{}.a", getpid());
};

TEST_F(Archives, LinksTheMembersThatAreNeededAndSuitTheFamily) {
  write({table_object("__dsPIC33F", 0x10), lookup_object(), table_object("__dsPIC33C", 0x20),
         lookup_object(99)});
  EXPECT_EQ(looked_up(Family::k33F), 0x115);
  EXPECT_EQ(looked_up(Family::k33E), 0x115);
  EXPECT_EQ(looked_up(Family::k33C), 0x125);
}

TEST_F(Archives, WhatCannotBeLinkedIsRefused) {
  const auto refused = [&](const char* cause) {
    EXPECT_THAT([&] { looked_up(Family::k33F); },
                ::testing::ThrowsMessage<SourceError>(::testing::HasSubstr(cause)));
  };
  write({lookup_object(99), table_object("__dsPIC33F", 0)});
  refused("relocation type 99");
  write({lookup_object()});
  refused("`_table` is not defined");
  write({table_object("__dsPIC33C", 0)});
  refused("no member for the dsPIC33F");
  write({std::string(100, 'x')});
  refused("no ELF object file");
  for (std::size_t cut = 1; cut < 400; cut += 7) {
    write({table_object("__dsPIC33F", 0), lookup_object()}, cut);
    EXPECT_THROW(looked_up(Family::k33F), SourceError) << cut;
  }
}

}  // namespace
}  // namespace preflash::dspic
