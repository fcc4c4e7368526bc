// Only words within the PWM's limits may reach the duty register.

#include <fmt/core.h>

#include "checks/checks.hpp"

namespace preflash::properties {
namespace {

// The first event in closed loop that makes the kernel write such a word, and what follows.
std::optional<std::string> actuator_harm(Task& task) {
  const Model& model = task.model;
  if (!model.has_law()) return std::nullopt;
  const design::Pwm& pwm = model.design.pwm;
  const auto harm = [&](const Trace& trace,
                        const std::string& event) -> std::optional<std::string> {
    const auto first = std::find_if(trace.duty.begin(), trace.duty.end(), [&](double duty) {
      return !pwm.allows(static_cast<int>(duty));
    });
    if (first == trace.duty.end()) return std::nullopt;
    const double peak =
        *std::max_element(trace.output.begin() + (first - trace.duty.begin()), trace.output.end());
    return fmt::format("{} does it, and the output peaks at {} (setpoint {})", event,
                       model.amount(peak), model.amount(model.nominal.setpoint));
  };
  for (const auto& [kind, event] : {std::pair{Disturbance::load_release, "a load release"},
                                    {Disturbance::load_step, "a load step"},
                                    {Disturbance::setpoint_low, "a step down in the setpoint"},
                                    {Disturbance::brownout, "a brownout"},
                                    {Disturbance::startup, "the start-up"}}) {
    const Scenario scenario = make_scenario(model, kind, model.nominal);
    ClosedLoop loop(model, scenario.before, task.run);
    Trace trace;
    play(model, scenario, loop, 0, trace);
    if (auto text = harm(trace, event)) return text;
  }
  return std::nullopt;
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
  task.fail(fmt::format("{} reaches the {} register, whose range is {}", meant, pwm.name,
                        pwm.legal_text()));
  if (illegal.site) task.result.place = task.run.kernel().site(*illegal.site).place;
  task.metric("word", word);
  const std::string when = fmt::format("in call {} ({})", calls.calls(), inputs);
  if (illegal.corrected) {
    task.result.cause = fmt::format(
        "the word is written and then corrected {}; the PWM may latch it in between", when);
    task.result.suggestion = "clamp in a variable, and write the register once";
  } else if (meant < 0 && !pwm.is_signed()) {
    task.result.cause =
        fmt::format("the register is unsigned, so {} is {}: 100% duty, {}", meant, word, when);
    task.result.suggestion =
        fmt::format("clamp to {}..{} while the value is still signed", pwm.min, pwm.max);
  } else {
    task.result.cause =
        fmt::format("nothing holds the duty at pwm.{} {}", meant < pwm.min ? "min" : "max", when);
    task.result.suggestion =
        fmt::format("clamp to {}..{} on every path, last of all", pwm.min, pwm.max);
    if (meant == 0 && !pwm.off)
      task.result.suggestion += "; or, if 0 is meant to stop the stage, write `off = 0` in [pwm]";
  }
  task.result.size = actuator_harm(task).value_or(fmt::format(
      "{:.3g}% duty for {}, where {:.3g}% to {:.3g}% is allowed", 100 * pwm.drive(pwm.value(word)),
      model.design.has_table("loop") ? model.duration(1) : "a sample", 100.0 * pwm.min / pwm.period,
      100.0 * pwm.max / pwm.period));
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
  task.hold(proof, "the duty stays within " + pwm.legal_text());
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
