#pragma once

// A result with what the reports add to it.

#include <map>
#include <memory>

#include "preflash/properties/verify.hpp"

namespace preflash::properties {
class Subject;
}

namespace preflash::report {

struct FileHash {
  std::string path;
  std::string sha256;
};

struct Report {
  properties::Result result;
  std::string version = PREFLASH_VERSION;
  std::vector<FileHash> hashes;
  std::map<std::string, std::string> counterexample_files;  ///< By check.
  /// What was verified. Null in a report that was read from a file.
  std::shared_ptr<const properties::Subject> subject;
};

/// The worst of their verdicts.
properties::Verdict overall_verdict(const std::vector<Report>& reports);

std::vector<FileHash> hash_files(const std::vector<std::string>& files);

/// A column that makes `replay` start from Kernel::reset_in_foreign_context with its value.
inline constexpr const char* kForeignContextColumn = "foreign_context";

/// Writes the calls where `replay` can read them, as STEM.WHAT.HASH.csv, and returns the path. The
/// hash is of the contents, so a later run never changes a file that an earlier result names.
std::string write_counterexample(const properties::Counterexample& calls,
                                 const std::filesystem::path& folder,
                                 const std::string& design_file, const std::string& what);

}  // namespace preflash::report
