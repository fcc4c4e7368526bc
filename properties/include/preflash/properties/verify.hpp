#pragma once

// Runs the checks on a design.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

enum class Status { proved, passed, warning, failed, unknown, skipped };
enum class Verdict { passed, failed, unknown };
enum class Effort { quick, normal, thorough };

std::string_view to_string(Status status);
std::string_view to_string(Verdict verdict);
std::string_view to_string(Effort effort);

/// The checks of every result, in the order of a report. `assertions`, `scenarios` and `races`
/// follow them where the design has their table.
const std::vector<std::string_view>& check_names();

/// How far one operation's result stays from its limits; negative where it can pass them.
struct Headroom {
  Site site;
  double bits = 0;
};

/// How the loop settled at one operating point.
struct Ripple {
  double vin = 0;
  double load = 0;
  double setpoint = 0;
  double peak_to_peak = 0;  ///< 0 where the loop comes to rest.
};

/// A path through the kernel with a law of its own, such as a trip or a ramp.
struct ModeNote {
  std::string text;  ///< Its condition, and what it does.
  Place place;
};

struct CheckResult {
  std::string name;
  Status status = Status::skipped;
  std::string summary;  ///< One line.
  std::string method;   ///< What a proof rests on, or why there is none.
  std::vector<std::pair<std::string, double>> metrics;

  // Of a failure or a warning, where known.
  std::string cause;
  Place place;
  std::string size;
  std::string suggestion;
  std::optional<Counterexample> counterexample;
  std::string waiver;  ///< The design file's reason for accepting this failure.

  std::vector<Headroom> headroom;  ///< From `overflow`, where the ranges are proved.
  std::vector<Ripple> ripple;      ///< From `limit_cycle`.
  std::vector<ModeNote> modes;     ///< From `equivalence`.
  std::string caused_by;           ///< The failed check whose fault this failure follows from.

  std::optional<double> metric(std::string_view metric_name) const;
};

/// One of the pieces into which a check's search is cut. Threads and shards share them out.
struct Part {
  int index = 0;
  double severity = 0;  ///< Among parts of equal status, the highest speaks for the check.
  CheckResult result;
};

struct Options {
  std::uint64_t seed = 1;
  Effort effort = Effort::normal;
  std::vector<std::string> only;  ///< Check names; empty for all.
  bool strict = false;            ///< A warning fails.
  int jobs = 1;
  /// Runs only part `shard` (from 0) of `shards`.
  int shard = 0;
  int shards = 1;
  /// Told of each finished piece of work, from any thread but never from two at once.
  std::function<void(std::size_t done, std::size_t total)> progress;
};

struct Result {
  std::string design;
  std::string kernel;
  std::uint64_t seed = 1;
  Effort effort = Effort::normal;
  bool strict = false;
  std::vector<CheckResult> checks;
  std::vector<std::string> assumptions;  ///< What every result rests on.
  std::vector<std::string>
      caveats;  ///< What this one does besides, such as unconfirmed chip behaviour.
  std::vector<std::string> files;  ///< The design file and the kernel's sources.
  int shard = 0;
  int shards = 1;
  std::vector<Part> parts;  ///< Kept only by a shard, for `merge`.
  /// The law read from the code, a line each, where the design has none to compare it with.
  std::vector<std::string> law;

  Verdict verdict() const;
  /// Throws std::out_of_range for a check that was not run.
  const CheckResult& check(std::string_view name) const;
};

/// Throws design::InputError.
Result verify(const design::Design& design, const Options& options = {});

/// The same on a kernel that the caller built, in place of the design's.
Result verify(const design::Design& design, const Kernel& kernel, const Options& options = {});

/// What one machine would have found. Throws std::invalid_argument unless these are all the shards
/// of one run, each once.
Result merge(const std::vector<Result>& shards);

/// A check named "baseline", which fails where cycles, headroom or a margin got worse than allowed.
CheckResult compare_with_baseline(const Result& result, const Result& baseline,
                                  const design::Allowances& allow);

}  // namespace preflash::properties
