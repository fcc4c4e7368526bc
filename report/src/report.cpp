#include "preflash/report/report.hpp"

#include <fmt/core.h>
#include <sha2.h>

#include "preflash/report/files.hpp"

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

std::string write_counterexample(const properties::Counterexample& calls,
                                 const std::filesystem::path& folder,
                                 const std::string& design_file, const std::string& what) {
  std::string text;
  for (const std::string& signal : calls.signals) text += signal + ',';
  if (calls.foreign_context) text += fmt::format("{},", kForeignContextColumn);
  text += "duty\n";
  auto input = calls.inputs.begin();
  for (std::size_t call = 0; call < calls.calls(); ++call) {
    for (std::size_t i = 0; i < calls.signals.size(); ++i) text += std::to_string(*input++) + ',';
    if (calls.foreign_context) text += std::to_string(*calls.foreign_context) + ',';
    text += (call < calls.duty.size() ? std::to_string(calls.duty[call]) : "") + '\n';
  }
  char digest[SHA256_DIGEST_STRING_LENGTH];
  SHA256Data(reinterpret_cast<const std::uint8_t*>(text.data()), text.size(), digest);
  const std::string name =
      fmt::format("{}.{}.{:.6}.csv",
                  std::filesystem::path(design_file).stem().string().substr(0, 160), what, digest);
  write_file(folder / name, text);
  return (folder / name).string();
}

}  // namespace preflash::report
