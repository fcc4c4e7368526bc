#include "law/unstated_law.hpp"

#include <set>
#include <tuple>

#include "law/difference_equation.hpp"
#include "law/graph_law.hpp"
#include "law/integrator_pole.hpp"
#include "preflash/loop/closed_loop.hpp"

namespace preflash::properties {
namespace {

class LawSearch {
 public:
  LawSearch(const Model& model, const KernelGraph& kernel)
      : model_(model), kernel_(kernel), run_(kernel.graph), at_reset_(run_.state()) {}

  /// Near where these calls end. A limit cycle or a deadband needs the small errors.
  void after(const Counterexample& calls) {
    run_.replay(calls);
    const auto last = std::span(calls.inputs).last(calls.signals.size());
    begin_at(run_.state(), {last.begin(), last.end()});
    for (const int offset : {0, 1, -1, 4, -4, 16, -16})
      hold(model_.regulated_signal, offset, kShortHold);
  }

  /// From reset: small errors first, so that the usual law wins over one for large errors. Then
  /// each signal over its whole range, which somewhere meets a setpoint that the kernel keeps.
  void in_open_loop() {
    begin_at(at_reset_, model_.nominal_signals);
    for (const int offset : {1, -1, 8, -8, 64, -64, 512, -512}) {
      for (std::size_t signal = 0; signal < centre_.size(); ++signal)
        hold(signal, offset, kLongHold);
    }
    for (std::size_t signal = 0; signal < centre_.size(); ++signal) {
      for (const bool rising : {true, false}) sweep(signal, rising);
    }
  }

  UnstatedLaw best;

 private:
  static constexpr int kShortHold = 24, kLongHold = 600, kSweepSteps = 2048;
  /// Each costs a derivative, and each new response a recurrence in 192 bits.
  static constexpr std::size_t kMostPaths = 2000, kMostLaws = 48;

  void begin_at(GraphState state, std::vector<Counts> signals) {
    start_ = std::move(state);
    centre_ = std::move(signals);
    period_ = clock_period(model_, kernel_, start_, centre_);
  }

  void hold(std::size_t signal, int offset, int calls) {
    std::vector<Counts> signals = centre_;
    signals[signal] =
        std::clamp(signals[signal] + offset, model_.ranges[signal].min, model_.ranges[signal].max);
    run_.set_state(start_);
    for (int i = 0; i < std::max(calls / period_, kShortHold); ++i) try_period(signals);
  }

  void sweep(std::size_t signal, bool rising) {
    const CountRange range = model_.ranges[signal];
    const int steps = std::max(kSweepSteps / period_, kShortHold);
    std::vector<Counts> signals = centre_;
    run_.set_state(start_);
    for (int i = 0; i <= steps; ++i) {
      signals[signal] = range.min + (range.max - range.min) * (rising ? i : steps - i) / steps;
      try_period(signals);
    }
  }

  void try_period(const std::vector<Counts>& signals) {
    const GraphState before = run_.state();
    std::vector<bool> ways;
    for (int call = 0; call < period_; ++call) {
      run_.step(signals);
      for (const NodeId decision : kernel_.decisions)
        ways.push_back(run_.choice(decision).first_arm);
    }
    if (ways_.size() >= kMostPaths || responses_.size() >= kMostLaws ||
        !ways_.insert(std::move(ways)).second)
      return;
    run_.set_state(before);
    std::vector<prover::Path> paths;
    for (int call = 0; call < period_; ++call) {
      run_.step(signals);
      paths.push_back(run_.path());
    }
    consider(prover::Derivative(kernel_.graph, paths), signals);
  }

  void consider(const prover::Derivative& derivative, const std::vector<Counts>& signals) {
    std::vector<float> response;
    std::vector<std::size_t> answered;
    for (std::size_t signal = 0; signal < signals.size(); ++signal) {
      prover::Perturbation<double> change(derivative);
      bool answers = false;
      for (int call = 0; call < kShortHold * period_; ++call) {
        response.push_back(static_cast<float>(change.step(signal, 1)));
        answers = answers || response.back() != 0;
      }
      if (answers) answered.push_back(signal);
    }
    const std::size_t measured = model_.design.has_loop ? model_.regulated_signal
                                 : answered.empty()     ? 0
                                                        : answered.back();
    if (std::ranges::count(answered, measured) == 0 ||
        !responses_.insert(std::move(response)).second)
      return;
    reference::Stage shape;
    shape.measurement = static_cast<int>(measured) - static_cast<int>(kFirstSensorSignal);
    shape.min = model_.duty().min;
    shape.max = model_.duty().max;
    Stages stages = difference_equations(derivative, {&shape, 1});
    if (stages.empty()) return;
    const reference::Law& law = stages.front().law;
    const std::tuple richness(law.a.size(), answered.size(), path(law, measured).size());
    if (!best.stages.empty() && richness <= richness_) return;
    best = {std::move(stages), signals, ""};
    richness_ = richness;
  }

  const Model& model_;
  const KernelGraph& kernel_;
  GraphRun run_;
  GraphState at_reset_, start_;
  std::vector<Counts> centre_;
  int period_ = 1;
  std::set<std::vector<bool>> ways_;
  std::set<std::vector<float>> responses_;
  std::tuple<std::size_t, std::size_t, std::size_t> richness_;
};

// With no law there is no horizon to go by, so the wait doubles until the output has arrived.
std::optional<Counterexample> calls_to_rest(const Model& model, const Kernel& kernel) {
  constexpr int kLongestWait = 256'000;
  if (!model.design.has_loop) return std::nullopt;
  const auto copy = kernel.clone();
  Run run(*copy, model.signals);
  try {
    ClosedLoop loop(model, model.nominal, run);
    loop.start_up(std::max(soft_start_samples(model), model.horizon));
    for (int wait = model.horizon; wait <= kLongestWait; wait *= 2) {
      loop.run(wait);
      if (std::abs(loop.output() - model.nominal.setpoint) <= model.allowed_deadband()) break;
    }
    return run.history();
  } catch (const KernelFault&) {
    return std::nullopt;  // The checks meet it again, and report it.
  }
}

// Rounding splits a double pole at z = 1 by its square root, and the gains would then mean nothing.
void join_integrators(reference::Law& law, std::size_t signals) {
  constexpr double kSplitByRounding = 1e-4;
  reference::Law integrators;
  for (const reference::Complex& pole : reference::roots(law.a)) {
    if (std::abs(pole - 1.0) < kSplitByRounding) integrators.a = with_root_at_one(integrators.a);
  }
  if (integrators.a.size() > 2) law = with_exact_integrators(law, integrators, signals);
}

// A second sensor that is integrated has a loop of its own, with limits that one law cannot hold.
bool is_cascade(const Model& model, const reference::Law& law) {
  constexpr double kLeastIntegralShare = 1e-4;
  for (const reference::IntegratorGains& gains : reference::split(law).integrators) {
    for (std::size_t sensor = 0; sensor < std::min(gains.b.size(), law.b.size()); ++sensor) {
      if (sensor != model.design.loop.regulates &&
          std::abs(gains.b[sensor]) > kLeastIntegralShare * absolute_sum(law.b[sensor]))
        return true;
    }
  }
  return false;
}

}  // namespace

UnstatedLaw find_unstated_law(const Model& model, const Kernel& kernel) {
  const std::optional<KernelGraph> graph = duty_graph(kernel, model.signals, model.ranges);
  if (!graph) return {{}, {}, "the kernel has no graph"};
  LawSearch search(model, *graph);
  const std::optional<Counterexample> rest = calls_to_rest(model, kernel);
  if (rest) search.after(*rest);
  // An unstable loop ends anywhere, perhaps with its integrator against a limit.
  const auto is_static = [](const Stages& stages) {
    return stages.empty() || stages.front().law.a.size() < 2;
  };
  if (is_static(search.best.stages)) search.in_open_loop();
  if (search.best.stages.empty())
    return {{}, {}, "no small change of a signal was seen to move `" + model.duty().name + "`"};
  join_integrators(search.best.stages.front().law, model.signals.size());
  return search.best;
}

void adopt_kernels_law(Model& model, const Kernel& kernel) {
  if (!model.design.has_loop || model.has_law()) return;
  Stages stages = find_unstated_law(model, kernel).stages;
  if (stages.size() != 1) return;
  reference::Law& law = stages.front().law;
  law.b.resize(std::min(law.b.size(), model.design.sensors.size()));
  law = with_exact_integrators(law, {.a = {1, -1}, .t = {}, .b = {}}, model.loop_signals());
  if (law.t.empty()) law.t = scaled(path(law, model.regulated_signal), -1);
  try {
    reference::validate(stages);
  } catch (const reference::DesignError&) {
    return;
  }
  if (!is_cascade(model, law)) model.take_law(std::move(stages));
}

}  // namespace preflash::properties
