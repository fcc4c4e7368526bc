// Only words within the PWM's limits may reach the duty register.

#include <fmt/core.h>

#include "checks/checks.hpp"
#include "law/drive_words.hpp"
#include "law/kernel_graph.hpp"

namespace preflash::properties {
namespace {

struct HarmfulEvent {
  Disturbance kind;
  const char* event;
  std::size_t first = 0;  ///< The sample with the first illegal word,
  double peak = 0;        ///< and the highest output from there on.
};

Trace trace_of(const Model& model, Disturbance kind, Run& run) {
  const Scenario scenario = make_scenario(model, kind, model.nominal);
  ClosedLoop loop(model, scenario.before, run);
  Trace trace;
  play(model, scenario, loop, 0, trace);
  return trace;
}

double peak_from(const Trace& trace, std::size_t first) {
  return std::ranges::max(
      std::span(trace.output).subspan(std::min(first, trace.output.size() - 1)));
}

// The first event in closed loop that makes the kernel write such a word.
std::optional<HarmfulEvent> actuator_harm(Task& task) {
  const Model& model = task.model;
  if (!model.has_law()) return std::nullopt;
  for (HarmfulEvent harm : {HarmfulEvent{Disturbance::load_release, "a load release"},
                            {Disturbance::load_step, "a load step"},
                            {Disturbance::setpoint_low, "a step down in the setpoint"},
                            {Disturbance::brownout, "a brownout"},
                            {Disturbance::startup, "the start-up"}}) {
    const Trace trace = trace_of(model, harm.kind, task.run);
    const auto first = std::ranges::find_if(
        trace.duty, [&](double duty) { return !model.design.pwm.allows(static_cast<int>(duty)); });
    if (first == trace.duty.end()) continue;
    harm.first = first - trace.duty.begin();
    harm.peak = peak_from(trace, harm.first);
    return harm;
  }
  return std::nullopt;
}

// The decision that makes the last call's duty a constant: a limit, or a word for a trip.
graph::Site constant_site(const KernelGraph& kernel, const Counterexample& calls) {
  GraphRun run(kernel.graph);
  run.replay(calls);
  graph::Site site = graph::kNoSite;
  for (NodeId id = kernel.graph.roots.front();;) {
    const graph::Node& node = kernel.graph.nodes[id];
    if (prover::is_decision(node)) {
      site = node.site;
      id = prover::arm(node, run.choice(id).first_arm);
    } else if (node.op == graph::Op::kWrapSigned || node.op == graph::Op::kWrapUnsigned) {
      id = node.a;
    } else {
      const bool is_written = node.op == graph::Op::kConstant && !kernel.saturating.contains(site);
      return is_written ? site : graph::kNoSite;
    }
  }
}

// A clamp makes any word legal, so what is tried is whether the loop still works behind it.
void try_clamp(Task& task, const KernelGraph& graph, const std::optional<HarmfulEvent>& harm) {
  const Model& model = task.model;
  GraphKernel kernel(graph, model.duty());
  kernel.keep_within(model.duty());
  Run run(kernel, model.signals);
  if (!ClosedLoop(model, model.nominal, run).bring_up().at_setpoint) {
    task.result.suggestion.clear();
  } else if (harm) {
    task.result.suggestion +=
        "; the peak is then " +
        model.amount(peak_from(trace_of(model, harm->kind, run), harm->first));
  }
}

struct IllegalWord {
  const Actuator* actuator = nullptr;
  Ticks word = 0;
  std::optional<std::uint32_t> site;
  bool corrected = false;  ///< The call goes on to leave a legal one.
};

std::optional<IllegalWord> illegal_word(const Task& task, const Actuator& actuator,
                                        const Step& step) {
  const KernelInfo& info = task.run.kernel().info();
  const auto is_waived = [&](std::optional<std::uint32_t> site) {
    return site && !task.waived.empty() && task.looks_past(task.run.kernel().site(*site).place);
  };
  const std::size_t output = actuator.output_of(info);
  const bool is_duty = output == duty_output(info);
  const Ticks last = is_duty ? step.duty : step.outputs[output];
  const bool corrected = actuator.allows_word(last);
  if (!corrected && is_duty && !is_waived(step.duty_site))
    return IllegalWord{&actuator, last, step.duty_site, false};
  bool waived = !corrected && is_duty;
  for (const Write& write : step.writes) {
    if (write.output != output || actuator.allows_word(write.word)) continue;
    if (!is_waived(write.site)) return IllegalWord{&actuator, write.word, write.site, corrected};
    waived = true;
  }
  if (waived) return std::nullopt;
  if (!corrected) return IllegalWord{&actuator, last, std::nullopt, false};
  // A kernel of the library's user may give only the extremes of what it wrote.
  for (const Ticks word : {step.highest_written, step.lowest_written}) {
    if (is_duty && !actuator.allows_word(word))
      return IllegalWord{&actuator, word, std::nullopt, true};
  }
  return std::nullopt;
}

void report_illegal_word(Task& task, const IllegalWord& illegal) {
  const Model& model = task.model;
  const Actuator& pwm = *illegal.actuator;
  const Ticks word = illegal.word;
  const int meant = pwm.meant(word);
  const Counterexample& calls = task.run.history();
  const std::string inputs = model.describe(std::span(calls.inputs).last(calls.signals.size()));
  task.fail(fmt::format("{} reaches the {} register, whose range is {}", meant,
                        pwm.name == "duty" ? drive_noun(model) : pwm.name, pwm.legal_text()));
  task.retrial.comes_out_right = [calls, pwm](Task& changed) {
    changed.run.replay(calls);
    return std::ranges::all_of(changed.run.history().duty,
                               [&](Ticks duty) { return pwm.allows_word(duty); });
  };
  if (illegal.site) task.result.place = task.run.kernel().site(*illegal.site).place;
  task.metric("word", word);
  const std::string when = fmt::format("in call {} ({})", calls.calls(), inputs);
  const bool is_duty = &pwm == &model.duty();
  const std::string_view noun = is_duty ? drive_noun(model) : "output";
  const std::optional<KernelGraph> graph =
      is_duty && !illegal.corrected ? duty_graph(task.subject.kernel(), model.signals, model.ranges)
                                    : std::nullopt;
  const Place constant = graph ? task.place_of(constant_site(*graph, calls)) : Place{};
  CheckResult& result = task.result;
  if (illegal.corrected) {
    result.cause = fmt::format(
        "the word is written and then corrected {}; the hardware may latch it in between", when);
    result.suggestion = "clamp in a variable, and write the register once";
  } else if (meant < 0 && !pwm.is_signed()) {
    result.cause =
        fmt::format("the register is unsigned, so {} is {}: 100% {}, {}", meant, word, noun, when);
    result.suggestion =
        fmt::format("clamp to {}..{} while the value is still signed", pwm.min, pwm.max);
  } else {
    result.cause = constant.line > 0
                       ? fmt::format("{}:{} sets the {} to that constant {}",
                                     std::filesystem::path(constant.file).filename().string(),
                                     constant.line, noun, when)
                       : fmt::format("nothing holds the {} at pwm.{} {}", noun,
                                     meant < pwm.min ? "min" : "max", when);
    result.suggestion = fmt::format("clamp to {}..{} on every path, last of all", pwm.min, pwm.max);
  }
  const std::optional<HarmfulEvent> harm = actuator_harm(task);
  result.size =
      harm ? fmt::format("{} does it, and the output peaks at {} (setpoint {})", harm->event,
                         model.amount(harm->peak), model.amount(model.nominal.setpoint))
           : fmt::format("{:.3g}% {} for {}, where {:.3g}% to {:.3g}% is allowed",
                         100 * pwm.drive(pwm.value(word)), noun,
                         model.design.has_table("loop") ? model.duration(1) : "a sample",
                         100.0 * pwm.min / pwm.period, 100.0 * pwm.max / pwm.period);
  if (graph && model.has_law()) try_clamp(task, *graph, harm);
  if (!illegal.corrected && meant == 0 && !pwm.off) {
    result.suggestion += result.suggestion.empty() ? "" : "; or, ";
    result.suggestion += "if 0 is meant to stop the stage, write `off = 0` in [pwm]";
  }
}

// A clamp tighter than the design's is legal, but it may be a mistake.
void report_own_clamp(Task& task) {
  const design::Pwm& pwm = task.model.design.pwm;
  const Reach reach = find_reach(task.model, task.run);
  const int slack = pwm.period / 100;
  if (reach.clamp_low <= pwm.min + slack && reach.clamp_high >= pwm.max - slack) return;
  task.severity = 1;
  task.result.summary +=
      fmt::format("; held errors reach only {}..{}", reach.clamp_low, reach.clamp_high);
}

void check_actuator(Task& task) {
  const Actuator& pwm = task.model.duty();
  std::optional<IllegalWord> illegal;
  int lowest = pwm.max;
  int highest = pwm.min;
  const auto legal = [&](const Step& step) {
    for (const Ticks word : {step.lowest_written, step.highest_written}) {
      lowest = std::min(lowest, pwm.value(word));
      highest = std::max(highest, pwm.value(word));
    }
    for (const Actuator& actuator : task.model.actuators) {
      if (const auto found = illegal_word(task, actuator, step)) {
        illegal = found;
        return false;
      }
    }
    return true;
  };
  const Proof& proof = task.subject.proofs().actuator;
  bool broken = break_with_inputs(task, proof, 800, [&](const Moves& moves) {
                  task.run.reset();
                  return for_each_call(
                      moves, [&](const auto& signals) { return legal(task.run.step(signals)); });
                }).has_value();
  if (task.is_first() && !proof.proved) {
    for (const std::vector<Counts>& signals : extreme_inputs(task.model))
      broken = broken || !hold_for_long(task, signals, legal);
  }
  if (broken) return report_illegal_word(task, illegal.value());
  task.hold(proof, fmt::format("the {} stays within {}", drive_noun(task.model), pwm.legal_text()));
  if (task.is_first() && task.model.has_law()) report_own_clamp(task);
  task.metric("lowest_seen", lowest);
  task.metric("highest_seen", highest);
}

}  // namespace

const Check kActuatorCheck{
    .name = "actuator",
    .description = "Only words within the PWM's limits reach the duty register.",
    .needs = {"pwm"},
    .run = check_actuator,
    .start_order = 0};

}  // namespace preflash::properties
