#pragma once

// Monte Carlo over the tolerances: many steps of the closed loop, each with other parts.

#include "preflash/properties/distribution.hpp"
#include "preflash/properties/step_response.hpp"
#include "preflash/properties/verify.hpp"

namespace preflash::properties {

/// One figure over all the runs.
struct SweptFigure {
  std::string name;
  std::string unit;
  std::optional<double> required;
  std::uint64_t missed = 0;  ///< Runs that are over `required`.
  Distribution distribution;
};

struct WorstRun {
  enum Rank { kMeets, kMisses, kUnregulated, kStops };

  std::uint64_t run = 0;  ///< From 0. Of equally bad runs, the first.
  int rank = kMeets;
  double severity = 0;  ///< Within a rank.
  std::string point;    ///< In words.
  std::vector<std::pair<std::string, double>> parameters;
  std::vector<double> figures;  ///< As Sweep::figures.
  std::string fault;            ///< Where and why the kernel stopped, if it did.
  Counterexample calls;         ///< From reset, as the interpreter made them.

  bool is_worse_than(const std::optional<WorstRun>& other) const {
    return !other ||
           std::tuple(rank, severity, other->run) > std::tuple(other->rank, other->severity, run);
  }
};

struct Sweep {
  std::string design;
  std::string kernel;
  std::string event;  ///< Such as "load step".
  std::uint64_t seed = 1;
  std::uint64_t runs = 0;  ///< Of all shards.
  int samples = 0;
  int shard = 0;
  int shards = 1;
  std::vector<std::string> notes;  ///< Sentences.

  std::uint64_t done = 0;
  std::uint64_t good = 0;  ///< Runs that regulate and meet every requirement.
  std::uint64_t unregulated = 0;
  std::uint64_t stopped = 0;
  std::vector<SweptFigure> figures;
  std::optional<WorstRun> worst;

  std::uint64_t first_run_of(int index) const {
    return runs / shards * index + std::min<std::uint64_t>(index, runs % shards);
  }
  std::uint64_t own_runs() const { return first_run_of(shard + 1) - first_run_of(shard); }
};

/// The worst run's calls end this many samples after the loop has come up, unless the kernel stops.
inline constexpr std::size_t kMostReplayedSamples = 50'000;

/// The parts of one run. They depend on the seed and its number alone.
OperatingPoint point_of_run(const Model& model, std::uint64_t seed, std::uint64_t run);

/// Of `options`, it takes seed, jobs, shard and progress. Throws design::InputError.
Sweep sweep(const Model& model, const Kernel& kernel, std::uint64_t runs, int samples,
            const Options& options);

/// What one machine would have found. Throws std::invalid_argument unless these are all the shards
/// of one sweep.
Sweep merge_sweeps(const std::vector<Sweep>& shards);

}  // namespace preflash::properties
