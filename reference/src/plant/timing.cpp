#include "plant/timing.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "preflash/reference/plant_descriptor.hpp"

namespace preflash::reference {
namespace {

constexpr double kSampleRounding = 1e-9;  // "5 us" at "200 kHz" is one whole sample.

}  // namespace

bool is_discrete(const Plant& plant) {
  return plant.parameters.linear.period_s > 0 && descriptor_of(plant.parameters).is_linear_system;
}

SplitDelay split_delay(const Plant& plant) {
  const double samples = plant.delay_s / plant.period_s;
  const int whole = static_cast<int>(samples + kSampleRounding);
  return {whole, samples - whole > kSampleRounding ? samples - whole : 0,
          is_discrete(plant) ? std::max(whole - 1, 0) : whole};
}

Timing::Timing(const Plant& plant, int states_before_lines)
    : delay(split_delay(plant)), order(states_before_lines) {
  std::map<double, std::vector<Line>> ends{{1, {}}};  // In samples.
  if (delay.fraction > 0) ends[delay.fraction];
  for (int i = 0; i < std::ssize(plant.measurements); ++i) {
    const double samples = plant.measurements[i].delay_s / plant.period_s;
    const int length = static_cast<int>(std::ceil(samples - kSampleRounding));
    if (length == 0) continue;
    lines.push_back({i, order, order + length - 1});
    order += length;
    // A sensor that samples as the duty changes sees the old one, as every sensor does at time 0.
    const double at = std::max(length - samples, 0.0);
    ends[std::abs(at - delay.fraction) < kSampleRounding ? delay.fraction : at].push_back(
        lines.back());
  }
  if (order > kMaxPlantStates) {
    throw DesignError(
        fmt::format("the plant and its sensors' filters and delays have {} states; the limit is {}",
                    order, kMaxPlantStates));
  }
  double start = 0;
  for (auto& [end, sampled] : ends) {
    pieces.push_back(
        {end, (end - start) * plant.period_s, end <= delay.fraction, std::move(sampled)});
    start = end;
  }
}

HeldResponse Timing::advance(const StateSpace& model, bool old_duty) const {
  if (lines.empty())
    return hold_for(model.a, model.b, pieces[old_duty ? 0 : pieces.size() - 1].duration_s);
  const int n = model.order();
  const int inputs = model.b.columns();
  // Each row is a linear form in the states and the inputs.
  const Matrix unit = Matrix::identity(order + inputs);
  const Matrix u = unit.block(order, 0, inputs, unit.columns());
  Matrix z = unit;
  for (const Piece& piece : pieces) {
    if (piece.old_duty != old_duty) continue;
    const HeldResponse held = hold_for(model.a, model.b, piece.duration_s);
    const Matrix x = held.phi * z.block(0, 0, n, z.columns()) + held.gamma * u;
    z.set_block(0, 0, x);
    for (const Line& line : piece.sampled) {
      z.set_block(line.first + 1, 0, z.block(line.first, 0, line.last - line.first, z.columns()));
      z.set_block(line.first, 0, (model.c * x + model.d * u).row(line.measurement));
    }
  }
  return {z.block(0, 0, order, order), z.block(0, order, order, inputs)};
}

DelayedHold sample(const Timing& timing, const StateSpace& model) {
  if (model.period_s > 0) return {model.a, 0 * model.b, model.b, model.c, model.d};
  const HeldResponse rest = timing.advance(model, false);
  DelayedHold hold{rest.phi, 0 * rest.gamma, rest.gamma, Matrix(model.c.rows(), timing.order),
                   model.d};
  if (timing.uses_old_duty()) {
    const HeldResponse first = timing.advance(model, true);
    hold.phi = rest.phi * first.phi;
    hold.gamma_old = rest.phi * first.gamma;
  }
  hold.c.set_block(0, 0, model.c);
  for (const Timing::Line& line : timing.lines) {
    hold.c.set_block(line.measurement, 0, Matrix::identity(timing.order).row(line.last));
    hold.d.set_block(line.measurement, 0, Matrix(1, model.d.columns()));
  }
  return hold;
}

}  // namespace preflash::reference
