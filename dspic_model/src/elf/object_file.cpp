// As in a linked file, addresses count data bytes or program-counter units, and the file has two
// bytes for each. The numbers of flags and relocations are those of XC16's elf/pic30.h.
#include "elf/object_file.hpp"

#include <ar.h>
#include <fmt/core.h>
#include <gelf.h>

#include <algorithm>
#include <bit>

#include <utility>
#include "elf/elf_file.hpp"
#include "preflash/dspic_model/elf.hpp"

namespace preflash::dspic {
namespace {

constexpr unsigned kDspicMachine = 118;
constexpr std::uint64_t kNearFlag = 1U << 24, kPersistFlag = 1U << 25, kXFlag = 1U << 26,
                        kYFlag = 1U << 27, kPsvFlag = 1U << 28, kEepromFlag = 1U << 29,
                        kAbsoluteFlag = 1U << 30, kReverseFlag = 1U << 31;
/// Of one section, in address units: more than any dsPIC's flash page window or RAM.
constexpr std::uint64_t kLargestObjectSection = 0x20000;

/// The field `bits` wide at `position` holds function(symbol + addend) >> `shift`.
struct RelocationKind {
  unsigned type;
  int bits, position, shift;
  std::string_view function = {};
  bool relative = false;  ///< To the next word.
};

constexpr RelocationKind kRelocationKinds[] = {
    {2, 16, 0, 0},
    {4, 13, 0, 0},
    {5, 13, 0, 0},
    {6, 16, 0, 0},
    {7, 15, 4, 1},
    {8, 16, 4, 0},
    {10, 24, 0, 0},
    {11, 16, 0, 0, "handle"},
    {13, 24, 0, 0, "paddr"},
    {14, 16, 0, 0, "psvoffset"},
    {15, 16, 0, 0, "tbloffset"},
    {16, 16, 4, 0, "handle"},
    {17, 16, 4, 0, "psvoffset"},
    {18, 16, 0, 0, "psvpage"},
    {20, 16, 4, 0, "psvpage"},
    {21, 16, 4, 0, "tbloffset"},
    {22, 16, 0, 0, "tblpage"},
    {24, 16, 4, 0, "tblpage"},
    {25, 16, 0, 0, "handle"},
    {28, 16, 0, 1, "", true},
    {29, 16, 0, 1, "", true},
    {30, 16, 0, 1, "", true},
    {31, 16, 0, 1, "", true},
    {32, 16, 0, 0},
    {33, 16, 0, 16},
    {34, 4, 0, 0},
    {35, 5, 0, 0},
    {42, 10, 4, 0},
    {43, 14, 0, 0},
    {52, 16, 4, 0, "psvoffset"},
    {54, 16, 0, 1, "", true},
};

[[noreturn]] void throw_damaged_object() { throw SourceError("it is cut short or damaged"); }

bool is_symbol_name(std::string_view name) {
  return !name.empty() && name.size() < 1000 && (name[0] < '0' || name[0] > '9') &&
         std::all_of(name.begin(), name.end(), [](char c) {
           return c == '_' || c == '.' || (c >= '0' && c <= '9') ||
                  ((c | 0x20) >= 'a' && (c | 0x20) <= 'z');
         });
}

class ObjectReader {
 public:
  ObjectReader(Elf* elf, AssemblyPiece& piece) : elf_(elf), piece_(piece) {
    GElf_Ehdr header;
    if (gelf_getehdr(elf, &header) == nullptr || header.e_machine != kDspicMachine ||
        header.e_type != ET_REL)
      throw SourceError("it is no ELF object file for a 16-bit dsPIC; COFF libraries are not read");
    headers_.resize(header.e_shnum);
    for (std::size_t i = 0; i < headers_.size(); ++i) {
      if (gelf_getshdr(elf_getscn(elf, i), &headers_[i]) == nullptr) throw_damaged_object();
      const char* name = elf_strptr(elf, header.e_shstrndx, headers_[i].sh_name);
      names_.emplace_back(name != nullptr ? name : "");
      if (headers_[i].sh_type == SHT_SYMTAB && symbols_.empty()) read_symbols(i);
    }
  }

  /// The assembler leaves these symbols in each object. Nothing for a chip that is no 16-bit dsPIC.
  std::optional<Family> family() const {
    Family found = Family::k33F;
    for (const auto& [name, symbol] : symbols_) {
      if (name == "__dsPIC33A") return std::nullopt;
      if (name == "__dsPIC33C" || (name == "__TARGET_DIVIDE_CYCLES" && symbol.st_value == 5))
        return Family::k33C;
      if (name == "__dsPIC33E" || name == "__PIC24E" || name == "__HAS_EDS") found = Family::k33E;
    }
    return found;
  }

  void fill_piece() {
    for (const auto& [name, symbol] : symbols_) {
      if (GELF_ST_BIND(symbol.st_info) == STB_LOCAL || !is_symbol_name(name)) continue;
      const bool weak = GELF_ST_BIND(symbol.st_info) == STB_WEAK;
      if (weak) text_ += fmt::format(".weak {}\n", name);
      if (weak || symbol.st_shndx == SHN_COMMON) piece_.weak.insert(name);
      if (symbol.st_shndx == SHN_UNDEF) continue;
      piece_.defines.insert(name);
      if (!weak) text_ += fmt::format(".global {}\n", name);
      if (symbol.st_shndx == SHN_ABS) text_ += fmt::format(".equ {}, {}\n", name, symbol.st_value);
      if (symbol.st_shndx == SHN_COMMON)
        text_ += fmt::format(".comm {}, {}\n", name, symbol.st_size);
    }
    for (std::size_t i = 0; i < headers_.size(); ++i) {
      if ((headers_[i].sh_flags & SHF_ALLOC) != 0 && (headers_[i].sh_flags & kEepromFlag) == 0)
        write_section(i);
    }
    piece_.source.text = std::move(text_);
  }

 private:
  Elf_Data* data_of(std::size_t section) const {
    Elf_Data* data = elf_getdata(elf_getscn(elf_, section), nullptr);
    if (data == nullptr) throw_damaged_object();
    return data;
  }

  void read_symbols(std::size_t table) {
    Elf_Data* data = data_of(table);
    GElf_Sym symbol;
    for (int i = 0; gelf_getsym(data, i, &symbol) != nullptr; ++i) {
      const char* name = elf_strptr(elf_, headers_[table].sh_link, symbol.st_name);
      symbols_.emplace_back(name != nullptr ? name : "", symbol);
    }
  }

  std::string target_of(std::size_t index) {
    if (index >= symbols_.size()) throw_damaged_object();
    const auto& [name, symbol] = symbols_[index];
    if (index == 0 || symbol.st_shndx == SHN_ABS) return std::to_string(symbol.st_value);
    if (GELF_ST_BIND(symbol.st_info) == STB_LOCAL)
      return fmt::format(".Lsection{}+{}", symbol.st_shndx, symbol.st_value);
    if (!is_symbol_name(name)) throw_damaged_object();
    const bool weak = GELF_ST_BIND(symbol.st_info) == STB_WEAK;
    if ((symbol.st_shndx == SHN_UNDEF) != weak)
      piece_.uses.try_emplace(name, SourceLine{piece_.source.file.string(), 0});
    return name;
  }

  /// By address within the section. Their own offsets count bytes of the file.
  std::map<std::uint64_t, GElf_Rela> relocations_of(std::size_t section) const {
    std::map<std::uint64_t, GElf_Rela> found;
    for (std::size_t i = 0; i < headers_.size(); ++i) {
      const GElf_Shdr& table = headers_[i];
      if ((table.sh_type != SHT_REL && table.sh_type != SHT_RELA) || table.sh_info != section)
        continue;
      GElf_Rel plain;
      GElf_Rela with_addend;
      for (int n = 0; table.sh_type == SHT_REL && gelf_getrel(data_of(i), n, &plain) != nullptr;
           ++n)
        found[plain.r_offset / 2] = {plain.r_offset, plain.r_info, 0};
      for (int n = 0;
           table.sh_type == SHT_RELA && gelf_getrela(data_of(i), n, &with_addend) != nullptr; ++n)
        found[with_addend.r_offset / 2] = with_addend;
    }
    return found;
  }

  /// The word with its field filled in. The field holds an addend.
  std::string relocated(std::uint32_t word, const GElf_Rela& relocation, std::size_t section) {
    const auto type = static_cast<unsigned>(GELF_R_TYPE(relocation.r_info));
    const auto* kind = std::find_if(std::begin(kRelocationKinds), std::end(kRelocationKinds),
                                    [&](const RelocationKind& each) { return each.type == type; });
    if (kind == std::end(kRelocationKinds)) {
      refuse_if_linked(type);
      return "0";
    }
    const std::uint32_t mask = (1U << kind->bits) - 1, field = word >> kind->position & mask;
    const std::int64_t held =
        kind->relative ? std::int64_t{static_cast<std::int16_t>(field)} : field;
    const std::string target = target_of(GELF_R_SYM(relocation.r_info));
    std::string value = fmt::format("{}({}+({}))", kind->function, target,
                                    static_cast<std::int32_t>(relocation.r_addend));
    if (kind->relative)
      value = fmt::format("({}-(.Lsection{}+{}))", value, section, relocation.r_offset / 2 + 2);
    return fmt::format("{}|(((({}>>{})+({}))&{})<<{})", word & ~(mask << kind->position), value,
                       kind->shift, held, mask, kind->position);
  }

  /// A member that nothing calls may have what it likes.
  void refuse_if_linked(unsigned type) {
    text_ += fmt::format(".error \"relocation type {} is not supported; verify the linked .elf\"\n",
                         type);
  }

  void open_section(std::size_t index, bool in_program) {
    const GElf_Shdr& header = headers_[index];
    const auto has = [&](std::uint64_t flag) { return (header.sh_flags & flag) != 0; };
    text_ += fmt::format(".section *, {}", !in_program                           ? "data"
                                           : !has(kPsvFlag)                      ? "code"
                                           : names_[index].starts_with(".const") ? "auto_psv"
                                                                                 : "psv");
    for (const auto& [flag, attribute] : {std::pair(kNearFlag, "near"),
                                          {kPersistFlag, "persist"},
                                          {kXFlag, "xmemory"},
                                          {kYFlag, "ymemory"}}) {
      if (has(flag)) text_ += fmt::format(", {}", attribute);
    }
    if (has(kAbsoluteFlag)) text_ += fmt::format(", address({})", header.sh_addr);
    if (header.sh_addralign > 2)
      text_ +=
          fmt::format(", {}({})", has(kReverseFlag) ? "reverse" : "align", header.sh_addralign);
    text_ += fmt::format("\n.Lsection{}:\n", index);
  }

  void write_section(std::size_t index) {
    const GElf_Shdr& header = headers_[index];
    const std::uint64_t size = header.sh_size / 2;
    if (size > kLargestObjectSection) throw_damaged_object();
    const bool in_program = (header.sh_flags & (SHF_EXECINSTR | kPsvFlag)) != 0;
    open_section(index, in_program);
    std::multimap<std::uint64_t, std::string> labels;
    for (const auto& [name, symbol] : symbols_) {
      if (symbol.st_shndx == index && piece_.defines.contains(name) &&
          GELF_ST_BIND(symbol.st_info) != STB_LOCAL)
        labels.emplace(symbol.st_value, name);
    }
    const Elf_Data* data = header.sh_type == SHT_NOBITS || size == 0 ? nullptr : data_of(index);
    const auto byte = [&](std::uint64_t at) -> std::uint32_t {
      return data != nullptr && at < data->d_size
                 ? static_cast<const unsigned char*>(data->d_buf)[at]
                 : 0;
    };
    std::map<std::uint64_t, GElf_Rela> relocations = relocations_of(index);
    for (std::uint64_t at = 0; at < size;) {
      for (; !labels.empty() && labels.begin()->first == at; labels.erase(labels.begin()))
        text_ += labels.begin()->second + ":\n";
      const auto relocation = relocations.extract(at);
      const bool whole_word = in_program || !relocation.empty();
      const std::uint32_t word = in_program
                                     ? byte(2 * at) | byte(2 * at + 1) << 8 | byte(2 * at + 2) << 16
                                     : byte(2 * at) | (whole_word ? byte(2 * at + 2) << 8 : 0);
      const std::string value =
          relocation ? relocated(word, relocation.mapped(), index) : std::to_string(word);
      text_ += fmt::format("{} {}\n",
                           in_program   ? ".pword"
                           : whole_word ? ".word"
                                        : ".byte",
                           value);
      at += whole_word ? 2 : 1;
    }
    for (const auto& [at, name] : labels)
      text_ += fmt::format(".equ {}, .Lsection{}+{}\n", name, index, at);
    if (!relocations.empty())
      refuse_if_linked(static_cast<unsigned>(GELF_R_TYPE(relocations.begin()->second.r_info)));
  }

  Elf* elf_;
  AssemblyPiece& piece_;
  std::vector<GElf_Shdr> headers_;
  std::vector<std::string> names_;
  std::vector<std::pair<std::string, GElf_Sym>> symbols_;
  std::string text_;
};

std::vector<AssemblyPiece> read_members(Elf* archive, const std::filesystem::path& file,
                                        Family family) {
  std::vector<std::pair<Family, AssemblyPiece>> members;
  std::size_t text_bytes = 0;
  for (Elf_Cmd next = ELF_C_READ_MMAP; next != ELF_C_NULL;) {
    const ElfHandle member(elf_begin(-1, next, archive), elf_end);
    const Elf_Arhdr* header = member ? elf_getarhdr(member.get()) : nullptr;
    if (header == nullptr || header->ar_name == nullptr) throw_damaged_object();
    if (header->ar_name[0] != '/') {  // The archive's own tables.
      AssemblyPiece piece{
          {fmt::format("{}({})", file.string(), header->ar_name)}, file, true, {}, {}, {}, {}};
      ObjectReader reader(member.get(), piece);
      const std::optional<Family> built_for = reader.family();
      if (built_for && *built_for <= std::max(family, Family::k33F)) {
        reader.fill_piece();
        text_bytes += piece.source.text.value_or("").size();
        if (text_bytes > kMaxElfBytes) throw SourceError("it is too large");
        members.emplace_back(*built_for, std::move(piece));
      }
    }
    next = elf_next(member.get());
  }
  if (members.empty()) throw SourceError(fmt::format("it has no member for the {}", name(family)));
  std::stable_sort(members.begin(), members.end(),
                   [](auto& a, auto& b) { return a.first > b.first; });
  std::vector<AssemblyPiece> pieces;
  pieces.reserve(members.size());
  for (auto& member : members) pieces.push_back(std::move(member.second));
  return pieces;
}

}  // namespace

std::vector<AssemblyPiece> read_object_file(const std::filesystem::path& file, Family family) {
  std::string bytes = read_bytes(file, kMaxElfBytes);
  try {
    const ElfHandle elf = open_elf(bytes);
    if (!elf) throw_damaged_object();
    if (bytes.starts_with(ARMAG)) return read_members(elf.get(), file, family);
    AssemblyPiece piece{{file}, file, false, {}, {}, {}, {}};
    ObjectReader(elf.get(), piece).fill_piece();
    return {std::move(piece)};
  } catch (const SourceError& error) {
    throw SourceError(file.string(), 0, error.cause());
  }
}

}  // namespace preflash::dspic
