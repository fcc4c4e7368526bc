#include "runner/parts.hpp"

#include <fmt/core.h>

#include "checks/checks.hpp"
#include "preflash/loop/margins.hpp"
#include "preflash/loop/measured_plant.hpp"
#include "preflash/text/text.hpp"
#include "runner/combine.hpp"
#include "runner/parallel.hpp"
#include "runner/tables.hpp"
#include "runner/waivers.hpp"

namespace preflash::properties {
namespace {

bool is_periodic(const Check& check, const Model& model) {
  return model.periodic != nullptr && check.run_periodic != nullptr;
}

std::vector<std::pair<const Check*, int>> plan_work(const Model& model, const Options& options) {
  std::vector<std::pair<const Check*, int>> all;
  for (const Check* check : all_checks()) {
    if (!options.only.empty() &&
        std::count(options.only.begin(), options.only.end(), check->name) == 0)
      continue;
    if (options.only.empty() && !model.design.has_table(check->only_with)) continue;
    // The periodic forms draw nothing at random, so further parts would repeat the first.
    const int parts =
        is_periodic(*check, model) ? 1 : check->parts[static_cast<int>(options.effort)];
    for (int part = 0; part < parts; ++part) all.emplace_back(check, part);
  }
  std::vector<std::pair<const Check*, int>> own;
  for (std::size_t i = options.shard; i < all.size(); i += options.shards) own.push_back(all[i]);
  std::stable_sort(own.begin(), own.end(), [](const auto& a, const auto& b) {
    return a.first->start_order < b.first->start_order;
  });
  return own;
}

// Where the plant has no model, or settling alone would take the checks minutes, they say so
// instead.
bool cannot_settle(const Check& check, Task& task) {
  constexpr double kMostSamplesPerCycle = 50'000;
  if (!check.settles_the_loop || task.model.periodic != nullptr) return false;
  const Model& model = task.model;
  if (std::string reason = why_not_simulated(model.design); !reason.empty()) {
    task.conclude(Status::skipped, std::move(reason));
    return true;
  }
  const double crossover_hz =
      worst_margins(model, model.synthesis.stages, model.nominal).crossover_hz;
  if (crossover_hz == 0 || model.design.loop.sample_rate_hz < kMostSamplesPerCycle * crossover_hz)
    return false;
  task.conclude(
      Status::unknown,
      fmt::format("too slow to simulate: the crossover, {}, is under 1/{} of the sample rate",
                  text::format_quantity(crossover_hz, "Hz"), kMostSamplesPerCycle));
  return true;
}

struct Tried {
  Part part;
  Retrial retrial{};
};

Tried run_part(const Subject& subject, const Options& options, const Check& check, int index,
               Kernel& kernel, std::vector<Place> waived) {
  Task task(subject, kernel, options, index);
  task.waived = std::move(waived);
  if (std::string lack = what_is_lacking(check, task.model); !lack.empty()) {
    task.conclude(Status::skipped, std::move(lack));
    task.result.name = check.name;
    return {{index, 0, std::move(task.result)}};
  }
  try {
    if (!cannot_settle(check, task))
      (is_periodic(check, task.model) ? check.run_periodic : check.run)(task);
  } catch (const KernelFault& stop) {
    task.result = {};
    task.fail(fmt::format("the kernel {} in call {}",
                          stop.calls.foreign_context ? "fails its caller" : "stops",
                          stop.calls.calls()));
    task.result.cause = stop.fault.cause;
    task.result.place = stop.fault.place;
    task.result.counterexample = stop.calls;
  }
  task.result.name = check.name;
  task.metric("cases", task.cases);
  return {{index, task.severity, std::move(task.result)}, std::move(task.retrial)};
}

// A search ends at its first finding. Where a waiver covers just that line, it is made again to
// look past the waived lines.
Tried run_with_waivers(const Subject& subject, const Options& options, const Check& check,
                       int index, Kernel& kernel) {
  const design::Design& design = subject.model().design;
  Tried first = run_part(subject, options, check, index, kernel, {});
  Part& part = first.part;
  const design::Waiver* const waiver = waiver_for(design, part.result);
  if (waiver == nullptr) return first;
  part.result.waiver = waiver->reason;
  if (waiver->covers.file.empty()) return first;
  Tried second = run_part(subject, options, check, index, kernel, waived_lines(design, check.name));
  Part& other = second.part;
  if (!needs_waiver(other.result)) return first;
  if (waiver_for(design, other.result) != nullptr) {
    part.result.summary += "; the search ended there";
    return first;
  }
  other.result.summary += fmt::format("; a finding at {} is waived", to_string(waiver->covers));
  return second;
}

}  // namespace

PartsRun run_parts(const Subject& subject, const Options& options) {
  const auto work = plan_work(subject.model(), options);
  PartsRun run{std::vector<Part>(work.size()), std::vector<Retrial>(work.size()), {}};
  std::mutex guard;
  std::size_t done = 0;
  for_each_index(work.size(), options.jobs, [&](std::size_t i) {
    const auto kernel = subject.kernel().clone();
    Tried tried = run_with_waivers(subject, options, *work[i].first, work[i].second, *kernel);
    run.parts[i] = std::move(tried.part);
    run.retrials[i] = std::move(tried.retrial);
    const std::lock_guard lock(guard);
    if (run.parts[i].result.status == Status::proved)
      add_missing(run.caveats, subject.proofs().overflow.assumptions);
    add_missing(run.caveats, kernel->info().assumptions);
    if (options.progress) options.progress(++done, work.size());
  });
  return run;
}

CheckResult run_check(const Subject& subject, Options options, std::string_view name) {
  options.only = {std::string(name)};
  return combine(run_parts(subject, options).parts).front();
}

std::vector<std::string_view> checks_cheapest_first(const design::Design& design) {
  // Two that need only the law, then the proofs, then the closed loop.
  std::vector<std::string_view> order{"equivalence", "scaling",  "actuator",  "context",
                                      "cycles",      "overflow", "stability", "transient"};
  for (const Check* check : all_checks()) {
    if (std::ranges::count(order, check->name) == 0 && design.has_table(check->only_with))
      order.push_back(check->name);
  }
  return order;
}

}  // namespace preflash::properties
