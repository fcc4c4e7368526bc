// Bits that are lost are a fault where an output then differs from unbounded arithmetic for the
// worse. That is found on the graph (proofs/overflow), and reported once the code has done the
// same.

#include <fmt/core.h>

#include <map>
#include <utility>

#include "checks/checks.hpp"
#include "checks/jumps.hpp"
#include "checks/seam.hpp"

namespace preflash::properties {
namespace {

constexpr std::int64_t kCallsWorthATime = 1000;

std::string last_inputs(const Task& task) {
  const Counterexample& calls = task.run.history();
  return task.model.describe(std::span(calls.inputs).last(calls.signals.size()));
}

std::string time_of(const Model& model, std::int64_t calls) {
  return model.design.has_table("loop") ? model.duration(static_cast<double>(calls))
                                        : fmt::format("{} calls", calls);
}

std::string size_of_error(const Model& model, double error_ticks) {
  if (!model.design.has_table("pwm")) return {};
  return fmt::format("the duty is wrong by {:.3g}% of the period",
                     100 * std::abs(error_ticks) / model.design.pwm.period);
}

std::string what_happens(const Harm& harm) {
  switch (harm.kind) {
    case Harm::Kind::wrap:
      return harm.is_fault ? "wraps" : "can wrap";
    case Harm::Kind::sign:
      return harm.is_fault ? "takes a negative value as unsigned"
                           : "can take a negative value as unsigned";
    case Harm::Kind::mask:
      return "can mask bits off a number";
    case Harm::Kind::saturation:
      return harm.is_fault ? "saturates too early" : "can saturate";
    case Harm::Kind::undefined:
      break;
  }
  return harm.is_fault ? "overflows, and the code tests for that afterwards"
                       : "can overflow, which C leaves undefined";
}

// Only what was tried on the graph, and gave the run its right end.
std::string advice(const Harm& harm, const Site& site) {
  if (harm.kind == Harm::Kind::undefined)
    return "test the operands before the operation, or use a wider type: an optimiser may assume "
           "that it cannot overflow";
  if (!harm.is_fault) return "nothing, if that is meant: a waiver records it. Else widen the value";
  if (harm.kind == Harm::Kind::saturation) {
    return harm.guard_bits_mend
               ? "use the guard bits: with ACCSAT = 1 in CORCON this run comes out right"
               : "scale the value down so that it fits: with no saturation this run comes out "
                 "right";
  }
  if (harm.kind == Harm::Kind::sign) return "keep the value signed: this run then comes out right";
  if (!harm.clamp_mends) return "keep the value in a wider word: this run then comes out right";
  return fmt::format("keep the value in a wider word, or {}: with either this run comes out right",
                     site.operation.starts_with("`sac")
                         ? "set SATDW in CORCON"
                         : fmt::format("limit it to {}..{}", harm.fits.low, harm.fits.high));
}

// The graph has only a forecast, since no run could be as long.
void report_distant_wrap(Task& task, const Harm& harm, const Site& site) {
  const HeldSignals& held = harm.calls.front();
  task.conclude(Status::warning, site.operation + " is on course to wrap");
  task.result.place = site.place;
  task.result.cause =
      fmt::format("at {} its value moves by a steady step, and runs out of bits after about {}",
                  task.model.describe(held.signals), time_of(task.model, held.calls));
  task.result.size =
      fmt::format("that is {} calls, too many to run; an output depends on the value", held.calls);
  task.result.suggestion = "stop it at a limit, unless the wrap is meant";
}

// False if the code does not do as the graph did.
bool report_harm(Task& task, const Harm& harm) {
  const Model& model = task.model;
  const Site site =
      harm.site == graph::kNoSite ? Site{{}, "a value"} : task.run.kernel().site(harm.site);
  if (!harm.was_run) {
    report_distant_wrap(task, harm, site);
    return true;
  }
  ++task.cases;
  task.run.reset();
  Ticks word = 0;
  std::string when;
  for (const HeldSignals& held : harm.calls) {
    for (std::int64_t call = 0; call < held.calls; ++call) {
      word = task.run.step(held.signals).outputs.at(harm.output);
      if (std::cmp_not_equal(task.run.history().calls(), harm.lost_in_call)) continue;
      when =
          harm.lost_in_call < kCallsWorthATime
              ? fmt::format("in call {} ({})", harm.lost_in_call, last_inputs(task))
              : fmt::format("after {} at {}", time_of(model, harm.lost_in_call), last_inputs(task));
    }
  }
  if (word != static_cast<Ticks>(harm.real)) return false;

  const KernelInfo& info = task.run.kernel().info();
  const std::string summary = site.operation + " " + what_happens(harm);
  harm.is_fault ? task.fail(summary) : task.conclude(Status::warning, summary);
  CheckResult& result = task.result;
  result.counterexample = task.run.history();
  result.place = site.place;
  result.suggestion = advice(harm, site);
  const bool is_below = harm.value < harm.fits.low;
  result.cause =
      harm.kind == Harm::Kind::mask
          ? fmt::format("{} the value is {}", when, harm.value)
          : fmt::format("{} the value is {}, {} {}", when, harm.value, is_below ? "below" : "above",
                        is_below ? harm.fits.low : harm.fits.high);
  if (harm.real == harm.exact) {
    if (harm.kind != Harm::Kind::undefined)
      result.size = "that changes the state; no run was found in which an output goes wrong";
    return true;
  }
  const std::size_t last = task.run.history().calls();
  result.cause +=
      fmt::format("; {}`{}` is {}, where it would be {} with those bits kept",
                  std::cmp_equal(last, harm.lost_in_call) ? "" : fmt::format("in call {} ", last),
                  info.outputs[harm.output], harm.real, harm.exact);
  if (harm.output == duty_output(info) && model.design.has_table("pwm")) {
    const std::int64_t legal =
        std::clamp<std::int64_t>(harm.exact, model.duty().min, model.duty().max);
    if (legal != harm.real)
      result.size = size_of_error(model, static_cast<double>(harm.real - legal));
  }
  return true;
}

void report_jump(Task& task, const Jump& jump) {
  const Site site = task.run.kernel().site(jump.site);
  task.fail(site.operation + " wraps");
  task.result.place = site.place;
  task.result.cause = fmt::format("it wraps in call {}, and the duty jumps from {} to {}",
                                  jump.call, jump.without, jump.duty);
  task.result.size = size_of_error(task.model, jump.duty - jump.without);
}

// With no graph there is no unbounded twin, but C itself says that these have no right result.
bool warns_of_undefined(Task& task, int cases) {
  std::uint32_t id = 0;
  const auto is_defined = [&](const std::vector<Counts>& signals) {
    return std::ranges::none_of(task.run.step(signals).events, [&](const Event& event) {
      id = event.site;
      return event.undefined && !task.looks_past(task.run.kernel().site(id).place);
    });
  };
  if (!break_with_inputs(task, {}, cases, [&](const Moves& moves) {
        task.run.reset();
        return for_each_call(moves, is_defined);
      }))
    return false;
  const Site site = task.run.kernel().site(id);
  task.conclude(Status::warning, site.operation + " can overflow, which C leaves undefined");
  task.result.counterexample = task.run.history();
  task.result.place = site.place;
  task.result.cause = fmt::format("in call {} ({}) the value does not fit",
                                  task.run.history().calls(), last_inputs(task));
  return true;
}

// The compiler has cut it down, so there is no run in which those bits are kept.
bool warns_of_constant(Task& task, const Proof& proof) {
  for (const std::uint32_t id : proof.wrapped_constants) {
    const Site site = task.run.kernel().site(id);
    if (task.looks_past(site.place)) continue;
    task.conclude(Status::warning, "a constant does not fit its type");
    task.result.cause = site.operation;
    task.result.place = site.place;
    task.result.suggestion =
        "give it a wider type, as with the suffix L; or cast it, if that is meant";
    return true;
  }
  return false;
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

void check_overflow(Task& task) {
  constexpr int kRandomCases = 240;
  if (task.is_first() && leaps_at_seam(task)) return;
  const Proof& proof = task.subject.proofs().overflow;
  add_headroom(task);
  // A trap ends the check here, by itself.
  break_with_inputs(task, proof, kRandomCases, [&](const Moves& moves) {
    task.run.reset();
    for (const Move& move : moves) task.run.hold(move.signals, move.calls);
    return true;
  });
  for (const Harm& harm : proof.harms) {
    if (!task.is_first() ||
        (harm.site != graph::kNoSite && task.looks_past(task.run.kernel().site(harm.site).place)))
      continue;
    if (report_harm(task, harm)) return;
    return task.conclude(Status::unknown,
                         "a run that loses bits on the graph went otherwise in the code");
  }
  if (warns_of_constant(task, proof)) return;
  if (!proof.proved && !proof.trace) {
    if (const auto jump = find_jump(task)) return report_jump(task, *jump);
    if (task.model.design.kernel.language == design::Language::c &&
        warns_of_undefined(task, kRandomCases))
      return;
  }
  task.hold(proof, proof.proved ? "no wrap or saturation changes the result"
                                : "no wrap or saturation was seen to do harm");
}

}  // namespace

const Check kOverflowCheck{.name = "overflow",
                           .description = "No wrap or saturation harms the output or the state.",
                           .needs = {},
                           .run = check_overflow,
                           .start_order = 5};

}  // namespace preflash::properties
