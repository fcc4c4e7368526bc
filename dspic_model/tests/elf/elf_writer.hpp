#pragma once

// Writes small ELF files in XC16's layout, sharing no code with the loader.

#include <cstdint>
#include <initializer_list>
#include <string>
#include <vector>

namespace preflash::dspic {

inline std::string little_endian(int width, std::initializer_list<std::size_t> values) {
  std::string bytes;
  for (const std::size_t value : values) {
    for (int i = 0; i < width; ++i) bytes += static_cast<char>(value >> (8 * i));
  }
  return bytes;
}

class ElfWriter {
 public:
  static constexpr unsigned kCode = 0x6, kData = 0x3, kConstants = 0x10000002, kAbsolute = 0xFFF1;

  unsigned machine = 118;
  unsigned type = 2;
  unsigned constants_in_flash = 0;

  /// Returns the section's number.
  unsigned section(const std::string& name, unsigned flags, unsigned address,
                   const std::string& bytes) {
    sections_.push_back({name, bytes, 1, flags, address});
    return static_cast<unsigned>(sections_.size());
  }
  unsigned program(const std::string& name, unsigned address,
                   std::initializer_list<std::size_t> words) {
    return section(name, kCode, address, little_endian(4, words));
  }
  void debug(const std::string& name, const std::string& bytes) {
    std::string padded;
    for (const char byte : bytes) padded += {byte, '\0'};
    if (name == ".debug_info") padded[21] = 1;  // As C30 does.
    sections_.push_back({name, padded, 7});
  }
  void weak(const std::string& name, unsigned value, unsigned in = kAbsolute, unsigned size = 0) {
    symbol(name, value, size, 0x20, in);
  }
  void local(const std::string& name, unsigned value, unsigned in) {
    symbol(name, value, 0, 0, in);
  }
  /// Each is an offset in the file's bytes, and a symbol's number times 256 plus a type.
  void relocations(unsigned section, std::initializer_list<std::size_t> offsets_and_infos) {
    sections_.push_back({".rel", little_endian(4, offsets_and_infos), 9, 0, 0, 0, section});
  }
  void global(const std::string& name, unsigned value, unsigned in) {
    symbol(name, value, 0, 0x10, in);
  }
  void source_file(const std::string& name) { symbol(name, 0, 0, 4, kAbsolute); }

  std::string bytes() const {
    std::vector<Section> all = sections_;
    all.push_back({".symtab", symbols_, 2, 0, 0, all.size() + 2});
    all.push_back({".strtab", names_, 3});
    std::string& names = all.back().bytes;
    std::vector<std::size_t> name_at;
    for (const Section& each : all) {
      name_at.push_back(names.size());
      names += each.name + '\0';
    }
    constexpr std::size_t kHeaders = 52 + 32;
    std::string body, table(40, '\0'), segment(32, '\0');
    for (std::size_t i = 0; i < all.size(); ++i) {
      const Section& each = all[i];
      const std::size_t offset = kHeaders + body.size(), size = each.bytes.size();
      table += little_endian(4, {name_at[i], each.type, each.flags, each.address, offset, size,
                                 each.link, each.info, 1, each.type == 2 ? 16U : 0U});
      if (each.flags == kConstants)
        segment = little_endian(4, {1, offset, each.address, constants_in_flash, size, size, 4, 2});
      body += each.bytes + std::string(-size % 4, '\0');
    }
    return std::string("\177ELF\1\1\1") + std::string(9, '\0') + little_endian(2, {type, machine}) +
           little_endian(4, {1, 0x200, 52, kHeaders + body.size(), 0}) +
           little_endian(2, {52, 32, 1, 40, all.size() + 1, all.size()}) + segment + body + table;
  }

 private:
  struct Section {
    std::string name, bytes;
    std::size_t type = 0, flags = 0, address = 0, link = 0, info = 0;
  };

  void symbol(const std::string& name, unsigned value, unsigned size, unsigned info, unsigned in) {
    symbols_ += little_endian(4, {names_.size(), value, size}) + little_endian(2, {info, in});
    names_ += name + '\0';
  }

  std::vector<Section> sections_;
  std::string symbols_ = std::string(16, '\0');
  std::string names_ = std::string(1, '\0');
};

/// DWARF 2 for src/loop.c: `struct { int gain; int limits[2]; } loop` at 0x1000, a function on
/// lines 10 and 12 at 0x200 to 0x206, and a dropped one whose lines would reach 0x300.
inline void add_sample_dwarf(ElfWriter& elf) {
  const auto bytes = [](std::initializer_list<std::size_t> values) {
    return little_endian(1, values);
  };
  const auto word = [](std::size_t value) { return little_endian(4, {value}); };
  const auto text = [](const char* name) { return std::string(name) + '\0'; };
  // clang-format off
  elf.debug(".debug_abbrev", bytes({
      1, 0x11, 1, 0x10, 0x06, 0, 0,                          // unit: line table
      2, 0x24, 0, 0x0B, 0x0B, 0x3E, 0x0B, 0, 0,              // base type: size, encoding
      3, 0x01, 1, 0x49, 0x13, 0, 0,                          // array: type
      4, 0x21, 0, 0x2F, 0x0B, 0, 0,                          // subrange: last index
      5, 0x13, 1, 0x0B, 0x0B, 0, 0,                          // structure: size
      6, 0x0D, 0, 0x03, 0x08, 0x49, 0x13, 0x38, 0x0A, 0, 0,  // member: name, type, offset
      7, 0x34, 0, 0x03, 0x08, 0x49, 0x13, 0x02, 0x0A, 0, 0,  // variable: name, type, address
      8, 0x2E, 0, 0x11, 0x01, 0x12, 0x01, 0, 0, 0}));        // function: start, end
  constexpr std::size_t kInt = 16, kArray = 19, kStructure = 27;
  const std::string unit = bytes({2, 0}) + word(0) + bytes({4, 1}) + word(0) +
      bytes({2, 2, 5, 3}) + word(kInt) + bytes({4, 1, 0, 5, 6}) +
      bytes({6}) + text("gain") + word(kInt) + bytes({2, 0x23, 0}) +
      bytes({6}) + text("limits") + word(kArray) + bytes({2, 0x23, 2, 0}) +
      bytes({7}) + text("loop") + word(kStructure) + bytes({5, 0x03}) + word(0x1000) +
      bytes({8}) + word(0x200) + word(0x206) + bytes({8}) + word(0) + word(0x302) + bytes({0});
  elf.debug(".debug_info", word(unit.size()) + unit);
  const std::string head = bytes({1, 1, 0xF6, 0xF5, 10, 0, 1, 1, 1, 1, 0, 0, 0, 1}) +
      text("C:\\Work\\src") + '\0' + text("loop.c") + bytes({1, 0, 0, 0});
  const std::string table = bytes({2, 0}) + word(head.size()) + head +
      bytes({0, 5, 2}) + word(0x200) + bytes({3, 9, 1, 2, 4, 3, 2, 1, 2, 2, 0, 1, 1}) +
      bytes({0, 5, 2}) + word(0) + bytes({3, 40, 1, 9, 0, 3, 1, 2, 2, 0, 1, 1});
  // clang-format on
  elf.debug(".debug_line", word(table.size()) + table);
}

/// A program with one of everything that the loader reads.
inline ElfWriter sample_elf() {
  ElfWriter elf;
  const unsigned code = elf.program(".text", 0x200, {0x780001, 0x000000, 0x060000});
  const unsigned data = elf.section(".data", ElfWriter::kData, 0x1000, std::string(32, '\x55'));
  // clang-format off
  elf.program(".dinit", 0x400, {0x1000, 5, 2, 0x332211, 0xEE5544,    // three bytes a word
                                0x1006, 3, 1, 0xEE7766, 0xEEEE88,    // two
                                0x0200, 0, 3,                        // a call
                                0x800500});                          // a link
  // clang-format on
  elf.program(".dinit2", 0x500, {0x100A, 2, 0, 0x9000, 2, 2 << 7, 0});
  elf.constants_in_flash = 0x600;
  const unsigned constants =
      elf.section(".const", ElfWriter::kConstants, 0x8600, little_endian(4, {0x1234}));
  for (const unsigned file : {0U, 1U}) {
    elf.source_file(file == 0 ? "C:\\Work\\a.c" : "b.c");
    elf.local(file == 0 ? "__dsPIC33E" : "__dsPIC30F", 1, ElfWriter::kAbsolute);
    elf.local("_count", 0x1006 + 2 * file, data);
  }
  elf.local("_only_here", 0x100A, data);
  elf.local(".L2", 0x202, code);
  elf.local("_dropped", 0, 0xFF00);
  elf.weak("_step", 0x200, code);
  elf.weak("_loop", 0x1000, data, 6);
  elf.weak("_table", 0x8600, constants, 2);
  const std::pair<const char*, unsigned> values[] = {
      {"_PDC1", 0xC26},         {"__dinit_tbloffset", 0x400}, {"__SP_init", 0x1010},
      {"__SPLIM_init", 0x1FF0}, {"__const_length", 2},        {"__const_psvpage", 0x200},
      {"__DATA_BASE", 0x1000},  {"__DATA_LENGTH", 0x1000},    {"__YDATA_BASE", 0x1800}};
  for (const auto& [name, value] : values) elf.weak(name, value);
  add_sample_dwarf(elf);
  return elf;
}

}  // namespace preflash::dspic
