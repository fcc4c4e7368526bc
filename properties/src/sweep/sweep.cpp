#include "preflash/properties/sweep.hpp"

#include <fmt/core.h>

#include <mutex>

#include "checks/task.hpp"
#include "preflash/dspic_model/event.hpp"
#include "preflash/loop/batch_loops.hpp"
#include "preflash/loop/interpreted_loop.hpp"
#include "preflash/loop/measured_plant.hpp"
#include "runner/parallel.hpp"

namespace preflash::properties {
namespace {

// Few enough for the threads to share a small sweep, enough to pay for a copy of the kernel.
constexpr std::uint64_t kInterpretedRunsAtOnce = 8;

std::uint64_t seed_of_run(std::uint64_t seed, std::uint64_t run) {
  return reference::split_mix(reference::split_mix(seed) + run);
}

// The unconfirmed chip behaviour that a start-up meets. Every shard finds the same.
std::vector<std::string> assumptions_of(const Model& model, const Kernel& kernel) {
  const auto own = kernel.clone();
  Run calls(*own, model.signals);
  try {
    ClosedLoop(model, model.nominal, calls).bring_up();
  } catch (const KernelFault&) {
    return {};  // The runs will tell.
  }
  std::vector<std::string> assumptions = own->info().assumptions;
  std::erase(assumptions, dspic::describe(dspic::Unconfirmed::kTiming));
  return assumptions;
}

struct RunResult {
  StepResponse response;
  bool stopped = false;
};

class Sweeper {
 public:
  Sweeper(const Model& model, const Kernel& kernel, Sweep& sweep)
      : model_(model), kernel_(kernel), sweep_(sweep), event_(telling_disturbance(model)) {
    const design::Requirements& require = model.design.require;
    const std::optional<double> required[StepResponse::kFigureCount] = {
        require.dip, require.overshoot, require.settling_time_s, require.steady_state_error, {}};
    for (int i = event_ == Disturbance::load_step ? StepResponse::kDip : StepResponse::kOvershoot;
         i < StepResponse::kFigureCount; ++i) {
      const std::string unit(i == StepResponse::kSettlingTime ? "s"
                                                              : model.design.regulated().unit());
      sweep.figures.push_back({StepResponse::kNames[i], unit, required[i], 0, {}});
    }
    sweep.event = spoken(event_);
    std::string why_not;
    batch_ = batched::make_batch_kernel(model, kernel, why_not);
    if (!batch_) sweep.notes.push_back("The runs were interpreted one by one: " + why_not + ".");
  }

  void run(const Options& options) {
    const std::uint64_t first = sweep_.first_run_of(sweep_.shard);
    const std::uint64_t count = sweep_.own_runs();
    const std::uint64_t block = batch_ ? batched::kLanes : kInterpretedRunsAtOnce;
    std::mutex guard;
    for_each_index((count + block - 1) / block, options.jobs, [&](std::size_t index) {
      const std::uint64_t start = first + index * block;
      const auto results = run_block(start, std::min(block, count - index * block));
      const std::lock_guard lock(guard);
      for (std::size_t i = 0; i < results.size(); ++i) tally(start + i, results[i]);
      if (options.progress) options.progress(sweep_.done, count);
    });
    if (sweep_.worst) confirm(*sweep_.worst);
  }

 private:
  Scenario scenario_of(std::uint64_t run) const {
    return make_scenario(model_, event_, point_of_run(model_, sweep_.seed, run));
  }

  // Throws KernelFault.
  StepResponse interpret(std::uint64_t run, Run& calls, std::size_t most_recorded) const {
    const Scenario scenario = scenario_of(run);
    batched::InterpretedLoop loop(model_, scenario.before, calls, most_recorded);
    loop.add_noise(seed_of_run(sweep_.seed, run));
    return measure_steps(model_, loop, {&scenario, 1}, sweep_.samples).front();
  }

  std::vector<RunResult> run_block(std::uint64_t first, std::size_t count) const {
    std::vector<RunResult> results(count);
    std::vector<bool> known(count);
    if (batch_) {
      std::vector<Scenario> scenarios;
      std::vector<OperatingPoint> points;
      std::vector<std::uint64_t> seeds;
      for (std::uint64_t run = first; run < first + count; ++run) {
        points.push_back(scenarios.emplace_back(scenario_of(run)).before);
        seeds.push_back(seed_of_run(sweep_.seed, run));
      }
      batched::BatchLoops loops(model_, *batch_, points);
      loops.add_noise(seeds);
      const auto responses = measure_steps(model_, loops, scenarios, sweep_.samples);
      for (std::size_t lane = 0; lane < count; ++lane) {
        results[lane].response = responses[lane];
        known[lane] = !loops.needs_interpreter(lane);
      }
    }
    std::unique_ptr<Kernel> own;
    for (std::size_t i = 0; i < count; ++i) {
      if (known[i]) continue;
      if (!own) own = kernel_.clone();
      Run calls(*own, model_.signals);
      try {
        results[i].response = interpret(first + i, calls, 0);
      } catch (const KernelFault&) {
        results[i] = {{}, true};
        results[i].response.figures.fill(HUGE_VAL);
      }
    }
    return results;
  }

  // A setpoint step has no dip.
  std::span<const double> reported(const StepResponse& response) const {
    return std::span(response.figures).last(sweep_.figures.size());
  }

  // The worst run is the one that uses most of a requirement or, with none, has the largest dip.
  void tally(std::uint64_t run, const RunResult& result) {
    const std::span<const double> values = reported(result.response);
    WorstRun candidate;
    candidate.run = run;
    std::optional<double> used;
    for (std::size_t i = 0; i < values.size(); ++i) {
      SweptFigure& figure = sweep_.figures[i];
      figure.distribution.add(values[i]);
      if (!figure.required) continue;
      used = std::max(used.value_or(0), values[i] > 0 ? values[i] / *figure.required : 0);
      if (values[i] <= *figure.required) continue;
      ++figure.missed;
      candidate.rank = WorstRun::kMisses;
    }
    candidate.severity = used.value_or(values.front());
    if (!result.response.regulates)
      candidate.rank = result.stopped ? WorstRun::kStops : WorstRun::kUnregulated;
    ++sweep_.done;
    sweep_.good += candidate.rank == WorstRun::kMeets ? 1 : 0;
    sweep_.unregulated += candidate.rank == WorstRun::kUnregulated ? 1 : 0;
    sweep_.stopped += candidate.rank == WorstRun::kStops ? 1 : 0;
    if (!candidate.is_worse_than(sweep_.worst)) return;
    sweep_.worst = std::move(candidate);
    worst_response_ = result.response;
  }

  void confirm(WorstRun& worst) const {
    const OperatingPoint point = scenario_of(worst.run).before;
    worst.point = model_.describe(point);
    const std::vector<design::PlantRange> parts = ranges_of(model_.design.plant);
    for (std::size_t i = 0; i < parts.size(); ++i) {
      if (parts[i].range.varies()) worst.parameters.emplace_back(parts[i].name, point.corner[i]);
    }
    worst.parameters.emplace_back("setpoint", point.setpoint);
    const std::span<const double> figures = reported(worst_response_);
    worst.figures.assign(figures.begin(), figures.end());

    const auto kernel = kernel_.clone();
    Run calls(*kernel, model_.signals);
    const bool stops = worst.rank == WorstRun::kStops;
    bool agrees = false;
    try {
      const StepResponse again =
          interpret(worst.run, calls, stops ? SIZE_MAX : kMostReplayedSamples);
      agrees = !stops && again == worst_response_;
      worst.calls = calls.history();
    } catch (const KernelFault& stop) {
      agrees = stops;
      worst.fault = fmt::format("{}: in call {}: {}", to_string(stop.fault.place),
                                stop.calls.calls(), stop.fault.cause);
      worst.calls = stop.calls;
    }
    if (!agrees)
      throw std::logic_error(fmt::format("the interpreter does not confirm run {}", worst.run));
  }

  const Model& model_;
  const Kernel& kernel_;
  Sweep& sweep_;
  Disturbance event_;
  std::optional<batched::BatchKernel> batch_;
  StepResponse worst_response_;
};

}  // namespace

OperatingPoint point_of_run(const Model& model, std::uint64_t seed, std::uint64_t run) {
  std::uint64_t state = seed_of_run(seed, run);
  const auto draw = [&](const design::Range& range) {
    state = reference::split_mix(state);
    return range.min + (range.max - range.min) * (static_cast<double>(state >> 11) * 0x1p-53);
  };
  OperatingPoint point;
  const std::vector<design::PlantRange> parts = ranges_of(model.design.plant);
  for (std::size_t i = 0; i < parts.size(); ++i) point.corner[i] = draw(parts[i].range);
  point.setpoint = draw(model.design.loop.setpoint_range);
  return point;
}

Sweep sweep(const Model& model, const Kernel& kernel, std::uint64_t runs, int samples,
            const Options& options) {
  if (samples < 1 || options.shard < 0 || options.shard >= options.shards)
    throw std::invalid_argument("a sweep needs samples, and one of its shards");
  require_simulation(model.design);
  Sweep result;
  result.design = model.design.file.string();
  result.kernel = kernel.info().description;
  result.seed = options.seed;
  result.runs = runs;
  result.samples = samples;
  result.shard = options.shard;
  result.shards = options.shards;
  result.notes = assumptions_of(model, kernel);
  OperatingPoint one = point_of_run(model, 0, 0);
  const OperatingPoint other = point_of_run(model, 0, 1);
  one.corner.load = other.corner.load;  // The step sets it.
  if (one.corner == other.corner && one.setpoint == other.setpoint)
    result.notes.emplace_back("No part has a tolerance, so every run has the same plant.");
  if (samples < model.horizon) {
    result.notes.push_back(fmt::format(
        "This loop's transients last about {} samples, so a run may end before it has settled.",
        model.horizon));
  }
  Sweeper(model, kernel, result).run(options);
  return result;
}

}  // namespace preflash::properties
