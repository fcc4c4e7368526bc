#pragma once

// The names in a [kernel] table, as addresses in a linked program.

#include "preflash/design/design.hpp"
#include "preflash/dspic_model/image.hpp"

namespace preflash::properties {

/// Every method throws dspic::SourceError, with no place, for a name that does not serve.
class Locations {
 public:
  struct Data {
    std::uint16_t address = 0;
    bool one_byte = false;  ///< The object there is a single byte.
  };

  Locations(const dspic::Image& image, dspic::Family family, const design::KernelSpec& spec)
      : image_(image), family_(family), spec_(spec) {}

  Data data(std::string_view location) const;
  std::uint16_t word(std::string_view location) const;
  std::uint32_t code(std::string_view location) const;
  /// A number, or an address.
  std::uint16_t value(const design::Value& value) const;

 private:
  struct Found {
    dspic::Symbol base;
    std::string_view base_name;
    std::int64_t offset = 0;

    std::int64_t address() const { return base.address + offset; }
  };

  std::optional<dspic::Symbol> term(std::string_view text) const;
  Found find(std::string_view location) const;
  [[noreturn]] void explain_unknown(std::string_view name) const;

  const dspic::Image& image_;
  dspic::Family family_;
  const design::KernelSpec& spec_;
};

}  // namespace preflash::properties
