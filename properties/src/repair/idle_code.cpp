#include "repair/idle_code.hpp"

#include "law/exploration.hpp"
#include "preflash/loop/kernel_start.hpp"
#include "repair/machine_edits.hpp"

namespace preflash::properties {
namespace {

/// Calls from one state, with the kernel's answers.
struct Exercise {
  Kernel::State start;
  Counterexample calls;

  bool is_repeated_by(Kernel& kernel) const {
    kernel.restore(start);
    const std::size_t width = calls.signals.size();
    for (std::size_t call = 0; call < calls.duty.size(); ++call) {
      const Step& step = kernel.step(std::span(calls.inputs).subspan(call * width, width));
      if (step.fault || step.duty != calls.duty[call]) return false;
    }
    return true;
  }
};

Kernel::State settled_state(Model model, Run& run) {
  model.kernel_start_samples = find_kernel_start(model, run).value_or(0);
  ClosedLoop(model, model.nominal, run).bring_up();
  return run.kernel().save();
}

std::vector<Exercise> exercises_for(const Model& model, Kernel& kernel,
                                    const Counterexample& failure) {
  constexpr std::size_t kMostCallsOfFailure = 4000;
  Run run(kernel, model.signals);
  const Kernel::State at_reset = kernel.save(), settled = settled_state(model, run);
  std::vector<Exercise> all;
  const auto record = [&](const Kernel::State& start, const auto& play) {
    run.rewind({start, 0});
    play();
    all.push_back({start, run.history()});
  };
  for (const std::vector<Counts>& signals : inputs_to_hold(model, model.nominal_signals)) {
    record(settled, [&] {
      run.hold(signals, model.horizon);
      // What a trip did to the state shows once it is over.
      for (const int sign : {1, -1})
        run.hold(with_error(model, sign * slight_error(model)), model.horizon / 8 + 1);
    });
  }
  record(at_reset, [&] {
    run.hold(with_error(model, model.ranges[model.regulated_signal].max), model.horizon);
  });
  const std::size_t width = failure.signals.size();
  const std::size_t first = failure.calls() - std::min(failure.calls(), kMostCallsOfFailure);
  run.replay(failure, first);
  record(kernel.save(), [&] {
    for (std::size_t call = first; call < failure.calls(); ++call)
      run.step(std::span(failure.inputs).subspan(call * width, width));
  });
  return all;
}

}  // namespace

int count_idle_code(const Model& model, Kernel& kernel, const Counterexample& failure) {
  const std::vector<Exercise> exercises = exercises_for(model, kernel, failure);
  int idle = 0;
  for (const Edit& edit : kernel.machine() != nullptr ? machine_removals(*kernel.machine())
                                                      : kernel.editable()->edits({})) {
    if (edit.kind != graph::EditKind::kRemoval) continue;
    const std::unique_ptr<Kernel> without = edit.make();
    if (std::ranges::all_of(exercises,
                            [&](const Exercise& one) { return one.is_repeated_by(*without); }))
      ++idle;
  }
  return idle;
}

}  // namespace preflash::properties
