#include "law/roundings.hpp"

namespace preflash::properties {
namespace {

/// What the duty gains over the second `calls` of a held input, and over the third and fourth.
template <typename Step>
std::pair<double, double> gains_under(int calls, const Step& step) {
  std::array<double, 4> duty{};
  for (double& reached : duty) {
    for (int call = 0; call < calls; ++call) reached = step();
  }
  return {duty[1] - duty[0], duty[3] - duty[1]};
}

}  // namespace

int forgetting_calls(const Model& model, const GraphLaw& law) {
  constexpr int kLeast = 256;  // For filters that the kernel has and the design lacks.
  const int period = static_cast<int>(law.derivative.period());
  return (std::max({kLeast, quiet_samples(model), 16 * period}) + period - 1) / period * period;
}

std::vector<RoundingEffect> rounding_effects(const Model& model, const GraphLaw& law) {
  constexpr double kNegligible = 1e-6;
  // A sum that grows without bound doubles with the time; any other stays or shrinks.
  constexpr double kGrowth = 1.5;
  const int calls = forgetting_calls(model, law);
  prover::Perturbation<double> error(law.derivative);
  const auto [early, late] =
      gains_under(calls, [&] { return error.step(model.regulated_signal, 1); });
  std::vector<RoundingEffect> effects;
  for (const prover::Derivative::Rounding& rounding : law.derivative.roundings()) {
    RoundingEffect effect{law.kernel->graph.nodes[rounding.node].site};
    prover::Perturbation<double> once(law.derivative, rounding.entries.front().phase);
    for (int call = 0; call < calls; ++call) {
      const double ticks = rounding.span * (call == 0 ? once.step(rounding) : once.step());
      effect.ticks = std::max(effect.ticks, std::abs(ticks));
    }
    if (model.integrators > 0 && early != 0 && late != 0) {
      prover::Perturbation<double> always(law.derivative);
      const auto [first, second] = gains_under(calls, [&] { return always.step(rounding); });
      effect.standing_counts = std::min(1.0, rounding.span) * std::abs(second / late);
      effect.piles_up =
          effect.standing_counts > 1 && std::abs(second / late) > kGrowth * std::abs(first / early);
    }
    if (effect.ticks > kNegligible) effects.push_back(effect);
  }
  std::stable_sort(effects.begin(), effects.end(), [](const auto& a, const auto& b) {
    return a.standing_counts > b.standing_counts;
  });
  return effects;
}

std::vector<double> rounding_spread(const GraphLaw& law, std::size_t calls) {
  std::vector<double> spread(calls);
  for (const prover::Derivative::Rounding& rounding : law.derivative.roundings()) {
    prover::Perturbation<double> change(law.derivative, rounding.entries.front().phase);
    double sum = 0;
    for (std::size_t call = 0; call < calls; ++call) {
      sum += std::abs(call == 0 ? change.step(rounding) : change.step());
      spread[call] += rounding.span * sum;
    }
  }
  return spread;
}

}  // namespace preflash::properties
