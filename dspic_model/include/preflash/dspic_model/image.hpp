#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "preflash/dspic_model/family.hpp"

namespace preflash::dspic {

enum class Space : std::uint8_t { kProgram, kData, kAbsolute };

struct Symbol {
  std::uint32_t address = 0;  ///< Program-counter units in program space, bytes in data space.
  std::uint32_t size = 0;     ///< In the same units; 0 when unknown.
  Space space = Space::kData;
  bool global = true;
};

struct SourceLine {
  std::string file;
  int line = 0;
};

/// A peripheral register that reads as one of several words, as a shared ADC result does.
struct Multiplexer {
  std::uint16_t address = 0;
  std::uint16_t select = 0, mask = 0xFFFF;  ///< The address and the bits that choose.
  std::uint16_t first_word = 0;             ///< The words lie in a row from this address.
  std::vector<std::uint16_t> channels;      ///< What the bits hold for each of them.
};
inline constexpr const char* kUnlistedChannelCause =
    "it reads an ADC channel that [kernel.inputs] does not list";

/// A linked program, as the assembler or the ELF loader leaves it.
struct Image {
  using SymbolTable = std::map<std::string, Symbol, std::less<>>;

  std::optional<Family> family;                    ///< The input's, or in a Core its own.
  std::map<std::uint32_t, std::uint32_t> program;  ///< Even address to 24-bit word.
  /// The bytes that start-up code sets. Every other byte of RAM counts as never set.
  std::map<std::uint16_t, std::uint8_t> data;
  SymbolTable symbols;  ///< As the linker spells them: C's `main` is `_main`.
  SymbolTable members;  ///< Paths into C objects, such as `v_loop.Limits.MaxOutput` or `taps[2]`.
  std::map<std::uint32_t, SourceLine> lines;  ///< An entry holds up to the next; line 0 is a gap.

  /// Y data space, first byte and one past the last. Prefetches are checked only when it is known.
  struct Range {
    std::uint32_t begin = 0;
    std::uint32_t end = 0;
  };
  std::optional<Range> y_space;
  std::optional<std::uint16_t> stack_pointer;  ///< W15 after start-up; else above all data.
  std::optional<std::uint16_t> stack_limit;    ///< SPLIM after start-up; else unchecked.
  /// PSVPAG or DSRPAG after start-up, which maps the constants section at 0x8000.
  std::optional<std::uint16_t> constants_page;
  /// CORCON's arithmetic mode after start-up, where the start-up code sets one.
  std::optional<std::uint16_t> corcon = {};
  /// For the secondary core of a dsPIC33CH, which runs from RAM and so branches faster.
  bool secondary_core = false;
  std::vector<Multiplexer> multiplexers = {};

  /// A symbol or member, by its own name or with the underscore that the C compiler adds.
  const Symbol* find(std::string_view name) const;
  /// Null when no line is known.
  const SourceLine* line_at(std::uint32_t address) const;
  /// "file:line", else "symbol+0x4", else the address in hex.
  std::string place(std::uint32_t program_address) const;
  /// "history+2", a core register's name, or the address in hex.
  std::string data_name(std::uint16_t data_address) const;
};

}  // namespace preflash::dspic
