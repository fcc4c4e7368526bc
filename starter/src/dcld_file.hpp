#pragma once

// The settings file of Microchip's PowerSmart Digital Control Library Designer.

#include <filesystem>
#include <map>
#include <optional>
#include <string>

#include "preflash/design/error.hpp"

namespace preflash::starter {

/// One controller's settings, by "Section.Key". Errors are design::InputError.
class DcldFile {
 public:
  /// A .psproj holds several controllers: `entry` starts with the name prefix of one.
  DcldFile(const std::filesystem::path& file, const std::string& entry);

  const std::filesystem::path& path() const { return path_; }
  /// Empty if the key is missing.
  std::string text(const std::string& key) const;
  std::optional<double> number(const std::string& key) const;
  /// A key that must be there, with a value in that range.
  double required(const std::string& key, double least, double most) const;

 private:
  struct Value {
    std::string text;
    int line = 0;
  };
  using Values = std::map<std::string, Value>;

  std::filesystem::path path_;
  Values values_;
};

}  // namespace preflash::starter
