#include "checks/latch.hpp"

#include <fmt/core.h>

#include <numeric>

#include "checks/causes.hpp"
#include "preflash/loop/settling.hpp"

namespace preflash::properties {
namespace {

enum class Ending { back, too_high, off, other };

/// Runs until the output is back, or the kernel has stopped trying. "High" is where drive leads.
Ending ending_of(const Model& model, ClosedLoop loop, const Run& run, double level, double band) {
  constexpr int kLongestWait = 200'000;  // For a state that is still unwinding, or a timer.
  const int window = Settling::window(model) * 2;
  const int sign = drive_sign(model);
  double duty_before = HUGE_VAL;
  Ending ending = Ending::other;
  for (int samples = 0, still = 0;
       samples < kLongestWait + 4 * model.kernel_start_samples && still < 2; samples += window) {
    const std::vector<std::uint16_t> state = run.state();
    Trace trace;
    loop.run(window, &trace);
    const auto [low, high] = std::minmax_element(trace.output.begin(), trace.output.end());
    if (*low <= level + band && *high >= level - band) {
      if (*high - *low <= 2 * band || samples > 8 * window) return Ending::back;
      continue;
    }
    const double duty = std::accumulate(trace.duty.begin(), trace.duty.end(), 0.0) / window;
    const bool is_off = std::all_of(trace.duty.begin(), trace.duty.end(),
                                    [&](double one) { return model.duty().is_off(one); });
    const bool above = sign > 0 ? *low > level : *high < level;
    ending = is_off                         ? (above ? Ending::other : Ending::off)
             : above && duty >= duty_before ? Ending::too_high
                                            : Ending::other;
    still = run.state() == state && *high - *low < band ? still + 1 : 0;
    duty_before = duty;
  }
  return ending;
}

/// Inputs that no protection should mind: the operating point, or a slight error from it.
bool is_benign(const Model& model, const Rest& rest, const Witness& witness) {
  if (witness.from_reset || witness.moves.size() != 1) return false;
  std::vector<Counts> signals = witness.moves[0].signals;
  Counts& measured = signals[model.regulated_signal];
  // A reading that stays low is an overload, however slight.
  const int excess = drive_sign(model) * (measured - rest.signals[model.regulated_signal]);
  measured = rest.signals[model.regulated_signal];
  return signals == rest.signals && excess >= 0 && excess <= slight_error(model);
}

/// For a kernel with no graph: each input is held until the state stops changing.
std::vector<Witness> holds_on_the_code(Task& task, const Rest& rest) {
  constexpr int kLongestHold = 70'000;  // Longer than a 16-bit counter runs.
  const int stride = 64 * task.model.divider;
  std::vector<Witness> holds;
  task.run.replay(rest.calls);
  const Run::Mark at_rest = task.run.mark();
  for (const std::vector<Counts>& signals : inputs_to_hold(task.model, rest.signals)) {
    task.run.rewind(at_rest);
    int calls = 0;
    for (std::vector<std::uint16_t> before;
         calls < task.scaled(kLongestHold) && before != task.run.state(); calls += stride) {
      before = task.run.state();
      task.run.hold(signals, stride);
    }
    holds.emplace_back().moves = {{signals, std::max(calls, 1)}};
  }
  return holds;
}

/// Whether the mode begins anew in the last half of these calls, more than once.
bool comes_and_goes(const KernelGraph& kernel, const Mode& mode, const Counterexample& calls) {
  GraphRun run(kernel.graph);
  const std::size_t width = calls.signals.size();
  int entries = 0;
  bool was_in = true;
  for (std::size_t call = 0; call < calls.calls(); ++call) {
    run.step({&calls.inputs[call * width], width});
    const bool is_in = run.choice(mode.choices.front().decision) == mode.choices.front();
    if (is_in && !was_in && 2 * call > calls.calls()) ++entries;
    was_in = is_in;
  }
  return entries > 1;
}

void report_latch(Task& task, const Witness& witness, Ending ending, const ClosedLoop& before) {
  const Model& model = task.model;
  ClosedLoop loop = before;
  follow(witness, *task.subject.identification().rest, task.run);
  loop.run(8 * model.horizon);
  const Move& last = witness.moves.back();
  task.fail(fmt::format("after {} at {} it latches: the {} stays at {} with the output at {}",
                        model.duration(last.calls), model.describe(last.signals), drive_noun(model),
                        model.duty().meant(task.run.history().duty.back()),
                        model.amount(loop.output())));
  task.result.size = fmt::format(
      "the setpoint is {}; {}", model.amount(model.nominal.setpoint),
      ending == Ending::off ? "the stage does not start again" : "the drive does not come down");
  blame_latching_mode(task, model.nominal);
  blame_overflow(task);
}

}  // namespace

bool latches(Task& task) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  if (!identified.rest || model.integrators == 0 || task.subject.production()) return false;
  ClosedLoop settled(model, model.nominal, task.run);
  const Steady steady = settled.bring_up();
  // A kernel that cannot hold its setpoint at all fails for that, and not here.
  if (std::abs(steady.mean - model.nominal.setpoint) > model.allowed_deadband()) return false;
  const double band = slight_error(model) * model.adc_step + steady.ripple;
  const auto fails = [&](const Witness& witness, Ending ending) {
    return ending == Ending::too_high ||
           (ending == Ending::off && is_benign(model, *identified.rest, witness));
  };

  std::vector<Witness> suspects;
  if (const Modes* const modes = task.subject.modes()) {
    GraphKernel kernel(*identified.graph->kernel, model.duty());
    Run run(kernel, model.signals);
    ClosedLoop on_graph(model, model.nominal, run);
    on_graph.bring_up();
    std::vector<Witness> all = modes->holds;
    for (const Mode& mode : modes->all) all.insert(all.begin(), mode.witness);
    std::set<std::pair<GraphState, bool>> tried;
    for (Witness& witness : all) {
      if (!tried.emplace(witness.state, is_benign(model, *identified.rest, witness)).second)
        continue;
      ++task.cases;
      run.rewind({witness.state, 0});
      if (fails(witness, ending_of(model, on_graph, run, steady.mean, band)))
        suspects.push_back(std::move(witness));
      if (suspects.size() > 1) break;
    }
  } else {
    suspects = holds_on_the_code(task, *identified.rest);
  }
  for (const Witness& witness : suspects) {
    ++task.cases;
    follow(witness, *identified.rest, task.run);
    const Ending ending = ending_of(model, settled, task.run, steady.mean, band);
    if (!fails(witness, ending)) continue;
    report_latch(task, witness, ending, settled);
    task.retrial.comes_out_right = [witness, level = steady.mean, band](Task& changed) {
      ClosedLoop loop(changed.model, changed.model.nominal, changed.run);
      loop.bring_up();
      follow(witness, *changed.subject.identification().rest, changed.run);
      return ending_of(changed.model, loop, changed.run, level, band) == Ending::back;
    };
    return true;
  }
  return false;
}

void blame_latching_mode(Task& task, const OperatingPoint& point) {
  const Model& model = task.model;
  const Counterexample& calls = task.result.counterexample.value();
  const std::vector<const Mode*> acting = modes_after(task, calls);
  if (acting.empty()) return;
  const KernelGraph& graph = *task.subject.identification().graph->kernel;
  GraphRun latched(graph.graph);
  latched.replay(calls);
  const auto comes_back = [&](Run& run) {
    ClosedLoop loop(model, point, run);
    const Steady steady = loop.bring_up();
    run.kernel().restore(latched.state());
    return ending_of(model, loop, run, point.setpoint,
                     slight_error(model) * model.adc_step + steady.ripple) == Ending::back;
  };
  std::vector<const Mode*> suspects, limits;
  for (const Mode* mode : acting) {
    if (mode->kind != Mode::Kind::limit) suspects.push_back(mode);
    if (mode->kind == Mode::Kind::limit && is_lost(mode->integral)) limits.push_back(mode);
  }
  // A state that only takes long to unwind comes back without its limit, as it does with it.
  GraphKernel unchanged(graph, model.duty());
  Run as_it_is(unchanged, model.signals);
  if (!limits.empty() && !comes_back(as_it_is))
    suspects.insert(suspects.end(), limits.begin(), limits.end());
  const Mode* const mode = mode_at_fault(task, suspects, comes_back);
  if (mode == nullptr) return;
  blame(task, *mode);
  if (mode->kind == Mode::Kind::overrides && comes_and_goes(graph, *mode, calls)) {
    // Taking a trip away is no advice.
    task.result.cause += "; it does so again after each restart";
  } else if (!mode->followers.empty()) {
    task.result.suggestion = "let it follow both ways, and all the way; the loop then comes back";
  } else if (is_lost(mode->integral)) {
    task.result.suggestion =
        "let the integrator run there, at least back towards its range; the loop then comes back";
  } else {
    task.result.suggestion =
        "end this mode when the error reverses; without it the loop comes back";
  }
}

}  // namespace preflash::properties
