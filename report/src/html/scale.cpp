#include "html/scale.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace preflash::report {
namespace {

constexpr double kPixelsAcrossPerTick = 64;
constexpr double kPixelsUpPerTick = 30;

// The power of a thousand in which a value reads best, and its prefix.
std::pair<double, const char*> si_prefix(double value) {
  constexpr const char* kPrefixes[] = {"n", "µ", "m", "", "k", "M", "G"};
  const double power = std::clamp(std::floor(std::log10(value) / 3 + 1e-9), -3.0, 3.0);
  return {std::pow(1000, power), kPrefixes[static_cast<int>(power) + 3]};
}

double round_step(double least, Axis::Scale scale) {
  if (scale == Axis::Scale::degrees && least > 10)
    return least <= 30 ? 30 : 45 * std::exp2(std::ceil(std::log2(least / 45)));
  if (scale == Axis::Scale::whole && least < 1) return 1;
  const double decade = std::pow(10, std::floor(std::log10(least)));
  for (const double factor : {1, 2, 5}) {
    if (factor * decade >= least) return factor * decade;
  }
  return 10 * decade;
}

// Never empty, even for one value or none.
Span usable(Span span, bool logarithmic) {
  if (!(span.low <= span.high)) return {logarithmic ? 1.0 : 0.0, 10};
  const double size = std::max(std::abs(span.low), std::abs(span.high));
  if (span.high - span.low > 1e-9 * size && size > 1e-100) return span;
  const double room = size > 1e-100 ? 0.05 * size : 1;
  return {span.low - room, span.high + room};
}

}  // namespace

Ruler::Ruler(const Axis& axis, Span data, double from, double to)
    : logarithmic_(axis.scale == Axis::Scale::logarithmic),
      span_(usable(axis.span.value_or(data), logarithmic_)),
      from_(from),
      to_(to) {
  if (!axis.span) {
    constexpr double kRoom = 0.06;
    const double room =
        logarithmic_ ? std::pow(span_.high / span_.low, kRoom) : kRoom * (span_.high - span_.low);
    span_ = logarithmic_ ? Span{span_.low / room, span_.high * room}
                         : Span{span_.low - room, span_.high + room};
  }
  std::string prefix;
  if (logarithmic_) {
    add_decades();
  } else {
    prefix = add_even_ticks(axis);
  }
  title_ = axis.unit.empty() ? axis.name : fmt::format("{} ({}{})", axis.name, prefix, axis.unit);
}

double Ruler::pixel(double value) const {
  constexpr double kFarOutside = 50;  // Spans.
  const double part = logarithmic_ ? std::log(value / span_.low) / std::log(span_.high / span_.low)
                                   : (value - span_.low) / (span_.high - span_.low);
  return std::lerp(from_, to_,
                   std::isnan(part) ? kFarOutside : std::clamp(part, -kFarOutside, kFarOutside));
}

void Ruler::add_decades() {
  const double decades = std::log10(span_.high / span_.low);
  for (int power = static_cast<int>(std::floor(std::log10(span_.low)));
       power <= std::log10(span_.high); ++power) {
    for (int digit = 1; digit < 10; ++digit) {
      const double value = digit * std::pow(10, power);
      if (!holds(value)) continue;
      const auto [factor, prefix] = si_prefix(std::max(value, 1.0));
      const bool named = digit == 1 || (decades < 2.5 && (digit == 2 || digit == 5));
      ticks_.push_back({value, named ? fmt::format("{:g}{}", value / factor, prefix) : ""});
    }
  }
}

std::string Ruler::add_even_ticks(const Axis& axis) {
  const double most_ticks =
      std::abs(to_ - from_) / (to_ > from_ ? kPixelsAcrossPerTick : kPixelsUpPerTick);
  const double step = round_step((span_.high - span_.low) / (most_ticks + 1), axis.scale);
  const bool prefixed =
      axis.unit == "s" || axis.unit == "V" || axis.unit == "A" || axis.unit == "Hz";
  const auto [factor, prefix] =
      si_prefix(prefixed ? std::max(std::abs(span_.low), std::abs(span_.high)) : 1);
  const int decimals = std::max(0, -static_cast<int>(std::floor(std::log10(step / factor) + 1e-9)));
  const double first = std::ceil(span_.low / step - 1e-9);
  for (int i = 0; (first + i) * step <= span_.high + 1e-9 * step; ++i) {
    const double value = (first + i) * step + 0.0;  // Not -0.
    const double shown = std::abs(value / factor);
    ticks_.push_back(
        {value, (value < 0 ? "−" : "") + (shown >= 1e6 || decimals > 5
                                              ? fmt::format("{:.4g}", shown)
                                              : fmt::format("{:.{}f}", shown, decimals))});
  }
  return prefix;
}

}  // namespace preflash::report
