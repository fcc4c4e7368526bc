// How a file shows that Preflash wrote it. What any release wrote must stay recognised, or a CI job
// that keeps its reports would stop at an upgrade.

#include <sha2.h>

#include <algorithm>
#include <cstdint>

#include "preflash/report/files.hpp"
#include "preflash/report/json_value.hpp"

namespace preflash::report {
namespace {

constexpr std::string_view kEmittedMark =
    "Written by `preflash design --emit`. To change it, change the design.";

bool holds(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

std::string_view first_line(std::string_view text) { return text.substr(0, text.find('\n')); }

// By its keys, since a committed baseline may have been through a formatter.
bool is_our_json(const std::string& text) {
  const Json json = Json::parse(text, nullptr, false);
  if (!json.is_object()) return false;
  const auto has = [&](const char* one, const char* other) {
    return json.contains(one) && json.contains(other);
  };
  if (json.contains("format") && json.at("format").is_number()) {
    return has("verdict", "checks") || has("verdict", "designs") || has("verdict", "runs") ||
           has("mutants", "caught") || has("closed_loop", "units");
  }
  const Json::json_pointer tool("/runs/0/tool/driver/name");
  return json.contains(tool) && json.at(tool) == "Preflash" && json.at("runs").size() == 1;
}

bool is_our_report(const std::string& text) {
  if (text.starts_with("<!DOCTYPE html>"))
    return holds(text, "<header><b>Preflash</b> verification report");
  if (text.starts_with("<?xml"))
    return text.find("<testsuites name=\"preflash\" tests=") == text.find('<', 1) &&
           holds(text, "</testsuites>");
  return is_our_json(text);
}

// Release 0.1 wrote four files without the mark: the portable kernel's two, and two design files.
bool is_unmarked_emitted_file(const std::string& text) {
  char digest[SHA256_DIGEST_STRING_LENGTH];
  const std::string_view sha256 =
      SHA256Data(reinterpret_cast<const std::uint8_t*>(text.data()), text.size(), digest);
  return sha256 == "23ba738b058666ea2eca886dd9263e09b981d8f21500ec5810f8d5eadc11c234" ||
         sha256 == "9080820ac368b99eb6a0beae9c0971d29c55d5a029c45378ddc30228bf6a5ffd" ||
         holds(text,
               "\n[kernel]\nsources = [\"controller_dspic.s\"]\nentry = \"_controller_step\"\n") ||
         holds(text,
               "\n[kernel]\nsources = [\"controller.c\", \"preflash_kernel.c\"]\nentry = "
               "\"controller_step\"\n");
}

}  // namespace

bool written_by_preflash(const std::string& text, FileKind kind) {
  switch (kind) {
    case FileKind::report:
      return is_our_report(text);
    case FileKind::emitted_kernel:
      return holds(first_line(text), kEmittedMark) || is_unmarked_emitted_file(text);
    case FileKind::first_design:
      return holds(first_line(text), "run `preflash verify` on this file") ||
             holds(first_line(text), "Written by `preflash init`");
  }
  return false;
}

std::string marked_as_emitted(const std::filesystem::path& name, const std::string& text) {
  if (holds(first_line(text), kEmittedMark)) return text;
  return (name.extension() == ".toml" ? "# " : "// ") + std::string(kEmittedMark) + '\n' + text;
}

}  // namespace preflash::report
