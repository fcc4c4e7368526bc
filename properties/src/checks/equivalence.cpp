// The kernel must push the right way, all the way to the setpoint; ours must also equal its twin.

#include <fmt/core.h>

#include <array>

#include "checks/causes.hpp"
#include "checks/checks.hpp"
#include "checks/direction.hpp"
#include "checks/held_limits.hpp"
#include "checks/offset.hpp"
#include "checks/retrials.hpp"
#include "checks/small_signals.hpp"
#include "law/comparison.hpp"

namespace preflash::properties {
namespace {

bool twins_differ(Task& task) {
  const auto twin = task.subject.production()->c->clone();
  Ticks twin_duty = 0;
  const auto same = [&](const std::vector<Counts>& signals, const Step& step) {
    twin_duty = twin->step(signals).duty;
    return twin_duty == step.duty;
  };
  const auto same_for = [&](const Moves& moves) {
    return for_each_call(
        moves, [&](const auto& signals) { return same(signals, task.run.step(signals)); });
  };
  bool differ = break_with_inputs(task, {}, 300, [&](const Moves& moves) {
                  task.run.reset();
                  twin->reset();
                  return same_for(moves);
                }).has_value();
  // Most inputs saturate the duty, which hides the last bits; in closed loop they show.
  for (const Disturbance kind :
       {telling_disturbance(task.model), Disturbance::brownout, Disturbance::setpoint_low}) {
    if (differ || !task.is_first()) break;
    const Scenario scenario = make_scenario(task.model, kind, task.model.nominal);
    ClosedLoop loop(task.model, scenario.before, task.run);
    Trace trace;
    play(task.model, scenario, loop, 0, trace);
    const Counterexample calls = task.run.history();
    twin->reset();
    ++task.cases;
    for (std::size_t call = 0; call < calls.calls() && !differ; ++call) {
      twin_duty = twin->step(std::span(calls.inputs)
                                 .subspan(call * calls.signals.size(), calls.signals.size()))
                      .duty;
      differ = twin_duty != calls.duty[call];
      if (differ) task.run.replay(calls, call + 1);
    }
  }
  if (!differ) return false;
  task.fail(fmt::format("the assembly gives {} and the C version {}, in call {}",
                        task.run.history().duty.back(), twin_duty, task.run.history().calls()));
  task.result.cause = "the two forms of the production kernel are not bit-identical";
  task.result.suggestion =
      "this is a fault in Preflash: do not flash this kernel, and report it with the design file";
  return true;
}

// A timer or a counter that wraps can upset a kernel whose inputs never move.
bool jumps_at_rest(Task& task) {
  constexpr int kCalls = 70'000;         // Longer than a 16-bit counter runs.
  constexpr double kVisibleJump = 0.02;  // Of the duty's range: more than any dither.
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  const Stages& law = task.subject.law();
  // Two integrators in a row, or an unstable law, do not stay at rest.
  if (law.size() > 1 || model.integrators > 1 ||
      reference::spectral_radius(reference::roots(reference::split(law[0].law).remainder.a)) >= 1)
    return false;
  int calls = task.scaled(kCalls);
  if (const Modes* const modes = task.subject.modes()) {
    // The graph tells when a mode comes by itself, however late.
    for (const Mode& mode : modes->all) {
      const Moves& moves = mode.witness.moves;
      if (!mode.witness.from_reset && moves.size() == 1 &&
          moves[0].signals == identified.rest->signals)
        calls = std::max(calls, moves[0].calls + 2 * model.horizon);
    }
  }
  const double jump = kVisibleJump * model.duty().span() + 8 * identified.duty_step;
  task.run.replay(identified.rest->calls);
  int before = model.duty().meant(
      task.run.hold(identified.rest->signals, identified.rest->quiet_samples).duty);
  for (int call = 0;
       call < calls && before > identified.reach.low && before < identified.reach.high; ++call) {
    const int duty = model.duty().meant(task.run.step(identified.rest->signals).duty);
    if (std::abs(duty - before) > jump) {
      const std::size_t made = task.run.history().calls();
      task.fail(fmt::format("with its inputs at rest, the {} jumps from {} to {} in call {}",
                            drive_noun(model), before, duty, made));
      task.result.size = fmt::format(
          "{:.3g}% of {}, after {}", 100.0 * std::abs(duty - before) / model.duty().period,
          drive_words(model).whole, model.duration(static_cast<double>(made)));
      task.retrial = ending_otherwise(task);
      // A mode that changes the state shows in the duty a call later.
      for (Counterexample so_far = task.run.history(); so_far.calls() + 2 > made;
           so_far.inputs.resize(so_far.inputs.size() - model.signals.size())) {
        for (const Mode* mode : modes_after(task, so_far)) {
          if (mode->kind != Mode::Kind::limit) blame(task, *mode);
        }
      }
      blame_overflow(task);
      return true;
    }
    before = duty;
  }
  return false;
}

/// Comparisons of one input with a constant. One that is added, as a small table's entry may be, is
/// a choice though it selects nothing.
std::vector<NodeId> thresholds_of(const graph::Graph& graph) {
  constexpr int kNone = -1, kSeveral = -2;
  std::vector<int> input(graph.nodes.size(), kNone);
  std::vector<NodeId> thresholds;
  for (NodeId id = 0; id < graph.nodes.size(); ++id) {
    const graph::Node& node = graph.nodes[id];
    if (node.op == graph::Op::kInput) input[id] = static_cast<int>(node.value);
    if (node.op == graph::Op::kState) input[id] = kSeveral;
    for (const NodeId operand : {node.a, node.b, node.c}) {
      if (input[operand] != kNone && input[operand] != input[id])
        input[id] = input[id] == kNone ? input[operand] : kSeveral;
    }
    if ((node.op == graph::Op::kLess || node.op == graph::Op::kEqual) && input[id] >= 0)
      thresholds.push_back(id);
  }
  return thresholds;
}

/// On the path that the law was read from, only rounding can part the two.
bool is_on_the_laws_path(const Task& task) {
  const GraphLaw* const law = task.subject.identification().graph.get();
  if (law == nullptr || law->multiplies_signals) return false;
  const Counterexample& calls = task.run.history();
  const std::set<Choice> usual = choices_on(*law->kernel, law->paths);
  const std::size_t at_rest = task.subject.identification().rest->calls.calls();
  const std::vector<NodeId> thresholds = thresholds_of(law->kernel->graph);
  GraphRun run(law->kernel->graph);
  run.replay(calls, at_rest);
  for (std::size_t call = at_rest; call < calls.calls(); ++call) {
    run.step(std::span(calls.inputs).subspan(call * calls.signals.size(), calls.signals.size()));
    if (!std::ranges::includes(usual, choices_on(*law->kernel, std::array{run.path()})))
      return false;
    const std::vector<bool> matters = on_path(law->kernel->graph, run.path());
    if (std::ranges::any_of(thresholds, [&](NodeId id) {
          return matters[id] && run.value(id) != law->paths.front().values[id];
        }))
      return false;
  }
  return true;
}

void report_departure(Task& task, const Departure& departure) {
  const Model& model = task.model;
  const Counterexample& calls = task.run.history();
  task.fail(fmt::format(
      "the kernel gives {} where the ideal controller gives {:.1f}; rounding explains {:.1f}",
      departure.duty, departure.expected, departure.allowed));
  task.result.cause = fmt::format(
      "it is not linear at {}", model.describe(std::span(calls.inputs).last(calls.signals.size())));
  task.result.size = fmt::format(
      "{:.3g}% of {}", 100 * std::abs(departure.duty - departure.expected) / model.duty().period,
      drive_words(model).whole);
  task.retrial = ending_otherwise(task);
  blame_overflow(task);
  // On another path it may be a protection, and is judged by what the closed loop does.
  if (!task.subject.production() && task.result.caused_by.empty() && !is_on_the_laws_path(task))
    task.result.status = Status::warning;
}

void follow_small_signals(Task& task) {
  const Identification& identified = task.subject.identification();
  const Production* const own = task.subject.production().get();
  if (identified.stages.size() != task.model.synthesis.stages.size() ||
      identified.stages.front().divider != task.model.divider)
    return task.conclude(Status::passed, "it pushes the right way, and has no offset");
  SmallSignalRun run(task);
  const auto smallest = falsify_deviations(task.model, identified.rest->signals,
                                           task.search(task.scaled(600)), [&](const Moves& moves) {
                                             ++task.cases;
                                             return !run.follow(moves);
                                           });
  task.metric("largest_error_ticks", run.largest_error());
  if (own != nullptr) task.metric("error_bound_ticks", own->error_bound_ticks);
  if (smallest) return report_departure(task, run.follow(*smallest).value());
  if (run.compared_calls() == 0 && !identified.graph)
    return task.conclude(
        Status::unknown,
        "the kernel's rounding spans its whole output range, so nothing could be compared");
  task.conclude(Status::passed, fmt::format("{}within {:.4g} ticks of the ideal controller",
                                            own != nullptr ? "C and assembly identical, " : "",
                                            std::ceil(100 * run.largest_error()) / 100));
}

// An integrator of the wrong sign runs away from the setpoint, whatever else the mode is for.
bool integrates_wrong_way(Task& task) {
  for (const Mode* mode : protections(task)) {
    if (mode->kind != Mode::Kind::other_gains || !(mode->integral < 0) || is_lost(mode->integral) ||
        mode->proportional < 0)
      continue;
    const std::vector<Counts>& signals = mode->witness.moves.back().signals;
    const Rest& rest = *task.subject.identification().rest;
    const int error = signals[kSetpointSignal] - signals[task.model.regulated_signal];
    follow(mode->witness, rest, task.run);
    const int before = task.model.duty().meant(task.run.hold(signals, rest.quiet_samples).duty);
    const int after = task.model.duty().meant(task.run.hold(signals, task.model.horizon).duty);
    if ((after - before) * error * drive_sign(task.model) >= 0) continue;
    task.fail(fmt::format("it pushes the wrong way: under an error of {} the {} goes from {} to {}",
                          error, drive_noun(task.model), before, after));
    task.retrial = ending_otherwise(task);
    blame(task, *mode);
    return true;
  }
  return false;
}

void list_modes(Task& task) {
  std::vector<ModeNote>& notes = task.result.modes;
  for (const Mode* mode : protections(task)) {
    const auto same = [&](const ModeNote& note) {
      return note.place == mode->place && note.text.ends_with(mode->effect);
    };
    if (!task.looks_past(mode->place) && std::none_of(notes.begin(), notes.end(), same))
      notes.push_back({mode->text(), mode->place});
  }
  std::stable_sort(notes.begin(), notes.end(), [](const ModeNote& a, const ModeNote& b) {
    return std::tie(a.place.file, a.place.line) < std::tie(b.place.file, b.place.line);
  });
  if (notes.empty() || task.result.status != Status::passed) return;
  task.conclude(
      Status::warning,
      fmt::format("it leaves normal regulation in {} mode{}, which the closed-loop checks judge",
                  notes.size(), notes.size() == 1 ? "" : "s"));
  task.result.place = notes.front().place;
}

void judge_behaviour(Task& task) {
  if (pushes_wrong_way(task) && task.has_failed()) return;
  follow_small_signals(task);
  if (task.has_failed() || !task.is_first()) return;
  if (integrates_wrong_way(task) && task.has_failed()) return;
  if (jumps_at_rest(task) && task.has_failed()) return;
  for (const auto judge : {judge_deadband, judge_bias, judge_piled_remainders, judge_tight_clamp}) {
    judge(task);
    task.has_failed();
  }
  if (!task.has_failed()) misses_setpoint(task, task.model.nominal);
  task.has_failed();
}

void check_equivalence(Task& task) {
  if (task.subject.production() && twins_differ(task)) return;
  const Identification& identified = task.subject.identification();
  if (identified.stages.empty())
    return task.conclude(Status::unknown,
                         "the kernel has no linear range to compare in; see `scaling`");
  if (has_wrong_law(task)) {
    show_difference(task, worst_deviation(task.model, identified.stages,
                                          uncompared_signals(task.model, identified))
                              .signal);
    task.fail("it strays from the ideal controller: its transfer function is another");
    task.result.caused_by = "scaling";
    return;
  }
  judge_behaviour(task);
  task.severity = task.is_first() ? 1 : 0;
  if (task.is_first()) list_modes(task);
}

}  // namespace

const Check kEquivalenceCheck{
    .name = "equivalence",
    .description = "The kernel follows the ideal controller to within its rounding.",
    .needs = {"plant", "loop", "sensors", "pwm"},
    .run = check_equivalence,
    .start_order = 4,
    .run_periodic = check_periodic_equivalence};

}  // namespace preflash::properties
