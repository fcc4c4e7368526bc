#include "repair/live_code.hpp"

#include <array>

#include "law/exploration.hpp"

namespace preflash::properties {
namespace {

class Coverage {
 public:
  explicit Coverage(const KernelGraph& kernel)
      : run(kernel.graph), at_reset(run.state()), kernel_(kernel), last_(kernel.decisions.size()) {}

  void step(std::span<const Counts> signals) {
    run.step(signals);
    // Tracing the path takes long, and it is nearly always that of the call before.
    bool is_another = seen_.empty();
    for (std::size_t i = 0; i < last_.size(); ++i) {
      const Choice choice = run.choice(kernel_.decisions[i]);
      is_another = std::exchange(last_[i], choice) != choice || is_another;
    }
    if (!is_another || !paths_.insert(last_).second) return;
    seen_.merge(choices_on(kernel_, std::array{run.path()}));
    const GraphState state = run.state();
    for (std::size_t i = 0; i < state.size(); ++i) {
      if (state[i] != at_reset[i]) changed_.insert(i);
    }
  }

  void hold(std::span<const Counts> signals, int calls) {
    for (int call = 0; call < calls; ++call) step(signals);
  }

  LiveCode live() const {
    std::set<graph::Site> branches;
    for (const Choice choice : seen_) {
      if (seen_.contains({choice.decision, !choice.first_arm}))
        branches.insert(kernel_.graph.nodes[choice.decision].site);
    }
    return {static_cast<int>(changed_.size()), static_cast<int>(branches.size())};
  }

  GraphRun run;
  const GraphState at_reset;

 private:
  const KernelGraph& kernel_;
  std::vector<Choice> last_;
  std::set<std::vector<Choice>> paths_;
  std::set<Choice> seen_;
  std::set<std::size_t> changed_;
};

}  // namespace

LiveCode find_live_code(const Model& model, const Kernel& kernel, const Counterexample& failure) {
  constexpr int kLongestRun = 20'000;  // Most soft starts are over by then.
  const std::optional<KernelGraph> graph = duty_graph(kernel, model.signals, model.ranges);
  if (!graph) return {};
  Coverage coverage(*graph);
  const std::size_t width = failure.signals.size();
  for (std::size_t call = 0; call < std::min<std::size_t>(failure.calls(), kLongestRun); ++call)
    coverage.step(std::span(failure.inputs).subspan(call * width, width));
  coverage.run.set_state(coverage.at_reset);
  coverage.hold(model.nominal_signals, kLongestRun);
  for (const GraphState& start : {coverage.run.state(), coverage.at_reset}) {
    for (const std::vector<Counts>& signals : inputs_to_hold(model, model.nominal_signals)) {
      coverage.run.set_state(start);
      coverage.hold(signals, model.horizon);
      coverage.hold(model.nominal_signals, model.divider);
    }
  }
  return coverage.live();
}

}  // namespace preflash::properties
