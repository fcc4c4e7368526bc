#include "preflash/properties/behaviour.hpp"

#include <set>

#include "checks/task.hpp"
#include "preflash/firmware/machine_firmware.hpp"

namespace preflash::properties {
namespace {

void append_answers(const Step& step, std::vector<Ticks>& answers) {
  answers.insert(answers.end(), step.outputs.begin(), step.outputs.end());
  answers.push_back(step.lowest_written);
  answers.push_back(step.highest_written);
}

std::span<const Counts> inputs_of_call(const Counterexample& calls, std::size_t call) {
  return std::span(calls.inputs).subspan(call * calls.signals.size(), calls.signals.size());
}

// Gives `visit` each call's number and result, until it returns false; returns whether it never
// did.
template <typename Visit>
bool play_again(Kernel& kernel, const Counterexample& calls, const Visit& visit) {
  if (calls.foreign_context) {
    kernel.reset_in_foreign_context(*calls.foreign_context);
  } else {
    kernel.reset();
  }
  for (std::size_t call = 0; call < calls.calls(); ++call) {
    if (!visit(call, kernel.step(inputs_of_call(calls, call)))) return false;
  }
  return true;
}

}  // namespace

Behaviour::Behaviour(const Subject& subject, std::uint64_t seed, Effort effort)
    : subject_(subject) {
  constexpr int kCases[] = {500, 2000, 10'000};
  constexpr int kLongHold = 5000;
  const Model& model = subject.model();
  const auto kernel = subject.kernel().clone();
  Run run(*kernel, model.signals);

  std::vector<Counterexample> runs;
  nominal_traces_ = closed_loop_traces(run, model.nominal, &runs);
  if (effort != Effort::quick) closed_loop_traces(run, model.extreme_points().back(), &runs);
  // The gate's own searches never use this seed, so this is no rerun of them.
  record_open_loop(run, ~seed, kCases[static_cast<int>(effort)]);
  for (const std::vector<Counts>& signals : extreme_inputs(model)) {
    run.reset();
    run.hold(signals, kLongHold);
    run.hold(model.nominal_signals, model.horizon);
    runs.push_back(run.history());
  }
  for (Counterexample& calls : runs) record(*kernel, std::move(calls));
}

void Behaviour::record_open_loop(Run& run, std::uint64_t seed, int cases) {
  constexpr int kCasesToEachForeign = 16;
  constexpr int kCasesToEachReset = 8;
  const Model& model = subject_.model();
  std::vector<Moves> all;
  const auto keep = [&](const Moves& moves) {
    all.push_back(moves);
    return true;
  };
  falsify_inputs(model, {seed, cases, 0}, keep);
  falsify_deviations(model, model.nominal_signals, {seed + 1, cases, 0}, keep);
  // Cases run on from one another, which reaches states that no short case does.
  Counterexample calls{model.signals, {}, {}, {}};
  for (std::size_t i = 1; i <= all.size(); ++i) {
    for_each_call(all[i - 1], [&](const std::vector<Counts>& signals) {
      calls.inputs.insert(calls.inputs.end(), signals.begin(), signals.end());
      return true;
    });
    if (i % kCasesToEachReset != 0) continue;
    record(run.kernel(), calls);
    calls.foreign_context = static_cast<std::uint16_t>(i);
    if (i % (kCasesToEachForeign * kCasesToEachReset) == kCasesToEachReset)
      record(run.kernel(), calls);
    calls = {model.signals, {}, {}, {}};
  }
}

std::vector<Trace> Behaviour::closed_loop_traces(Run& run, const OperatingPoint& point,
                                                 std::vector<Counterexample>* runs) const {
  const Model& model = subject_.model();
  std::vector<Trace> traces;
  for (const Disturbance kind : {Disturbance::startup, telling_disturbance(model),
                                 Disturbance::brownout, Disturbance::setpoint_low}) {
    const Scenario scenario = make_scenario(model, kind, point);
    ClosedLoop loop(model, scenario.before, run);
    play(model, scenario, loop, 0, traces.emplace_back());
    if (runs != nullptr) runs->push_back(run.history());
  }
  return traces;
}

// Keeps the calls before any fault: a kernel that fails its caller is still worth mutating.
void Behaviour::record(Kernel& kernel, Counterexample calls) {
  Recording recording;
  std::vector<Ticks> duty;
  play_again(kernel, calls, [&](std::size_t, const Step& step) {
    if (step.fault) return false;
    append_answers(step, recording.answers);
    duty.push_back(step.duty);
    return true;
  });
  calls.inputs.resize(duty.size() * calls.signals.size());
  calls.duty = std::move(duty);
  recording.calls = std::move(calls);
  recordings_.push_back(std::move(recording));
}

bool Behaviour::differs(Kernel& changed) const {
  std::vector<Ticks> answers;
  return std::any_of(recordings_.begin(), recordings_.end(), [&](const Recording& recording) {
    return !play_again(changed, recording.calls, [&](std::size_t call, const Step& step) {
      answers.clear();
      append_answers(step, answers);
      return !step.fault &&
             std::equal(answers.begin(), answers.end(), &recording.answers[call * answers.size()]);
    });
  });
}

Effect Behaviour::effect(Kernel& changed) const {
  const Model& model = subject_.model();
  Effect effect;
  for (const Recording& recording : recordings_) {
    play_again(changed, recording.calls, [&](std::size_t call, const Step& step) {
      if (step.fault) return false;
      effect.duty_ticks = std::max(
          effect.duty_ticks,
          std::abs(model.duty().meant(step.duty) - model.duty().meant(recording.calls.duty[call])));
      return true;
    });
  }
  try {
    Run run(changed, model.signals);
    const std::vector<Trace> traces = closed_loop_traces(run, model.nominal, nullptr);
    for (std::size_t i = 0; i < traces.size(); ++i) {
      const std::vector<double>& usual = nominal_traces_[i].output;
      for (std::size_t n = 0; n < std::min(usual.size(), traces[i].output.size()); ++n)
        effect.output = std::max(effect.output, std::abs(traces[i].output[n] - usual[n]));
    }
  } catch (const KernelFault&) {
    effect.output = INFINITY;
  }
  return effect;
}

std::map<std::uint16_t, std::uint32_t> Behaviour::constants() const {
  const MachineKernel& kernel = *subject_.kernel().machine();
  const dspic::Core& at_reset = kernel.core_at_reset();
  const CallPlan& plan = kernel.plan();
  // A word that counts as unset keeps its value, and the core reports its reads until it is
  // written.
  dspic::Core core = at_reset;
  for (std::uint32_t address = dspic::sfr::kEnd; address <= UINT16_MAX; address += 2) {
    if (core.is_set(static_cast<std::uint16_t>(address)))
      core.forget(static_cast<std::uint16_t>(address));
  }
  core.forget(dspic::sfr::kCorcon);
  const dspic::Core::Snapshot start = core.snapshot();
  std::map<std::uint16_t, std::uint32_t> read;
  std::set<std::uint16_t> written;
  for (const Recording& recording : recordings_) {
    core.restore(start);
    for (std::size_t call = 0; call < recording.calls.calls(); ++call) {
      write_inputs(core, plan, inputs_of_call(recording.calls, call));
      for (const dspic::UnsetRead& each : core.call(plan.entry, plan.options).unset_reads)
        read.emplace(each.data_address, each.address);
    }
    for (const auto& [address, reader] : read) {
      if (core.is_set(address)) written.insert(address);
    }
  }
  std::erase_if(read, [&](const auto& entry) {
    return written.contains(entry.first) || !at_reset.is_set(entry.first) ||
           (entry.first < dspic::sfr::kEnd && entry.first != dspic::sfr::kCorcon);
  });
  return read;
}

std::size_t Behaviour::calls() const {
  std::size_t count = 0;
  for (const Recording& recording : recordings_) count += recording.calls.calls();
  return count;
}

}  // namespace preflash::properties
