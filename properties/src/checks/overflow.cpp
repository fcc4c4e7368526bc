// A wrap or a saturation is a fault where it changes what the kernel does. These show that: the
// duty leaves the law, it jumps between two neighbouring inputs, it falls short of the law after it
// has met a limit, it leaves a limit that the inputs hold it against, or the prover has a run in
// which it is not what unbounded arithmetic gives.

#include <fmt/core.h>

#include <map>

#include "checks/bracket.hpp"
#include "checks/checks.hpp"
#include "checks/jumps.hpp"
#include "checks/seam.hpp"
#include "checks/slow_wrap.hpp"
#include "identification/follower.hpp"
#include "preflash/loop/polynomials.hpp"

namespace preflash::properties {
namespace {

constexpr double kGross =
    0.25;  // Of the duty range: an error this large needs no event to convict.
constexpr double kSlight = 0.02;  // And one this small is only a warning.

void report_overflow(Task& task, const std::optional<Event>& event, const std::string& what,
                     double error_ticks) {
  const Model& model = task.model;
  task.fail("a value overflows, and the duty goes wrong");
  task.result.cause = what;
  task.result.size = fmt::format("the duty is wrong by {:.3g}% of the period",
                                 100 * std::abs(error_ticks) / model.design.pwm.period);
  if (const double node_v =
          model.design.has_loop ? actuators_of(model.design).front().switch_node_v : 0;
      node_v > 0) {
    task.result.size += fmt::format(", worth {:.3g} V at the switch node",
                                    node_v * std::abs(error_ticks) / model.design.pwm.period);
  }
  task.result.suggestion =
      "look for a signed value read as unsigned, or the reverse, and for a narrowing store";
  if (!event) return;
  const Site site = task.run.kernel().site(event->site);
  const bool wraps = event->kind == Event::Kind::wrap;
  task.result.summary =
      fmt::format("{} {}", site.operation, wraps ? "wraps" : "saturates too early");
  task.result.place = site.place;
  task.result.suggestion =
      wraps ? "widen the value before the operation, or saturate or clamp it (CORCON's SATA, SATB "
              "and SATDW)"
            : "scale down so that partial sums fit, or use the guard bits (ACCSAT = 1)";
}

std::string last_inputs(const Task& task) {
  const Counterexample& calls = task.run.history();
  return task.model.describe(std::span(calls.inputs).last(calls.signals.size()));
}

void report_stray_duty(Task& task, const Stray& stray) {
  report_overflow(task, stray.event,
                  fmt::format("at {} the duty is {}, where the law gives {:.0f}", last_inputs(task),
                              stray.duty, stray.expected),
                  stray.duty - stray.expected);
}

// Leaves the run at the stray that it returns.
std::optional<Stray> find_stray(Task& task, int random_cases,
                                const std::function<std::optional<Stray>(const Moves&)>& follow) {
  const auto smallest =
      falsify_inputs(task.model, task.search(task.scaled(random_cases)), [&](const Moves& moves) {
        ++task.cases;
        return !follow(moves);
      });
  return smallest ? follow(*smallest) : std::nullopt;
}

bool leaves_law(Task& task, Follower& follower, const Proof& proof) {
  const Identification& identified = task.subject.identification();
  const int rest = identified.rest->duty;
  const auto convicts = [&](const std::optional<Stray>& stray) {
    if (!stray) return false;
    const bool reversed = (stray->duty - rest) * (stray->expected - rest) < 0;
    return (stray->event && !proof.proved) || (reversed && std::abs(stray->duty - stray->expected) >
                                                               kGross * task.model.duty().span());
  };
  for (const Follower::Limits limits : {Follower::Limits::meet, Follower::Limits::steer_clear}) {
    const auto stray = find_stray(task, proof.proved ? 40 : 400, [&](const Moves& moves) {
      const std::optional<Stray> found = follower.follow(moves, limits);
      return convicts(found) ? found : std::nullopt;
    });
    if (!stray) continue;
    report_stray_duty(task, *stray);
    return true;
  }
  return false;
}

// Whether a setpoint above the measurement raises the duty in the end; not so in a kernel of the
// wrong sign.
bool raises_duty(const Stages& law) {
  bool raises = true;
  for (const reference::Stage& stage : law) {
    const reference::SplitLaw parts = reference::split(stage.law);
    const double gain = parts.integrators.empty() ? at_one(stage.law.t) / at_one(stage.law.a)
                                                  : parts.integrators.back().t;
    raises = raises == (gain > 0);
  }
  return raises;
}

bool falls_short(Task& task) {
  Bracket bracket(task.model, task.subject.identification(), raises_duty(task.subject.law()),
                  task.run);
  const auto stray =
      find_stray(task, 200, [&](const Moves& moves) { return bracket.follow(moves); });
  if (stray) report_stray_duty(task, *stray);
  return stray.has_value();
}

void report_jump(Task& task, const Jump& jump, const std::string& when = "") {
  report_overflow(
      task, jump.event,
      fmt::format("{}one count of `{}` in call {}, from {} to {}, moves the duty from {} to {}",
                  when, task.model.signals[jump.signal], jump.call, jump.sound_input, jump.input,
                  jump.sound_duty, jump.duty),
      jump.duty - jump.sound_duty);
}

bool leaves_limit(Task& task, const Follower* follower, JumpFinder& finder) {
  const Model& model = task.model;
  const Identification& identified = task.subject.identification();
  const int quiet = 2 * (identified.rest ? identified.rest->quiet_samples : 100);
  const Reach& reach = identified.reach;
  std::vector<std::vector<Counts>> hardest_first = extreme_inputs(model);
  std::reverse(hardest_first.begin(), hardest_first.end());
  for (const std::vector<Counts>& signals : hardest_first) {
    const int error = signals[kSetpointSignal] - signals[model.regulated_signal];
    const int sign = (error > 0) == raises_duty(task.subject.law()) ? 1 : -1;
    int calls = 0;
    int furthest = -65536;
    int duty = 0;
    std::optional<Event> culprit;
    std::map<std::uint32_t, int> first_wraps;  // By site, the call.
    const bool held = hold_until_wrap(task, signals, [&](const Step& step) {
      duty = std::clamp(model.duty().meant(step.duty), model.design.pwm.min, model.design.pwm.max);
      // Only the last two calls can hold the cause: a wrapped state shows at once or in the next.
      if (calls % 2 == 0 && sign * duty >= furthest) culprit.reset();
      for (const Event& event : step.events) {
        if (follower == nullptr || !follower->is_routine(event)) blame(culprit, event);
        if (event.kind == Event::Kind::wrap) first_wraps.emplace(event.site, calls + 1);
      }
      if (++calls > quiet) furthest = std::max(furthest, sign * duty);
      return furthest - sign * duty <= kGross * (reach.high - reach.low) + 2;
    });
    if (held || !culprit || culprit->kind != Event::Kind::wrap) {
      // So large an error can hold the duty at its limit whatever has become of the state.
      for (const auto& [site, call] : first_wraps) {
        const auto jump = finder.find({{signals, call}}, 0, false);
        if (!jump) continue;
        report_jump(task, *jump,
                    fmt::format("after {} at {}, ", model.duration(call), model.describe(signals)));
        return true;
      }
      continue;
    }
    report_overflow(task, culprit,
                    fmt::format("after {} at {}, the duty falls back from {} to {}",
                                model.duration(calls), last_inputs(task), sign * furthest, duty),
                    sign * furthest - duty);
    return true;
  }
  return false;
}

// The solver's sequences, and their ends again from the rest with no error: it does not care
// whether the clamp hides what it found.
std::vector<Moves> variants_of_candidates(const Task& task, const Proof& proof) {
  const std::optional<Rest>& rest = task.subject.identification().rest;
  const std::size_t width = task.model.signals.size();
  const std::size_t regulated = task.model.regulated_signal;
  Moves to_rest;
  for (std::size_t call = 0; rest && call < rest->calls.calls(); ++call) {
    const auto signals = std::span(rest->calls.inputs).subspan(call * width, width);
    to_rest.push_back({{signals.begin(), signals.end()}, 1});
  }
  std::vector<Moves> all;
  for (const Samples& samples : proof.candidates) {
    all.emplace_back();
    for (const std::vector<Counts>& signals : samples) all.back().push_back({signals, 1});
    for (const auto& [kept, changed] : {std::pair{regulated, regulated},
                                        {regulated, kSetpointSignal},
                                        {kSetpointSignal, regulated}}) {
      for (const std::size_t calls : {1, 2, JumpFinder::kFurthestBack + 1}) {
        all.push_back(to_rest);
        for (std::vector<Counts> signals :
             std::span(samples).last(std::min(calls, samples.size()))) {
          const CountRange range = task.model.ranges[changed];
          signals[changed] = std::clamp(signals[kept], range.min, range.max);
          all.back().push_back({signals, 1});
        }
      }
    }
  }
  return all;
}

bool jumps(Task& task, const Proof& proof, JumpFinder& finder) {
  std::optional<Jump> jump;
  // The input at fault may have been stored some calls before the operation meets it.
  const auto is_smooth = [&](const Moves& moves, int furthest_back) {
    jump.reset();
    for (int back = 0; back <= furthest_back && !jump; ++back)
      jump = finder.find(moves, back, proof.proved);
    return !jump;
  };
  Proof verdict_alone;
  verdict_alone.proved = proof.proved;
  break_with_inputs(task, verdict_alone, 240,
                    [&](const Moves& moves) { return is_smooth(moves, proof.proved ? 0 : 1); });
  if (!jump && task.is_first()) {
    for (const Moves& moves : variants_of_candidates(task, proof)) {
      ++task.cases;
      if (!is_smooth(moves, JumpFinder::kFurthestBack)) break;
    }
  }
  if (jump) report_jump(task, *jump);
  return jump.has_value();
}

// A limit that is compared as unsigned raises no event: a state that passes zero lands at the top.
// Only this direction counts, since a duty that drops under a lasting error may be a protection.
bool springs_back(Task& task) {
  constexpr int kLongestFall = 20'000;
  constexpr int kSteadyCalls = 32;
  const Model& model = task.model;
  const int sign = raises_duty(task.subject.law()) ? -1 : 1;
  const CountRange range = model.ranges[model.regulated_signal];
  for (int error = 2; error < range.max - range.min; error *= 4) {
    int calls = 0;
    int falling = 0;
    int before = 0;
    int duty = 0;
    bool sprang = false;
    hold_for_long(task, with_error(model, sign * error), [&](const Step& step) {
      before = duty;
      duty = std::clamp(model.duty().meant(step.duty), model.design.pwm.min, model.design.pwm.max);
      sprang = falling > kSteadyCalls * model.divider && 2 * (duty - before) > model.duty().span();
      falling = duty - before <= kSlight * model.duty().span() ? falling + 1 : 0;
      return !sprang && ++calls < task.scaled(kLongestFall);
    });
    if (!sprang) continue;
    report_overflow(task, std::nullopt,
                    fmt::format("after {} at {}, which asks for less, the duty leaps from {} to {}",
                                model.duration(calls), last_inputs(task), before, duty),
                    duty - before);
    return true;
  }
  return false;
}

// The most that an integrator gains in a call, and so loses where saturation is its limit.
double largest_integrator_step(const Task& task) {
  if (!task.model.has_law()) return 0;
  const reference::Stage& stage = task.subject.law().back();
  const CountRange range = task.model.ranges[measured_signal(stage)];
  double gain = 0;
  for (const reference::IntegratorGains& gains : reference::split(stage.law).integrators)
    gain += std::abs(gains.t);
  return gain * (range.max - range.min);
}

// The prover's worst run, if the interpreter confirms it. It fails only for a saturation that moves
// the duty far: a wrap that made no jump may be meant, and so may a limit on the state.
bool differs_from_exact(Task& task, const Proof& proof) {
  if (proof.candidates.empty() || proof.candidates.front().empty()) return false;
  const Model& model = task.model;
  const Samples& samples = proof.candidates.front();
  task.run.reset();
  for (std::size_t call = 0; call + 1 < samples.size(); ++call) task.run.step(samples[call]);
  const Step step = task.run.step(samples.back());
  const auto event = std::find_if(step.events.begin(), step.events.end(), [&](const Event& each) {
    return !proof.harm || each.site == proof.harm->site;
  });
  if (event == step.events.end() || (proof.harm && step.duty != proof.harm->duty)) return false;

  const design::Pwm& pwm = model.design.pwm;
  const int duty = std::clamp(model.duty().meant(step.duty), pwm.min, pwm.max);
  const int exact = proof.harm ? std::clamp(proof.harm->exact_duty, pwm.min, pwm.max) : duty;
  report_overflow(task, *event,
                  fmt::format("at {} the duty is {}, where unbounded arithmetic gives {}",
                              last_inputs(task), duty, exact),
                  duty - exact);
  if (event->kind == Event::Kind::saturation &&
      std::abs(duty - exact) > kSlight * model.duty().span() + largest_integrator_step(task))
    return true;
  task.result.status = Status::warning;
  task.result.summary = fmt::format(
      "{} can {}, which changes the {}", task.run.kernel().site(event->site).operation,
      event->kind == Event::Kind::wrap ? "wrap" : "saturate", duty == exact ? "state" : "duty");
  task.result.suggestion = "nothing, if that is the limit that you meant; else widen the value";
  if (duty == exact) {
    task.result.cause = fmt::format("in call {} ({})", samples.size(), last_inputs(task));
    task.result.size = "no run was found in which that makes the duty go wrong";
  }
  return true;
}

void add_headroom(Task& task) {
  std::map<std::uint32_t, double> by_site;
  for (const OperationRange& range : task.subject.proofs().ranges) {
    const double bits = headroom_bits(range);
    const auto entry = by_site.emplace(range.site, bits).first;
    entry->second = std::min(entry->second, bits);
  }
  std::optional<double> least;
  int beyond = 0;
  for (const auto& [site, bits] : by_site) {
    task.result.headroom.push_back({task.run.kernel().site(site), bits});
    if (bits < 0) ++beyond;
    if (bits >= 0) least = std::min(least.value_or(bits), bits);
  }
  if (least) task.metric("headroom_bits", *least);
  if (!by_site.empty()) task.metric("operations_without_headroom", beyond);
}

void check_without_law(Task& task) {
  const Proof& proof = task.subject.proofs().overflow;
  add_headroom(task);
  if (differs_from_exact(task, proof)) return;
  if (!proof.proved) return task.conclude(Status::unknown, "not proved: " + proof.how);
  task.hold(proof, "no wrap or saturation changes the result");
}

void check_overflow(Task& task) {
  if (task.is_first() && leaps_at_seam(task)) return;
  if (!task.model.has_law()) return check_without_law(task);
  const Identification& identified = task.subject.identification();
  const Proof& proof = task.subject.proofs().overflow;
  add_headroom(task);
  std::optional<Follower> follower;
  if (!identified.stages.empty()) follower.emplace(task.model, identified, task.run, std::nullopt);
  if (follower && leaves_law(task, *follower, proof)) return;
  JumpFinder finder(task.model, task.subject.law(), identified.residual_ticks, task.run);
  if (jumps(task, proof, finder)) return;
  if (follower && !proof.proved && falls_short(task)) return;
  if (task.is_first() && !proof.proved &&
      leaves_limit(task, follower ? &*follower : nullptr, finder))
    return;
  if (task.is_first() && springs_back(task)) return;
  if (task.is_first() && differs_from_exact(task, proof)) return;
  if (!follower && !proof.proved)
    return task.conclude(
        Status::unknown,
        "without the kernel's law a harmful overflow cannot be told; see `scaling`");
  task.hold(proof, "no wrap or saturation changes the result");
}

}  // namespace

const Check kOverflowCheck{.name = "overflow",
                           .description = "No wrap or saturation harms the output or the state.",
                           .needs = {},
                           .run = check_overflow,
                           .start_order = 5};

}  // namespace preflash::properties
