// One control cycle of an example's controller, in each form that the checks run it.
#include <benchmark/benchmark.h>

#include "preflash/loop/closed_loop.hpp"
#include "preflash/loop/production.hpp"

namespace preflash::bench {
namespace {

using namespace properties;

// The inputs are those of a real start-up, so the kernels take the paths that they take in use.
struct Example {
  explicit Example(const std::string& name)
      : model(design::load(PREFLASH_SOURCE_DIR "/examples/" + name + ".toml")) {
    Run run(*production.assembly, model.signals);
    ClosedLoop(model, model.nominal, run).bring_up();
    calls = run.history();
  }
  std::span<const Counts> inputs(std::size_t call) const {
    return std::span(calls.inputs).subspan(call * calls.signals.size(), calls.signals.size());
  }

  Model model;
  Production production = make_production(model.design, model.synthesis);
  Counterexample calls;
};

void count_cycles(benchmark::State& state, const Example& example) {
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(example.calls.calls()));
}

void reference_cycle(benchmark::State& state, const std::string& name) {
  const Example example(name);
  const std::vector<double> inputs(example.calls.inputs.begin(), example.calls.inputs.end());
  const std::size_t width = example.calls.signals.size();
  const reference::Controller at_rest(example.model.synthesis.stages);
  for ([[maybe_unused]] auto iteration : state) {
    reference::Controller controller = at_rest;
    for (std::size_t i = 0; i < inputs.size(); i += width)
      benchmark::DoNotOptimize(controller.step(inputs[i], {&inputs[i + 1], width - 1}));
  }
  count_cycles(state, example);
}

void kernel_cycle(benchmark::State& state, const std::string& name,
                  std::unique_ptr<Kernel> Production::*form) {
  const Example example(name);
  Kernel& kernel = *(example.production.*form);
  const std::size_t calls = example.calls.calls();
  int most_cycles = 0;
  for ([[maybe_unused]] auto iteration : state) {
    kernel.reset();
    for (std::size_t call = 0; call < calls; ++call)
      most_cycles = std::max(most_cycles, kernel.step(example.inputs(call)).cycles);
  }
  count_cycles(state, example);
  if (!kernel.info().machine_code) return;
  state.counters["target_cycles"] = most_cycles;
  state.counters["target_ns"] = 1e9 * most_cycles / example.model.design.kernel.clock_hz;
}

void closed_loop_cycle(benchmark::State& state, const std::string& name) {
  const Example example(name);
  Run run(*example.production.assembly, example.model.signals);
  ClosedLoop loop(example.model, example.model.nominal, run);
  loop.bring_up();
  const ClosedLoop settled = loop;
  const Run::Mark mark = run.mark();
  for ([[maybe_unused]] auto iteration : state) {
    loop = settled;
    run.rewind(mark);
    loop.run(static_cast<int>(example.calls.calls()));
  }
  count_cycles(state, example);
}

void register_all() {
  using benchmark::RegisterBenchmark;
  for (const std::string name : {"buck_state_feedback", "buck_type3"}) {
    RegisterBenchmark((name + "/reference").c_str(), reference_cycle, name);
    RegisterBenchmark((name + "/c").c_str(), kernel_cycle, name, &Production::c);
    RegisterBenchmark((name + "/dspic").c_str(), kernel_cycle, name, &Production::assembly);
    RegisterBenchmark((name + "/closed_loop").c_str(), closed_loop_cycle, name);
  }
}

}  // namespace
}  // namespace preflash::bench

int main(int count, char** words) {
  benchmark::Initialize(&count, words);
  if (benchmark::ReportUnrecognizedArguments(count, words)) return 2;
  preflash::bench::register_all();
  benchmark::RunSpecifiedBenchmarks();
}
