#include "preflash/loop/interpreted_loop.hpp"

namespace preflash::properties::batched {

InterpretedLoop::InterpretedLoop(const Model& model, const OperatingPoint& point, Run& run,
                                 std::size_t most_recorded)
    : model_(model), run_(run), loop_(model, point, run), most_recorded_(most_recorded) {}

std::vector<Steady> InterpretedLoop::bring_up() {
  const Steady steady = loop_.bring_up();
  bring_up_calls_ = run_.history().duty.size();
  return {steady};
}

std::vector<Seen> InterpretedLoop::run(int samples, const Watch& watch) {
  constexpr int kSamplesBetweenTrims = 4096;
  const design::Pwm& pwm = model_.design.pwm;
  Seen seen;
  for (int sample = 1; sample <= samples; ++sample) {
    const double output = loop_.output();
    const double duty = loop_.step();
    seen.low = std::min(seen.low, output);
    seen.high = std::max(seen.high, output);
    seen.sum += output;
    seen.lowest_duty = std::min(seen.lowest_duty, duty);
    seen.highest_duty = std::max(seen.highest_duty, duty);
    seen.at_limit = seen.at_limit && (duty <= pwm.min || duty >= pwm.max);
    if (!watch.levels.empty() && std::abs(output - watch.levels.front()) > watch.bands.front())
      seen.last_outside = sample;
    if (sample % kSamplesBetweenTrims == 0 || sample == samples) trim_history();
  }
  return {seen};
}

void InterpretedLoop::trim_history() {
  if (run_.history().duty.size() - bring_up_calls_ > most_recorded_)
    run_.rewind({run_.kernel().save(), bring_up_calls_ + most_recorded_});
}

void InterpretedLoop::mark() { mark_.emplace(loop_, run_.mark()); }

void InterpretedLoop::rewind() {
  loop_ = mark_.value().first;
  run_.rewind(mark_.value().second);
}

}  // namespace preflash::properties::batched
