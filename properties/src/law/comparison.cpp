#include "law/comparison.hpp"

#include <fmt/format.h>

#include <numbers>

#include "preflash/loop/polynomials.hpp"
#include "preflash/text/text.hpp"

namespace preflash::properties {
namespace {

// In parts of the stage's sample rate. Tustin's zero at one half makes a ratio meaningless there.
constexpr double kLowestFrequency = 1e-4;
constexpr double kHighestFrequency = 0.4;
constexpr double kSameRatio = 0.03;

std::vector<double> frequencies_up_to(double highest) {
  constexpr int kPoints = 60;
  std::vector<double> frequencies;
  for (int i = 0; i <= kPoints; ++i)
    frequencies.push_back(kLowestFrequency *
                          std::pow(highest / kLowestFrequency, 1.0 * i / kPoints));
  return frequencies;
}

reference::Complex response(const reference::Law& law, std::size_t signal, double frequency) {
  const auto value = [delay =
                          std::polar(1.0, -2 * std::numbers::pi * frequency)](const Polynomial& p) {
    return std::accumulate(p.rbegin(), p.rend(), reference::Complex{},
                           [&](reference::Complex sum, double c) { return sum * delay + c; });
  };
  return value(path(law, signal)) / value(law.a);
}

// What a difference is measured against: the path's gain, though not the depth of a notch, and for
// a path that should not exist the main one's.
double yardstick(const reference::Stage& stage, std::size_t signal, double frequency) {
  if (absolute_sum(path(stage.law, signal)) == 0) signal = measured_signal(stage);
  const auto gain = [&](double factor) {
    return std::abs(response(stage.law, signal, std::min(frequency * factor, 0.5)));
  };
  return std::max(gain(1), 0.5 * std::min(gain(1 / 1.5), gain(1.5)));
}

// Against the design's path behind the mean of the last `averaged` readings.
Deviation path_deviation(const Model& model, const reference::Stage& designed,
                         const reference::Stage& found, std::size_t signal, int averaged) {
  const double slower = static_cast<double>(found.divider) / designed.divider;
  // Between the stage's own samples a reading runs straight, as where the law is read.
  const double of_newest = (averaged + 1) / (2.0 * averaged);
  Deviation worst;
  for (const double frequency : frequencies_up_to(kHighestFrequency / std::max(1.0, slower))) {
    const double angle = 2 * std::numbers::pi * frequency;
    // At another rate the same law can be early or late by a sample, by how it was discretised.
    const double timing = slower == 1 ? 0 : angle * std::max(1.0, slower);
    const reference::Complex mean = of_newest + std::polar(1 - of_newest, -angle);
    const double size = std::abs(response(found.law, signal, frequency * slower) / mean -
                                 response(designed.law, signal, frequency)) /
                            yardstick(designed, signal, frequency) -
                        timing;
    if (size > worst.size)
      worst = {size, signal, frequency * model.design.loop.sample_rate_hz / designed.divider};
  }
  return worst;
}

double integral_gain(const reference::SplitLaw& parts, int measurement) {
  return parts.integrators.empty() || measurement >= std::ssize(parts.integrators.back().b)
             ? 0
             : parts.integrators.back().b[measurement];
}

void add_ratios(const Model& model, const reference::Stage& designed, const reference::Stage& found,
                const std::vector<bool>& left_out, const std::string& prefix,
                std::vector<PathRatio>& ratios) {
  const std::size_t measured = measured_signal(designed);
  const double scale = absolute_sum(path(designed.law, measured));
  const auto add = [&](const std::string& name, double found_gain, double designed_gain) {
    if (std::abs(designed_gain) > 1e-9 * scale)
      ratios.push_back({prefix + name, found_gain / designed_gain});
  };
  const reference::SplitLaw designed_parts = reference::split(designed.law);
  const reference::SplitLaw found_parts = reference::split(found.law);
  const bool same_class = designed_parts.integrators.size() == found_parts.integrators.size();
  if (same_class)
    add("integrator",
        integral_gain(found_parts, designed.measurement) * designed.divider / found.divider,
        integral_gain(designed_parts, designed.measurement));
  const auto level = [&](const reference::SplitLaw& parts) {
    return at_one(path(parts.remainder, measured)) / at_one(parts.remainder.a);
  };
  if (acts_on_error(designed)) {
    if (same_class) add("proportional", level(found_parts), level(designed_parts));
    // The first sample's answer, beyond what those two give.
    const auto kick = [&](const reference::SplitLaw& parts) {
      return tap(path(parts.remainder, measured), 0) - level(parts);
    };
    if (same_class && std::abs(kick(designed_parts)) > 0.02 * scale)
      add("derivative", kick(found_parts), kick(designed_parts));
    if (!same_class)
      add("first sample", tap(path(found.law, measured), 0), tap(path(designed.law, measured), 0));
  }
  for (std::size_t i = 0; i < model.signals.size(); ++i) {
    if (i < left_out.size() && left_out[i]) continue;
    if (acts_on_error(designed) &&
        (i == measured || (i == kSetpointSignal && acts_on_error(found))))
      continue;
    add(model.signals[i], tap(path(found.law, i), 0), tap(path(designed.law, i), 0));
  }
}

std::optional<int> shift_in(double ratio) {
  if (!std::isnormal(ratio)) return std::nullopt;
  const double bits = std::round(std::log2(std::abs(ratio)));
  if (std::abs(std::abs(ratio) / std::exp2(bits) - 1) > kSameRatio) return std::nullopt;
  return static_cast<int>(bits);
}

// What `subject` is against `against`, and the cure.
Diagnosis explain_ratio(const std::string& subject, double ratio, const std::string& against) {
  const auto bits = shift_in(ratio);
  if (std::abs(ratio) < 1e-4) return {subject + " is missing", ""};
  if (ratio < 0) {
    return {fmt::format("{} has the wrong sign{}", subject,
                        bits == 0 ? "" : fmt::format(", and is {:.3g} times {}", -ratio, against)),
            "negate it; error is setpoint - measurement, and a design's `a` terms are subtracted",
            bits == 0 ? -1 : 1 / ratio};
  }
  if (!bits || *bits == 0) {
    return {fmt::format("{} is {:.3g} times {}", subject, ratio, against),
            fmt::format("multiply it by {:.4g}", 1 / ratio), 1 / ratio};
  }
  const int size = std::abs(*bits);
  const auto factor = std::int64_t{1} << std::min(size, 62);
  return {fmt::format("{} is too {} by a factor of {} against {}: a {}-bit shift", subject,
                      *bits > 0 ? "large" : "small", factor, against, size),
          fmt::format("shift it {} by {} bit{}", *bits > 0 ? "right" : "left", size,
                      size == 1 ? "" : "s"),
          std::exp2(-*bits)};
}

// The one coefficient of an error law that is off while the others are right.
std::optional<Diagnosis> explain_coefficient(const reference::Stage& designed,
                                             const reference::Stage& found) {
  if (!acts_on_error(designed) || !acts_on_error(found)) return std::nullopt;
  std::vector<Diagnosis> wrong;
  const auto compare = [&](char letter, const Polynomial& ideal, const Polynomial& real) {
    for (std::size_t i = 0; i < std::max(ideal.size(), real.size()); ++i) {
      if (std::abs(tap(real, i) - tap(ideal, i)) <= 0.002 * absolute_sum(ideal)) continue;
      const std::string name = fmt::format("{}{}", letter, i);
      wrong.push_back(tap(ideal, i) == 0
                          ? Diagnosis{name + " should be zero", "remove it"}
                          : explain_ratio(name, tap(real, i) / tap(ideal, i), "the design's"));
      wrong.back().cause += fmt::format(" ({:.5g} for {:.5g})", tap(real, i), tap(ideal, i));
    }
  };
  compare('a', designed.law.a, found.law.a);
  const auto tail = [](const Polynomial& a) { return Polynomial(a.begin() + 1, a.end()); };
  const Polynomial ideal = tail(designed.law.a);
  if (wrong.size() > 1 && ideal.size() > 1) {
    const double ratio = at_one(tail(found.law.a)) / at_one(ideal);
    if (distance(tail(found.law.a), scaled(ideal, ratio)) <
        kSameRatio * std::abs(ratio) * absolute_sum(ideal)) {
      return explain_ratio("the sum of the `a` terms", ratio, "the design's");
    }
  }
  compare('b', designed.law.t, found.law.t);
  return wrong.size() == 1 ? std::optional(wrong.front()) : std::nullopt;
}

// The `b` terms of a compensator with slow zeros nearly cancel, and their sum is its integral gain.
// Words that are each rounded well can then miss it by far.
std::optional<Diagnosis> explain_cancellation(const reference::Stage& designed,
                                              const reference::Stage& found,
                                              const std::string& subject, double ratio) {
  // Each word's error is this much smaller than that of the sum, or they do not merely cancel.
  constexpr double kLeastCancellation = 10;
  const Polynomial& ideal = path(designed.law, measured_signal(designed));
  const Polynomial& real = path(found.law, measured_signal(designed));
  const double error = distance(ideal, real) / absolute_sum(ideal);
  if (designed.divider != found.divider || kLeastCancellation * error > std::abs(ratio - 1) ||
      !(std::abs(at_one(real) / at_one(ideal) / ratio - 1) < kSameRatio) ||
      error > kSameRatio / kLeastCancellation)
    return std::nullopt;
  return Diagnosis{
      fmt::format("{} is {:.3g} times the design's: the `b` words are within {:.2g}%, but cancel "
                  "to 1 part in {:.0f}",
                  subject, ratio, 100 * error, absolute_sum(ideal) / std::abs(at_one(ideal))),
      "round the `b` words so that their sum is nearest to the design's, or give the integrator a "
      "gain of its own",
      1 / ratio};
}

}  // namespace

Deviation worst_deviation(const Model& model, const Stages& found,
                          const std::vector<bool>& left_out) {
  Deviation worst;
  for (std::size_t s = 0; s < model.synthesis.stages.size(); ++s) {
    const reference::Stage& designed = model.synthesis.stages[s];

    for (std::size_t signal = model.signals.size(); signal-- > 0;) {
      // An inner stage's first path is from its reference, and not from the setpoint.
      if (signal < left_out.size() && left_out[signal] && (s == 0 || signal != kSetpointSignal))
        continue;
      Deviation own = path_deviation(model, designed, found[s], signal, 1);
      // A slow loop may take the mean of its period's readings. `stability` counts that lag.
      if (designed.divider > 1 && found[s].divider == designed.divider &&
          signal != kSetpointSignal) {
        const Deviation averaged =
            path_deviation(model, designed, found[s], signal, designed.divider);
        if (averaged.size < own.size) own = averaged;
      }
      if (own.size > worst.size) worst = own;
    }
  }
  return worst;
}

bool softens_setpoint(const Model& model, const Stages& found) {
  constexpr double kNearZero = 1e-8;  // Of the sample rate: below any filter's corner.
  const reference::Stage& designed = model.synthesis.stages.front();
  const double tolerance = model.design.require.scaling_tolerance;
  const auto ratio = [&](double frequency) {
    return response(found.front().law, kSetpointSignal, frequency) /
           response(designed.law, kSetpointSignal, frequency);
  };
  const std::vector<double> frequencies = frequencies_up_to(kHighestFrequency);
  return acts_on_error(designed) && found.front().divider == designed.divider &&
         std::abs(ratio(kNearZero) - 1.0) < tolerance && std::abs(ratio(kHighestFrequency)) < 0.5 &&
         std::all_of(frequencies.begin(), frequencies.end(),
                     [&](double frequency) { return std::abs(ratio(frequency)) < 1 + tolerance; });
}

std::vector<PathRatio> path_ratios(const Model& model, const Stages& found,
                                   const std::vector<bool>& left_out) {
  std::vector<PathRatio> ratios;
  for (std::size_t s = 0; s < model.synthesis.stages.size(); ++s) {
    add_ratios(model, model.synthesis.stages[s], found[s], left_out,
               model.synthesis.stages.size() == 1 ? ""
               : s == 0                           ? "outer "
                                                  : "inner ",
               ratios);
  }
  return ratios;
}

Diagnosis diagnose(const Model& model, const Stages& found, const std::vector<bool>& left_out) {
  const std::vector<PathRatio> ratios = path_ratios(model, found, left_out);
  const auto same = [](double a, double b) {
    return std::abs(a - b) <= kSameRatio * std::abs(b) + 1e-6;
  };
  std::vector<PathRatio> off;
  std::copy_if(ratios.begin(), ratios.end(), std::back_inserter(off),
               [&](const PathRatio& p) { return !same(p.ratio, 1); });
  const bool uniform = !off.empty() && std::all_of(off.begin(), off.end(), [&](const PathRatio& p) {
    return same(p.ratio, off[0].ratio);
  });
  if (uniform && off.size() == ratios.size() &&
      distance(found[0].law.a, model.synthesis.stages[0].law.a) < kSameRatio) {
    return explain_ratio("the whole transfer function", off[0].ratio, "the design's");
  }
  if (off.size() == 1 && off[0].name.ends_with("integrator") && off[0].ratio > 0 &&
      !shift_in(off[0].ratio)) {
    const std::size_t stage = off[0].name.starts_with("inner") ? 1 : 0;
    if (auto cancelled = explain_cancellation(model.synthesis.stages[stage], found[stage],
                                              "the " + off[0].name + " path", off[0].ratio))
      return {cancelled->cause, cancelled->suggestion, cancelled->factor, true};
  }
  if (off.size() == 1 && shift_in(off[0].ratio))
    return explain_ratio("the " + off[0].name + " path", off[0].ratio, "the design's");
  if (found.size() == 1) {
    if (auto coefficient = explain_coefficient(model.synthesis.stages[0], found[0]))
      return {coefficient->cause, coefficient->suggestion, coefficient->factor,
              std::isnormal(coefficient->factor)};
    if (model.integrators == 1 && found[0].law.a.size() == 1)
      return {"the integrator is lost: no sum goes on from one call to the next", ""};
    if (model.integrators == 1 && reference::integrator_count(found[0].law) == 0) {
      return {fmt::format("the integrator is lost: the `a` terms sum to {:.4g}, not 0",
                          at_one(found[0].law.a)),
              "make the `a` words sum to exactly 1"};
    }
  }
  if (uniform)
    return explain_ratio(off.size() == 1 ? "the " + off[0].name + " path" : "each of those paths",
                         off[0].ratio, "the design's");
  for (const PathRatio& one : off) {
    const double relative = one.ratio / ratios[0].ratio;
    if (!same(relative, 1) && shift_in(relative)) {
      Diagnosis diagnosis =
          explain_ratio("the " + one.name + " path", relative, "the " + ratios[0].name + " path");
      if (!same(ratios[0].ratio, 1))
        diagnosis.suggestion +=
            fmt::format(", then multiply all of it by {:.3g}", 1 / ratios[0].ratio);
      return diagnosis;
    }
  }
  const Deviation deviation = worst_deviation(model, found, left_out);
  return {fmt::format("the response to `{}` is {:.3g}% off the design's at {}",
                      model.signals[deviation.signal], 100 * deviation.size,
                      text::format_quantity(deviation.frequency_hz, "Hz")),
          ""};
}

}  // namespace preflash::properties
