#include "checks/task.hpp"

#include <algorithm>
#include <cmath>

#include "preflash/text/text.hpp"

namespace preflash::properties {
namespace {

// Whichever signal is the measurement, it then has the largest error of either sign.
std::vector<std::vector<Counts>> one_against_the_rest(const Model& model) {
  constexpr std::size_t kMostSignals = 6;  // Each costs two long holds.
  std::vector<std::vector<Counts>> all;
  for (std::size_t one = 0; one < std::min(model.signals.size(), kMostSignals); ++one) {
    for (const bool high : {false, true}) {
      std::vector<Counts> signals;
      signals.reserve(model.ranges.size());
      for (const CountRange& range : model.ranges)
        signals.push_back((signals.size() == one) == high ? range.max : range.min);
      if (std::ranges::count(all, signals) == 0) all.push_back(std::move(signals));
    }
  }
  return all;
}

}  // namespace

Task::Task(const Subject& its_subject, Kernel& kernel, const Options& options, int its_part)
    : subject(its_subject),
      model(its_subject.model()),
      run(kernel, model.signals),
      part(its_part),
      effort(options.effort),
      seed(options.seed * 0x9E3779B97F4A7C15 + 1000 * static_cast<std::uint64_t>(its_part)) {}

bool is_same_line(const Place& named, const Place& place) {
  if (named.line != place.line || place.file.empty()) return false;
  const auto spelt = [](std::string file) {
    std::ranges::replace(file, '\\', '/');
    std::string path = std::filesystem::path(file).lexically_normal().string();
    while (path.starts_with("../")) path.erase(0, 3);
    return text::lower_case(path.starts_with('/') ? path : '/' + path);
  };
  return spelt(place.file).ends_with(spelt(named.file)) ||
         spelt(std::filesystem::absolute(place.file).string()).ends_with(spelt(named.file));
}

int Task::scaled(double count) const {
  return static_cast<int>(std::ceil(effort == Effort::quick ? count / 4 : count));
}

int Task::affordable(double samples, double horizons, int least, int most) const {
  return scaled(std::clamp<double>(
      samples / (horizons * model.horizon + soft_start_samples(model) + model.kernel_start_samples),
      least, most));
}

Search Task::search(int case_count, int shrink_steps) { return {seed++, case_count, shrink_steps}; }

void Task::conclude(Status status, std::string summary) {
  result.status = status;
  result.summary = std::move(summary);
}

void Task::fail(std::string summary) {
  conclude(Status::failed, std::move(summary));
  result.counterexample = run.history();
  result.place = place_of(graph::kNoSite);
  retrial = {};
}

void Task::hold(const Proof& proof, const std::string& summary) {
  conclude(proof.proved ? Status::proved : Status::passed, summary);
  result.method = proof.proved ? proof.how : "not proved: " + proof.how;
}

bool Task::looks_past(const Place& place) const {
  return std::ranges::any_of(waived, [&](const Place& one) { return is_same_line(one, place); });
}

bool Task::has_failed() {
  const bool found = result.status == Status::failed || result.status == Status::warning;
  if (found && looks_past(result.place)) {
    result = {};
    conclude(Status::passed, "nothing was found but at the waived lines");
  }
  return result.status == Status::failed;
}

void Task::metric(std::string name, double value) {
  if (!std::isnan(value)) result.metrics.emplace_back(std::move(name), value);
}

Place Task::place_of(graph::Site site) const {
  if (subject.production()) return model.design.controller.place;
  return site == graph::kNoSite ? Place{} : subject.kernel().site(site).place;
}

std::optional<Moves> break_with_inputs(Task& task, const Proof& proof, int random_cases,
                                       const std::function<bool(const Moves&)>& holds) {
  const auto counted = [&](const Moves& moves) {
    ++task.cases;
    return holds(moves);
  };
  for (const Samples& samples : task.is_first() ? proof.candidates : std::vector<Samples>{}) {
    Moves moves;
    for (const std::vector<Counts>& signals : samples) moves.push_back({signals, 1});
    if (!moves.empty() && !counted(moves)) return moves;
  }
  // A proof is still put to a short test: it is only as good as the lifter.
  auto smallest = falsify_inputs(
      task.model, task.search(task.scaled(proof.proved ? random_cases / 8 : random_cases)),
      counted);
  if (smallest && holds(*smallest)) throw std::logic_error("a counterexample did not repeat");
  return smallest;
}

std::vector<std::vector<Counts>> extreme_inputs(const Model& model) {
  if (!model.design.has_loop) return one_against_the_rest(model);
  const CountRange range = model.ranges[model.regulated_signal];
  const Counts usual = model.nominal_signals[kSetpointSignal];
  std::vector<std::vector<Counts>> all;
  for (const auto& [setpoint, measured] : {std::pair{usual, range.min},
                                           {usual, range.max},
                                           {range.max, range.min},
                                           {range.min, range.max}}) {
    all.push_back(model.nominal_signals);
    all.back()[kSetpointSignal] = setpoint;
    all.back()[model.regulated_signal] = measured;
  }
  return all;
}

bool hold_for_long(Task& task, const std::vector<Counts>& signals,
                   const std::function<bool(const Step&)>& holds) {
  constexpr int kLongestHold = 70'000;
  const int stride = 16 * task.model.divider;
  ++task.cases;
  task.run.reset();
  std::vector<std::uint16_t> before;
  for (int call = 0; call < task.scaled(kLongestHold); ++call) {
    if (!holds(task.run.step(signals))) return false;
    if (call % stride != 0) continue;
    std::vector<std::uint16_t> now = task.run.state();
    if (call > 0 && now == before) break;
    before = std::move(now);
  }
  return true;
}

Disturbance telling_disturbance(const Model& model) {
  return model.design.plant.load.varies() ? Disturbance::load_step : Disturbance::setpoint_step;
}

}  // namespace preflash::properties
