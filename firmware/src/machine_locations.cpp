#include "machine_locations.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "preflash/dspic_model/assembler.hpp"
#include "preflash/text/text.hpp"

namespace preflash::properties {

using dspic::SourceError;
using dspic::Space;

std::optional<dspic::Symbol> Locations::term(std::string_view text) const {
  const bool hex = text.starts_with("0x") || text.starts_with("0X");
  const std::string_view digits = text.substr(hex ? 2 : 0);
  std::uint32_t number = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number, hex ? 16 : 10);
  if (error == std::errc() && end == digits.end())
    return dspic::Symbol{number, 0, Space::kAbsolute};
  if (const auto address = dspic::core_register(text, family_)) return dspic::Symbol{*address};
  if (const dspic::Symbol* symbol = image_.find(text)) return *symbol;
  // Assembly that spells a peripheral `_PDC1` still gets the register `PDC1`.
  if (text.starts_with('_') && dspic::looks_like_peripheral(text.substr(1)))
    return term(text.substr(1));
  return std::nullopt;
}

Locations::Found Locations::find(std::string_view location) const {
  std::int64_t offset = 0;
  // From the right, because a file's name in `file.s:symbol` may hold a minus sign.
  while (true) {
    location = text::trim(location);
    if (const auto base = term(location)) return {*base, location, offset};
    const std::size_t sign = location.find_last_of("+-");
    if (sign == std::string_view::npos || sign == 0) explain_unknown(location);
    const std::string_view name = text::trim(location.substr(sign + 1));
    const auto amount = term(name);
    if (!amount) explain_unknown(name);
    if (amount->space != Space::kAbsolute)
      throw SourceError(fmt::format("`{}` is an address, not an offset", name));
    offset +=
        (location[sign] == '+' ? 1 : -1) * std::int64_t{static_cast<std::int32_t>(amount->address)};
    location = location.substr(0, sign);
  }
}

void Locations::explain_unknown(std::string_view name) const {
  std::vector<std::string_view> names;
  for (const dspic::Image::SymbolTable* table : {&image_.symbols, &image_.members}) {
    for (const auto& [known, symbol] : *table) {
      if (known.ends_with(fmt::format(":{}", name)) || known.ends_with(fmt::format(":_{}", name))) {
        throw SourceError(
            fmt::format("several files define `{}`; name one, as in `{}`", name, known));
      }
      names.emplace_back(known);
    }
  }
  throw SourceError(fmt::format("the firmware has no symbol or register `{}`.{}", name,
                                text::suggest(name, names)));
}

Locations::Data Locations::data(std::string_view location) const {
  const Found found = find(location);
  if (found.base.space == Space::kProgram)
    throw SourceError(fmt::format("`{}` lies in program memory, not in data memory", location));
  if (found.address() < 0 || found.address() > 0xFFFF)
    throw SourceError(fmt::format("`{}` lies outside data memory", location));
  // An assembly label's size is only the distance to the next label.
  const bool sized =
      spec_.language == design::Language::elf ||
      std::any_of(spec_.data.begin(), spec_.data.end(),
                  [&](const design::DataBlock& block) { return block.name == found.base_name; });
  if (sized && found.base.size > 2 && (found.offset < 0 || found.offset >= found.base.size)) {
    throw SourceError(fmt::format("`{}` lies outside `{}`, which has {} bytes", location,
                                  found.base_name, found.base.size));
  }
  return {static_cast<std::uint16_t>(found.address()), found.base.size == 1 && found.offset == 0};
}

std::uint16_t Locations::word(std::string_view location) const {
  const Data found = data(location);
  if (found.one_byte)
    throw SourceError(fmt::format("`{}` is a single byte; a word is needed here", location));
  if (found.address % 2 != 0)
    throw SourceError(
        fmt::format("`{}` is the odd address 0x{:04X}; offsets count bytes, and a word takes two",
                    location, found.address));
  return found.address;
}

std::uint32_t Locations::code(std::string_view location) const {
  const Found found = find(location);
  const auto address = static_cast<std::uint32_t>(found.address());
  if (found.base.space == Space::kData || !image_.program.contains(address))
    throw SourceError(fmt::format("there is no code at `{}`", location));
  return address;
}

std::uint16_t Locations::value(const design::Value& value) const {
  if (value.kind != design::Value::Kind::address) return static_cast<std::uint16_t>(value.number);
  const std::int64_t address = find(value.name).address();
  if (address < 0 || address > 0xFFFF)
    throw SourceError(fmt::format("the address of `{}` does not fit 16 bits", value.name));
  return static_cast<std::uint16_t>(address);
}

}  // namespace preflash::properties
