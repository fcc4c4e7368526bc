#include "preflash/properties/step_response.hpp"

#include "preflash/loop/settling.hpp"

namespace preflash::properties {
namespace {

constexpr int kFirstSpan = 64;
// Less ripple than this, in ADC steps, is the end of a transient.
constexpr double kAtRestSteps = 0.01;

// How each lane behaved until `end` samples after the step, since the span before.
struct Span {
  int end = 0;
  std::vector<batched::Seen> lanes;
};

// Spans that double in length, then the tail that gives the final level.
std::vector<Span> follow_step(batched::Loops& loops, int samples, int tail) {
  std::vector<Span> spans;
  for (int done = 0; done < samples - tail;) {
    const int length = std::min(std::max(done, kFirstSpan), samples - tail - done);
    done += length;
    spans.push_back({done, loops.run(length, {.range = true})});
  }
  spans.push_back({samples, loops.run(tail, {.range = true, .sum = true})});
  return spans;
}

// The band lies about the final level, which is known only at the end. So the step is run again,
// as far as the last span in which some lane left its band.
std::vector<batched::Seen> find_settling(batched::Loops& loops, const std::vector<Span>& spans,
                                         const std::vector<double>& levels,
                                         const std::vector<double>& bands) {
  int unsettled = 0;
  for (const Span& span : spans) {
    for (std::size_t lane = 0; lane < levels.size(); ++lane) {
      const batched::Seen& seen = span.lanes[lane];
      if (std::max(seen.high - levels[lane], levels[lane] - seen.low) > bands[lane])
        unsettled = span.end;
    }
  }
  loops.rewind();
  return loops.run(unsettled, {.levels = levels, .bands = bands});
}

}  // namespace

std::vector<StepResponse> measure_steps(const Model& model, batched::Loops& loops,
                                        std::span<const Scenario> scenarios, int samples) {
  const int lead = model.horizon / 4;
  const int tail = std::clamp(samples / 8, 1, lead);
  const std::vector<Steady> steady = loops.bring_up();
  const std::vector<batched::Seen> before = loops.run(lead, {.sum = true});
  std::vector<Conditions> during;
  for (const Scenario& scenario : scenarios) during.push_back(scenario.during);
  loops.set(during);
  loops.mark();
  const std::vector<Span> spans = follow_step(loops, samples, tail);

  std::vector<double> levels, bands;
  for (std::size_t lane = 0; lane < scenarios.size(); ++lane) {
    levels.push_back(spans.back().lanes[lane].sum / tail);
    bands.push_back(settling_band(model, during[lane].setpoint));
  }
  const std::vector<batched::Seen> settling = find_settling(loops, spans, levels, bands);

  std::vector<StepResponse> responses(scenarios.size());
  for (std::size_t lane = 0; lane < scenarios.size(); ++lane) {
    auto& figures = responses[lane].figures;
    if (!std::isfinite(levels[lane])) {
      figures.fill(HUGE_VAL);
      continue;
    }
    responses[lane].regulates = steady[lane].at_setpoint;
    const bool moves_setpoint = scenarios[lane].kind == Disturbance::setpoint_step;
    const double level = moves_setpoint ? levels[lane] : before[lane].sum / lead;
    for (const Span& span : spans) {
      figures[StepResponse::kOvershoot] =
          std::max(figures[StepResponse::kOvershoot], span.lanes[lane].high - level);
      if (!moves_setpoint)
        figures[StepResponse::kDip] =
            std::max(figures[StepResponse::kDip], level - span.lanes[lane].low);
    }
    const int last = settling[lane].last_outside;
    figures[StepResponse::kSettlingTime] =
        last <= 0.9 * samples ? last * model.design.loop.period_s() : HUGE_VAL;
    figures[StepResponse::kSteadyStateError] = std::abs(levels[lane] - during[lane].setpoint);
    const double ripple = spans.back().lanes[lane].high - spans.back().lanes[lane].low;
    figures[StepResponse::kRipple] = ripple < kAtRestSteps * model.adc_step ? 0 : ripple;
  }
  return responses;
}

}  // namespace preflash::properties
