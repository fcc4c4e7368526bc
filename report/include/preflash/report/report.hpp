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

/// What the design file was understood to say.
struct AsRead {
  std::vector<design::Reading> readings;
  double clock_hz = 0;  ///< 0 where it is not known.
};

struct Report {
  properties::Result result;
  std::string version = PREFLASH_VERSION;
  std::vector<FileHash> hashes;
  std::map<std::string, std::string> counterexample_files;  ///< By check.
  /// What was verified. Null in a report that was read from a file.
  std::shared_ptr<const properties::Subject> subject;
  AsRead as_read;
  /// Why the design could not be verified. The result then has one check, `design`, which says so.
  std::string error;
};

/// Stands in the reports for a design that could not be verified.
Report error_report(const std::string& design_file, const std::string& error,
                    const properties::Options& options);

/// One of the reading's values with its unit, or else its word.
std::string amount_of(const design::Reading& reading, double value);
/// "buck, vin 12 V (10.8 V to 13.2 V), ..." for the table "plant"; empty if nothing of it was read.
std::string describe_table(const AsRead& as_read, std::string_view table);

/// The worst of their verdicts.
properties::Verdict overall_verdict(const std::vector<Report>& reports);

std::vector<FileHash> hash_files(const std::vector<std::string>& files);

/// A column that makes `replay` start from Kernel::reset_in_foreign_context with its value.
inline constexpr const char* kForeignContextColumn = "foreign_context";
/// A column named after a step of the application holds 1 where that runs before the call. This one
/// makes the call interrupt the step instead: see Interlude.
inline constexpr const char* kInterruptedAtColumn = "interrupted_at";

std::string csv_cell(const std::string& text);

/// Writes the calls where `replay` can read them, as STEM.WHAT.HASH.csv, and returns the path. The
/// hash is of the contents, so a later run never changes a file that an earlier result names.
std::string write_counterexample(const properties::Counterexample& calls,
                                 const std::filesystem::path& folder,
                                 const std::string& design_file, const std::string& what);

}  // namespace preflash::report
