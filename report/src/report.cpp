#include "preflash/report/report.hpp"

#include <fmt/core.h>
#include <sha2.h>

#include <algorithm>
#include <charconv>

#include "preflash/report/files.hpp"
#include "preflash/text/text.hpp"

namespace preflash::report {

properties::Verdict overall_verdict(const std::vector<Report>& reports) {
  properties::Verdict verdict = properties::Verdict::passed;
  for (const Report& report : reports) {
    const properties::Verdict one = report.result.verdict();
    if (one == properties::Verdict::failed) return one;
    if (one == properties::Verdict::unknown) verdict = one;
  }
  return verdict;
}

Report error_report(const std::string& design_file, const std::string& error,
                    const properties::Options& options) {
  Report report;
  report.error = error;
  properties::Result& result = report.result;
  result.design = design_file;
  result.kernel = "not verified";
  result.seed = options.seed;
  result.effort = options.effort;
  result.strict = options.strict;
  result.shard = options.shard;
  result.shards = options.shards;
  properties::CheckResult& check = result.checks.emplace_back();
  check.name = "design";
  check.status = properties::Status::unknown;
  check.summary = error;
  // An input error starts with "file:line: ".
  const std::string place = error.substr(0, error.find(": "));
  const std::size_t colon = place.rfind(':');
  check.place = {design_file, 0};
  if (colon != std::string::npos) {
    std::from_chars(place.data() + colon + 1, place.data() + place.size(), check.place.line);
    if (check.place.line > 0) check.place.file = place.substr(0, colon);
  }
  return report;
}

std::string amount_of(const design::Reading& reading, double value) {
  if (!reading.word.empty()) return reading.word;
  const bool takes_prefix = reading.unit != "%" && reading.unit != "deg" && reading.unit != "dB";
  return takes_prefix ? text::format_quantity(value, reading.unit)
                      : fmt::format("{:.3g} {}", value, reading.unit);
}

std::string describe_table(const AsRead& as_read, std::string_view table) {
  std::string line;
  for (const design::Reading& one : as_read.readings) {
    const std::size_t dot = one.key.find('.');
    if (one.key.substr(0, dot) != table) continue;
    const std::string key = one.key.substr(dot + 1);
    line += fmt::format("{}{}{}", line.empty() ? "" : ", ", key == "type" ? "" : key + ' ',
                        amount_of(one, one.range.nominal));
    if (one.range.varies())
      line +=
          fmt::format(" ({} to {})", amount_of(one, one.range.min), amount_of(one, one.range.max));
  }
  return line;
}

std::vector<FileHash> hash_files(const std::vector<std::string>& files) {
  std::vector<FileHash> hashes;
  for (const std::string& file : files) {
    char digest[SHA256_DIGEST_STRING_LENGTH];
    // Our own kernel's source exists only in memory; the design and the version determine it.
    if (std::filesystem::is_regular_file(file) && SHA256File(file.c_str(), digest) != nullptr)
      hashes.push_back({file, digest});
  }
  return hashes;
}

std::string csv_cell(const std::string& text) {
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string write_counterexample(const properties::Counterexample& calls,
                                 const std::filesystem::path& folder,
                                 const std::string& design_file, const std::string& what) {
  std::string text;
  for (const std::string& signal : calls.signals) text += signal + ',';
  if (calls.foreign_context) text += fmt::format("{},", kForeignContextColumn);
  std::vector<std::string> columns;
  std::map<std::pair<std::size_t, std::string>, std::string> cells;
  const auto fill = [&](std::size_t call, const std::string& column, int value) {
    if (std::ranges::count(columns, column) == 0) columns.push_back(column);
    cells[{call, column}] = std::to_string(value);
  };
  for (const properties::Interlude& one : calls.interludes) {
    fill(one.call, one.step, 1);
    if (one.interrupted_at) fill(one.call, kInterruptedAtColumn, *one.interrupted_at);
  }
  for (const std::string& column : columns) text += column + ',';
  text += csv_cell(calls.duty_name) + '\n';
  auto input = calls.inputs.begin();
  for (std::size_t call = 0; call < calls.calls(); ++call) {
    for (std::size_t i = 0; i < calls.signals.size(); ++i) text += std::to_string(*input++) + ',';
    if (calls.foreign_context) text += std::to_string(*calls.foreign_context) + ',';
    for (const std::string& column : columns) {
      const auto cell = cells.find({call, column});
      text += (cell == cells.end() ? "" : cell->second) + ',';
    }
    text += (call < calls.duty.size() ? std::to_string(calls.duty[call]) : "") + '\n';
  }
  char digest[SHA256_DIGEST_STRING_LENGTH];
  SHA256Data(reinterpret_cast<const std::uint8_t*>(text.data()), text.size(), digest);
  const std::string name =
      fmt::format("{}.{}.{:.6}.csv",
                  std::filesystem::path(design_file).stem().string().substr(0, 160), what, digest);
  return write_new_file(folder / name, text).string();
}

}  // namespace preflash::report
