#include "checks/limit_cycle_causes.hpp"

#include <fmt/core.h>

#include "checks/causes.hpp"
#include "checks/offset.hpp"
#include "law/roundings.hpp"
#include "preflash/loop/margins.hpp"
#include "preflash/loop/polynomials.hpp"
#include "proofs/ripple.hpp"

namespace preflash::properties {
namespace {

// A quantiser's describing function peaks at 4/pi.
constexpr double kQuantiserGainDb = 2.1;
// Of the duty's range. Under a smaller swing, bits that are lost somewhere are no likelier a cause
// than rounding.
constexpr double kBeyondRounding = 0.1;

std::function<bool(Run&)> cycles_less(const Model& model, const OperatingPoint& point,
                                      const Oscillation& oscillation) {
  return [&model, point, ripple = oscillation.peak_to_peak](Run& run) {
    ClosedLoop loop(model, point, run);
    return watch_oscillation(model, loop, &run, 4).peak_to_peak < kShareWithoutCause * ripple;
  };
}

// A trip or another mode that the loop keeps entering and leaving.
const Mode* mode_behind(const Task& task, const OperatingPoint& point,
                        const Oscillation& oscillation) {
  // A cycle within the ADC's own steps comes and goes with any change to the kernel.
  if (oscillation.peak_to_peak <= 2 * task.model.adc_step) return nullptr;
  return mode_at_fault(task, protections(task), cycles_less(task.model, point, oscillation));
}

// The line whose rounding moves the duty most.
Place coarsest_rounding(const Task& task) {
  const GraphLaw* const law = task.subject.identification().graph.get();
  const auto effects =
      law != nullptr ? rounding_effects(task.model, *law) : std::vector<RoundingEffect>{};
  const auto worst =
      std::max_element(effects.begin(), effects.end(),
                       [](const auto& a, const auto& b) { return a.ticks < b.ticks; });
  return task.place_of(worst == effects.end() ? graph::kNoSite : worst->site);
}

}  // namespace

void explain_cycle(Task& task, const OperatingPoint& point, const Oscillation& oscillation,
                   int duty_step) {
  const Model& model = task.model;
  const Stages& law = task.subject.law();
  const auto explain = [&](std::string cause, std::string suggestion, const Place& place) {
    task.result.cause = std::move(cause);
    task.result.suggestion = std::move(suggestion);
    task.result.place = place;
    task.result.caused_by = "limit_cycle";  // Whatever else fails at that line.
    task.retrial = {};
  };
  const auto point_to = [&](const char* check, const char* cause) {
    task.result.cause = cause;
    task.result.caused_by = check;
  };
  const DriveWords words = drive_words(model);
  const std::string keep_low_bits = fmt::format("keep the {}'s low bits", words.noun);
  const Place& controller = model.design.controller.place;
  if (task.subject.identification().stages.empty())
    return point_to("scaling", "the kernel has no linear range");
  const reference::Margins margins = worst_margins(model, task.subject.law_at(point), point);
  if (!margins.stable)
    return point_to(has_wrong_law(task) ? "scaling" : "stability", "the loop is unstable there");
  const bool is_beyond_rounding =
      oscillation.highest_duty - oscillation.lowest_duty > kBeyondRounding * model.duty().span();
  const auto cycles_less_so = cycles_less(model, point, oscillation);
  if (!task.subject.production() && task.result.status == Status::failed) {
    ClosedLoop designed(model, point, model.synthesis.stages, ClosedLoop::Converters::quantised);
    if (watch_oscillation(model, designed, nullptr, 4).peak_to_peak <
        kShareWithoutCause * oscillation.peak_to_peak) {
      if (has_wrong_law(task)) return point_to("scaling", "the ideal controller does not cycle so");
      task.retrial.comes_out_right = [cycles_less_so](Task& changed) {
        return cycles_less_so(changed.run);
      };
      if (is_beyond_rounding) blame_overflow(task);
      if (!task.result.caused_by.empty()) return;
    }
  }
  if (const Mode* const mode = mode_behind(task, point, oscillation)) {
    blame(task, *mode);
    task.result.suggestion =
        mode->followers.empty()
            ? "move this condition further out; without it the loop does not cycle so"
            : "let it come to rest at the setpoint; the loop then does not cycle so";
    return blame_overflow(task);
  }
  if (oscillation.highest_duty - oscillation.lowest_duty > 0.8 * model.duty().span()) {
    task.result.cause = fmt::format(
        "the {} swings between its limits, though small signals are stable", words.noun);
    return blame_difference(task, [&model, point](Run& run) {
      ClosedLoop loop(model, point, run);
      return loop.bring_up().at_setpoint;
    });
  }
  const double per_tick = steps_per_tick(model, point);
  if (zero_error_miss(model, point, duty_step) > 0) {
    const bool kernel_drops_bits = duty_step > model.design.pwm.step;
    return explain(
        fmt::format("one {} step ({} tick{}) moves the output by {:.3g} ADC steps, and no {} word "
                    "gives zero error",
                    words.converter, duty_step, duty_step == 1 ? "" : "s", per_tick * duty_step,
                    words.noun),
        kernel_drops_bits
            ? keep_low_bits
            : fmt::format(
                  "add {:.0f} more bits of {} resolution or dither, or drop as many from the ADC",
                  std::ceil(std::log2(std::max(1.01, per_tick * duty_step))), words.converter),
        kernel_drops_bits ? coarsest_rounding(task) : model.design.pwm.place);
  }
  const reference::SplitLaw parts = reference::split(law.front().law);
  const double integral_gain = law.size() == 1 && parts.integrators.size() == 1
                                   ? std::abs(parts.integrators[0].t) * per_tick
                                   : 0;
  if (integral_gain > 1) {
    return explain(fmt::format("one count of error integrates to {:.3g} ADC steps in one sample, "
                               "past the zero-error bin",
                               integral_gain),
                   "lower the integral gain to under one step", controller);
  }
  if (least_gain_margin_db(margins) < kQuantiserGainDb) {
    return explain(
        fmt::format(
            "the ADC's describing function adds up to 2.1 dB, and the gain margin is {:.2g} dB",
            least_gain_margin_db(margins)),
        "lower the loop gain", controller);
  }
  ClosedLoop exact(model, point, law, ClosedLoop::Converters::quantised);
  if (watch_oscillation(model, exact, nullptr, 4).peak_to_peak <
          kShareWithoutCause * oscillation.peak_to_peak &&
      !task.subject.production()) {
    explain(fmt::format("rounding in the kernel: the ideal controller, behind the same ADC "
                        "and {}, does not cycle so",
                        words.converter),
            "keep more fraction bits in the state", coarsest_rounding(task));
    if (rounding_spoils_regulation(task)) task.result.caused_by = "equivalence";
    return;
  }
  // A duty that only toggles between neighbouring words cannot move less, whatever the gain.
  if (oscillation.highest_duty - oscillation.lowest_duty <= duty_step) {
    const double step_response = per_tick * duty_step * model.adc_step;
    const bool rings = model.design.plant.capacitance.nominal > 0 && step_response > 0 &&
                       oscillation.peak_to_peak > step_response;
    return explain(
        fmt::format("the {} toggles by one {} step, between {:.0f} and {:.0f} ticks{}", words.noun,
                    words.converter, oscillation.lowest_duty, oscillation.highest_duty,
                    rings ? fmt::format(", and the output filter rings: {:.2g} times the {} that "
                                        "the step moves the settled output",
                                        oscillation.peak_to_peak / step_response,
                                        model.amount(step_response))
                          : ""),
        fmt::format("{}{}",
                    duty_step > model.design.pwm.step
                        ? keep_low_bits
                        : fmt::format("make the {} step finer, or dither it", words.converter),
                    rings ? "; or add damping to the output filter" : ""),
        duty_step > model.design.pwm.step ? coarsest_rounding(task) : model.design.pwm.place);
  }
  explain(fmt::format("each ADC count kicks the {}, which moves between {:.0f} and {:.0f} ticks",
                      words.noun, oscillation.lowest_duty, oscillation.highest_duty),
          "lower the gain at high frequency, or use more of the ADC's range", controller);
}

std::optional<double> ripple_bound(const Task& task, const OperatingPoint& point, int duty_step) {
  const Model& model = task.model;
  const Stages& law = task.subject.law();
  const auto& own = task.subject.production();
  const std::optional<double> rounding =
      own ? own->error_bound_ticks : task.subject.proofs().rounding_bound_ticks;
  if (!rounding || !std::isfinite(*rounding)) return std::nullopt;
  const auto counts =
      ripple_bound_counts(small_signal_plant(model, point), law, *rounding + (duty_step - 1) / 2.0);
  if (!counts) return std::nullopt;
  return *counts * model.adc_step;
}

void add_zero_input_cycles(Task& task) {
  const HeldInputCycles& found = task.subject.proofs().held_input_cycles;
  if (!task.is_first() || found.states_searched == 0) return;
  const int swing = found.oscillations > 0 ? found.swing.max - found.swing.min : 0;
  task.metric("zero_input_states", static_cast<double>(found.states_searched));
  task.metric("zero_input_swing_ticks", swing);
  if (swing == 0 || task.result.status != Status::passed) return;
  task.conclude(
      Status::warning,
      fmt::format("the loop comes to rest, but the kernel alone can swing by {} tick{} for ever",
                  swing, swing == 1 ? "" : "s"));
  task.result.cause = fmt::format(
      "from some states, its rounding sustains a cycle of {} samples at zero error", found.period);
  task.result.suggestion = "keep more fraction bits in the history, or round towards zero";
  task.result.place = coarsest_rounding(task);
}

}  // namespace preflash::properties
