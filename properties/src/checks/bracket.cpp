#include "checks/bracket.hpp"

#include "checks/task.hpp"

namespace preflash::properties {
namespace {

constexpr int kBracketedCalls = 64;

const Event* first_saturation(const Step& step) {
  const auto found = std::find_if(step.events.begin(), step.events.end(), [](const Event& event) {
    return event.kind == Event::Kind::saturation;
  });
  return found == step.events.end() ? nullptr : &*found;
}

}  // namespace

class Bracket::Laws {
 public:
  explicit Laws(const Bracket& bracket)
      : variants_(bracket.variants_),
        linear_{Prediction::linear(bracket.identification_.stages, *bracket.identification_.rest)},
        rest_duty_(bracket.identification_.rest->duty),
        slack_(0.05 * bracket.model_.duty().span()),
        growth_(4 * bracket.identification_.residual_ticks + 0.0) {
    for (const Stages& fold : bracket.identification_.folds)
      linear_.push_back(Prediction::linear(fold, *bracket.identification_.rest));
  }

  Answers step(std::span<const Counts> signals) {
    const double linear = linear_.front().step(signals);
    doubt_ = std::max(doubt_, 0.01 * std::abs(linear - rest_duty_));
    for (std::size_t i = 1; i < linear_.size(); ++i)
      doubt_ = std::max(doubt_, 3 * std::abs(linear_[i].step(signals) - linear));
    slack_ += growth_;
    Answers answers{{}, slack_ + doubt_};
    for (Prediction& variant : variants_) answers.duties.push_back(variant.step(signals));
    return answers;
  }

 private:
  std::vector<Prediction> variants_;
  std::vector<Prediction> linear_;  ///< The law, then its folds.
  double rest_duty_, slack_, growth_;
  double doubt_ = 0;
};

Bracket::Bracket(const Model& model, const Identification& identified, bool raises, Run& run)
    : model_(model), identification_(identified), raises_(raises), run_(run) {
  using reference::AntiWindup;
  for (const AntiWindup kind :
       {AntiWindup::kNone, AntiWindup::kConditional, AntiWindup::kClampedIntegral,
        AntiWindup::kBackCalculation, AntiWindup::kClampedHistory}) {
    Stages stages = identified.stages;
    stages.back().min = identified.reach.clamp_low;
    stages.back().max = identified.reach.clamp_high;
    for (reference::Stage& stage : stages) stage.anti_windup = kind;
    variants_.emplace_back(stages, *identified.rest);
  }
  run.replay(identified.rest->calls);
  at_rest_ = run.mark();
  drop_unlike_variants();
}

// Pulses that reach the duty's limits before anything saturates show which kinds it has not.
void Bracket::drop_unlike_variants() {
  const std::size_t signal = model_.regulated_signal;
  const CountRange range = model_.ranges[signal];
  std::vector<bool> unlike(variants_.size());
  for (int size = 1; size <= range.max - range.min; size += (size + 1) / 2) {
    for (const int sign : {1, -1}) {
      run_.rewind(at_rest_);
      Laws laws(*this);
      std::vector<Counts> pulse = identification_.rest->signals;
      pulse[signal] = std::clamp(pulse[signal] + sign * size, range.min, range.max);
      for (int call = 0; call < kBracketedCalls / 2; ++call) {
        const auto& signals = call < kBracketedCalls / 4 ? pulse : identification_.rest->signals;
        const Step& step = run_.step(signals);
        if (first_saturation(step) != nullptr) break;
        const Answers answers = laws.step(signals);
        for (std::size_t i = 0; i < unlike.size(); ++i) {
          if (std::abs(model_.duty().meant(step.duty) - answers.duties[i]) > answers.slack)
            unlike[i] = true;
        }
      }
    }
  }
  std::vector<Prediction> like;
  for (std::size_t i = 0; i < unlike.size(); ++i) {
    if (!unlike[i]) like.push_back(variants_[i]);
  }
  // A kind of its own lies somewhere among them all.
  if (!like.empty()) variants_ = std::move(like);
}

std::optional<Stray> Bracket::follow(const Moves& moves) {
  run_.rewind(at_rest_);
  Laws laws(*this);
  std::optional<Stray> stray;
  int calls = 0;
  for_each_call(moves, [&](const std::vector<Counts>& signals) {
    const Step& step = run_.step(signals);
    const Answers answers = laws.step(signals);
    const auto [low, high] = std::minmax_element(answers.duties.begin(), answers.duties.end());
    const int duty = model_.duty().meant(step.duty);
    const double nearest = std::clamp<double>(duty, *low, *high);
    if (std::abs(duty - nearest) <= answers.slack) return ++calls < kBracketedCalls;
    // At a limit the clamp may be all that acted. And a limiter that only softens a kick against
    // the error does no harm.
    const Event* const saturation = first_saturation(step);
    const int error = signals[kSetpointSignal] - signals[model_.regulated_signal];
    const bool falls_short = (raises_ ? error : -error) * (nearest - duty) > 0;
    if (saturation != nullptr && falls_short && duty > identification_.reach.low &&
        duty < identification_.reach.high)
      stray = Stray{duty, nearest, answers.slack, *saturation};
    // Either way the laws no longer describe its state.
    return false;
  });
  return stray;
}

}  // namespace preflash::properties
