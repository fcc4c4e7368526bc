#pragma once

// A design file while it is being put together.

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "preflash/starter/starter.hpp"

namespace preflash::starter {

/// A value that only the user knows.
inline const std::string kBlank = "\"?\"";

struct Setting {
  std::string key;
  std::string value;  ///< As TOML.
  std::string comment = {};
};

struct Section {
  std::string header;  ///< With its brackets; empty for comments alone.
  std::vector<Setting> settings = {};
  std::vector<std::string> comments = {};  ///< Lines that go above the header.
};

class Draft {
 public:
  /// Starts with a loop of blanks and no kernel.
  explicit Draft(StarterRequest request);

  const StarterRequest& request() const { return request_; }
  /// Replaces the setting of that key in an existing section, or adds one to it.
  void set(std::string_view header, Setting setting);
  /// Replaces the section of that header.
  void replace(const Section& section);
  void add(Section section) { sections_.push_back(std::move(section)); }
  /// Adds [kernel]. An empty `entry` or `core` is a blank.
  void add_kernel(const std::filesystem::path& source, const std::string& entry,
                  std::string_view core, std::vector<std::string> comments = {});
  void note(std::string sentence) { notes_.push_back(std::move(sentence)); }
  /// Turns the sections so far into comments at the file's end, so that it verifies as it is.
  void comment_out_loop();
  /// Throws design::InputError with the notes so far, which may hold the reason.
  [[noreturn]] void refuse(const std::filesystem::path& file, std::string cause) const;

  /// As the design file names it.
  std::string relative(const std::filesystem::path& file) const;
  Starter finish() const;

 private:
  StarterRequest request_;
  std::vector<Section> sections_, for_later_;
  std::vector<std::string> notes_;
};

/// For a user's kernel, [controller] states the law that it is meant to compute.
void ask_for_law(Draft& draft, bool pid = false);

std::string toml_string(std::string_view text);
/// A TOML list, broken into lines where it is long.
std::string toml_list(const std::vector<std::string>& items);
/// A block of [kernel.data]. `space` is "x", "y" or empty.
std::string data_block(const std::vector<std::string>& words, std::string_view space = {});
std::string zero_block(std::size_t words, std::string_view space = {});

}  // namespace preflash::starter
