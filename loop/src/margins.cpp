#include "preflash/loop/margins.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace preflash::properties {

reference::StateSpace small_signal_plant(const Model& model, const OperatingPoint& point) {
  // Below the least duty a diode's output would soar, so there too the setpoint names the point.
  if (model.is_nonlinear &&
      reference::steady_duty(plant_at(model.design, point.corner),
                             static_cast<int>(model.design.loop.regulates), point.setpoint))
    return plant_in_counts_at(model.design, point.corner, point.setpoint);
  return plant_in_counts(model.design, point.corner,
                         model.steady_duty(point).value_or(model.synthesis.nominal_duty));
}

std::vector<reference::LoopGain> loop_gains_at(const Model& model,
                                               std::span<const reference::Stage> stages,
                                               const OperatingPoint& point) {
  std::vector<reference::LoopGain> loops =
      reference::loop_gains(small_signal_plant(model, point), stages);
  if (model.measured) loops.back().follow(*model.measured);
  return loops;
}

void keep_least(reference::Margins& least, const reference::Margins& other) {
  using reference::Margins;
  if (other.phase_margin_deg < least.phase_margin_deg) least.crossover_hz = other.crossover_hz;
  least.stable = least.stable && other.stable;
  for (const auto figure :
       {&Margins::phase_margin_deg, &Margins::gain_margin_db, &Margins::gain_reduction_margin_db,
        &Margins::modulus_margin, &Margins::delay_margin_s}) {
    least.*figure = std::min(least.*figure, other.*figure);
  }
}

reference::Margins worst_margins(const Model& model, std::span<const reference::Stage> stages,
                                 const OperatingPoint& point) {
  const std::vector<reference::LoopGain> loops = loop_gains_at(model, stages, point);
  reference::Margins worst = reference::margins(loops.front());
  if (loops.size() > 1) keep_least(worst, reference::margins(loops.back()));
  return worst;
}

double least_gain_margin_db(const reference::Margins& margins) {
  return std::min(margins.gain_margin_db, margins.gain_reduction_margin_db);
}

reference::Complex slowest_pole(const Model& model, std::span<const reference::Stage> stages,
                                const OperatingPoint& point) {
  reference::Complex slowest;
  for (const reference::Complex& pole :
       reference::closed_loop_poles(small_signal_plant(model, point), stages)) {
    if (std::abs(pole) > std::abs(slowest)) slowest = pole;
  }
  return slowest;
}

std::string format_poles(reference::Roots poles, std::size_t most) {
  constexpr double kNegligible = 5e-4;
  std::stable_sort(poles.begin(), poles.end(),
                   [](const auto& a, const auto& b) { return std::abs(a) > std::abs(b); });
  std::string text;
  std::size_t count = 0;
  for (const reference::Complex& pole : poles) {
    const bool real = std::abs(pole.imag()) < 1e-6 || std::abs(pole) < kNegligible;
    if (!real && pole.imag() < 0) continue;
    if (++count > most) return text + ", ...";
    const int digits = std::abs(std::abs(pole) - 1) < 0.01 ? 5 : 3;
    text += fmt::format("{}{:.{}g}", text.empty() ? "" : ", ",
                        std::abs(pole.real()) < kNegligible ? 0 : pole.real(), digits);
    if (!real) text += fmt::format(" +- {:.3g}j", pole.imag());
  }
  return text;
}

}  // namespace preflash::properties
